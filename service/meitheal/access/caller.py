"""Who is asking, and what they may do."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import get_args

from meitheal.access.schemas import NarrowRole, Rank, Role
from meitheal.errors import Forbidden

_RANK = {role: rank for rank, role in enumerate(get_args(Rank))} | {"clerk": 0, "employer": -1}


@dataclass(frozen=True)
class Caller:
    key: str
    role: Role
    schemes: list[str] | None = None
    employer_reference: str | None = None

    def require_role(self, role: Rank, also: Collection[NarrowRole] = ()) -> None:
        if _RANK[self.role] < _RANK[role] and self.role not in also:
            needed = " or ".join(f"'{each}'" for each in (role, *also))
            raise Forbidden(f"This needs the role {needed}; the key '{self.key}' is '{self.role}'.")

    def acting_for(self, employer: str | None) -> str | None:
        """The employer that a request is about: for an employer's key, always its own."""
        if self.employer_reference and employer not in (None, self.employer_reference):
            raise Forbidden(f"The key '{self.key}' is for another employer.", field="employer")
        return self.employer_reference or employer

    def require_scheme(self, scheme: str) -> None:
        if self.schemes is not None and scheme not in self.schemes:
            raise Forbidden(f"The key '{self.key}' is confined to other schemes.")

    def require_unconfined(self) -> None:
        if self.schemes is not None:
            raise Forbidden(f"This needs a key for all schemes; '{self.key}' is confined.")


# Whoever can run commands against the database. No key can have this name.
CONSOLE = Caller("(console)", "admin")
