"""The base of every error that a caller can put right."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class Fault:
    """One thing wrong, and where: a field of a request, or a row and column of a file."""

    detail: str
    field: str | None = None
    row: int | None = None
    column: str | None = None
    value: str | None = None
    code: str | None = None


class Refusal(Exception):
    """A subclass has a stable `code`, and its docstring is its entry in the API contract."""

    code: ClassVar[str]

    def __init__(
        self,
        detail: str,
        *,
        field: str | None = None,
        faults: Sequence[Fault] = (),
        fault_count: int | None = None,
    ) -> None:
        super().__init__(detail)
        self.detail = detail
        self.field = field
        self.faults = [Fault(detail, field=field)] if field else list(faults)
        self.fault_count = len(self.faults) if fault_count is None else fault_count


class Invalid(Refusal):
    """A field is missing, unknown or out of range."""

    code = "invalid_request"
