"""A scheme's rows as records."""

from dataclasses import MISSING, asdict, dataclass, field, fields
from datetime import datetime
from fractions import Fraction
from typing import Any, ClassVar, Self

from sqlalchemy import RowMapping

from meitheal.books import format1
from meitheal.books.hashing import digest
from meitheal.errors import HistoryDamaged
from meitheal.kernel.alerts import Alert
from meitheal.kernel.cycle import Cashflow, Dealing, Figures, Valuation
from meitheal.kernel.months import Month
from meitheal.kernel.terms import Review
from meitheal.schemes.schemas.safeguards import SafeguardSettings

FIGURES = [each.name for each in fields(Figures)]
# A figure that is added later has a default, which stands for it in the months before.
_ADDED = {each.name for each in fields(Figures) if each.default is not MISSING}
# In place of a key's name, for totals that were derived from the members' records.
LEDGER = "(ledger)"
# The same, for a market value that was carried with nothing posted.
CARRIED = "(carried)"
GUARDS = ("second_key_declares", "second_key_deals", "calendar_guard")
SETTINGS_REVIEWED = (*GUARDS, "member_rules")


@dataclass(frozen=True)
class Draft:
    """What has been posted for a month that is not yet declared."""

    month: Month
    cashflow: Cashflow | None = None
    cashflow_by: str | None = None
    valuation: Valuation | None = None
    confirm_outlier: bool = False
    valuation_by: str | None = None
    dealt_by: str | None = None
    corrections_at_dealing: int | None = None
    ledger_warnings: list[Alert] = field(default_factory=list)
    inputs_hash: str | None = None  # of the members' inputs behind the cashflow; not stored

    @classmethod
    def from_row(cls, row: RowMapping) -> Self:
        cashflow = Cashflow(row["contributions"], row["benefits"])
        valuation = Valuation(row["market_value"], row["bond_yield"], row["buffer_value"])
        return cls(
            row["month"],
            cashflow if row["cashflow_by"] else None,
            row["cashflow_by"],
            valuation if row["valuation_by"] else None,
            row["confirm_outlier"],
            row["valuation_by"],
            row["dealt_by"],
            row["corrections_at_dealing"],
            [Alert(**each) for each in row["ledger_warnings"]],
        )

    def as_row(self) -> dict[str, Any]:
        row = vars(self) | {"ledger_warnings": [asdict(each) for each in self.ledger_warnings]}
        del row["inputs_hash"]
        for name, kind in (("cashflow", Cashflow), ("valuation", Valuation)):
            part = row.pop(name)
            row |= {each.name: getattr(part, each.name, None) for each in fields(kind)}
        return row


@dataclass(frozen=True)
class Amendment:
    """A correction or a review. Its own hash guards it until a declared month covers it."""

    table: ClassVar[str]

    number: int
    made_by: str
    made_at: datetime
    hashed_fields: list[str] | None
    hash: str

    @property
    def content_hash(self) -> str:
        """Over the fields that it had when it was made, whatever has been added since."""
        if self.hashed_fields is None:
            return format1.entry_hash(self.table, vars(self))
        return digest({name: vars(self).get(name) for name in self.hashed_fields})


@dataclass(frozen=True)
class CorrectionRecord(Amendment):
    table = "corrections"

    month: Month
    market_value: int
    previous_market_value: int
    smoothed_difference: int
    applies_in: Month
    reason: str


@dataclass(frozen=True)
class ReviewRecord(Amendment):
    table = "reviews"

    effective_month: Month
    changes: dict[str, Any]  # as they were sent, with rates as decimal strings
    reason: str | None

    @property
    def review(self) -> Review:
        return as_review(self.effective_month, self.changes)


@dataclass(frozen=True)
class Preview:
    """A month's content: all that a declaration makes final, apart from who did it."""

    figures: Figures
    warnings: list[Alert]
    corrections_at_dealing: int
    corrections_applied: int


@dataclass(frozen=True)
class Signatures:
    cashflow_by: str
    valuation_by: str
    dealt_by: str
    declared_by: str


@dataclass(frozen=True)
class Declared:
    content: Preview
    signatures: Signatures
    content_hash: str
    dealing_hash: str | None
    hash: str

    @property
    def figures(self) -> Figures:
        return self.content.figures

    @property
    def tags(self) -> tuple[str, str | None]:
        """Those that its previews had."""
        return self.content_hash, self.dealing_hash

    @classmethod
    def from_row(cls, row: RowMapping) -> Self:
        try:
            warnings = [Alert(**each) for each in row["warnings"]]
        except TypeError:
            raise HistoryDamaged(f"The warnings of {row['month']} are unreadable.") from None
        content = Preview(
            Figures(**{n: row[n] for n in FIGURES if row[n] is not None or n not in _ADDED}),
            warnings,
            row["corrections_at_dealing"],
            row["corrections_applied"],
        )
        signatures = Signatures(*(row[each.name] for each in fields(Signatures)))
        return cls(content, signatures, row["content_hash"], row["dealing_hash"], row["hash"])

    def as_row(self) -> dict[str, Any]:
        return {
            **vars(self.figures),
            **vars(self.signatures),
            "warnings": [asdict(warning) for warning in self.content.warnings],
            "corrections_at_dealing": self.content.corrections_at_dealing,
            "corrections_applied": self.content.corrections_applied,
            "content_hash": self.content_hash,
            "dealing_hash": self.dealing_hash,
            "members_hash": None,
            "hash": self.hash,
        }


def tagged_fields(record: Figures | Dealing) -> dict[str, Any]:
    """Without added figures that are at their default, so that earlier previews keep their tags."""
    values = vars(record)
    return {it.name: values[it.name] for it in fields(record) if values[it.name] != it.default}


def as_review(effective_month: Month, changes: dict[str, Any]) -> Review:
    """The part that the kernel's `Terms` hold."""
    changes = {name: new for name, new in changes.items() if name not in SETTINGS_REVIEWED}
    if safeguards := changes.pop("safeguards", None):
        changes |= SafeguardSettings.model_validate(safeguards).exact(only=safeguards)
    exact = {name: Fraction(new) if isinstance(new, str) else new for name, new in changes.items()}
    return Review(effective_month, exact)
