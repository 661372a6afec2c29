"""Who is asking, and what they may do."""

from dataclasses import dataclass
from typing import get_args

from meitheal.access.schemas import Role
from meitheal.errors import Forbidden

_RANK = {role: rank for rank, role in enumerate(get_args(Role))}


@dataclass(frozen=True)
class Caller:
    key: str
    role: Role
    schemes: list[str] | None = None

    def require_role(self, role: Role) -> None:
        if _RANK[self.role] < _RANK[role]:
            raise Forbidden(f"This needs the role '{role}'; the key '{self.key}' is '{self.role}'.")

    def require_scheme(self, scheme: str) -> None:
        if self.schemes is not None and scheme not in self.schemes:
            raise Forbidden(f"The key '{self.key}' is confined to other schemes.")

    def require_unconfined(self) -> None:
        if self.schemes is not None:
            raise Forbidden(f"This needs a key for all schemes; '{self.key}' is confined.")


# Whoever can run commands against the database. No key can have this name.
CONSOLE = Caller("(console)", "admin")
