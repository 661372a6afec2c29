"""What a backup says that it holds. Every release reads this, so a new field needs a default."""

from pydantic import BaseModel, Field

MANIFEST = "manifest.json"


class Stored(BaseModel):
    name: str
    columns: list[str]
    rows: int


class Manifest(BaseModel):
    revision: str = Field(pattern="^[0-9]{4}$")
    tables: list[Stored]  # each after those that it refers to
    sequences: dict[str, int]  # the last number that each is known to have given
    left_out: list[str] = []  # tables and columns that lay among ours, and are someone else's

    @property
    def rows(self) -> int:
        return sum(table.rows for table in self.tables)
