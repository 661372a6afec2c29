"""What every link of a scheme has, whether it is a month or the wind-up."""

from collections.abc import Collection, Sequence
from fractions import Fraction

from meitheal.access.work import Work
from meitheal.books import chain, sign_off
from meitheal.books.chain import LinkRecord
from meitheal.books.schemas import LinkType
from meitheal.books.seals import Seal, seal_values
from meitheal.fields import rate_out
from meitheal.kernel.months import Month
from meitheal.schemes.records import GUARDS, SETTINGS_REVIEWED
from meitheal.schemes.state import SchemeState
from meitheal.schemes.tables import corrections, reviews


def contribute(work: Work, scheme: SchemeState, month: Month) -> None:
    """Notes that the caller has changed one of the month's inputs."""
    sign_off.contribute(work, scheme.id, scheme.link_of(month))


def next_link(
    scheme: SchemeState, kind: LinkType, authors: Collection[str], seals: Sequence[Seal]
) -> LinkRecord:
    """It also seals the corrections and the reviews that take effect with it."""
    month, terms = scheme.open_month, scheme.terms(scheme.open_month)
    amendments = [
        seal_values(table, {"scheme_id": scheme.id, when: month}, map(vars, records), ["number"])
        for table, when, records in (
            (corrections, "applies_in", scheme.pending),
            (reviews, "effective_month", scheme.reviews_due),
        )
    ]
    in_force = {
        name: f"{rate_out(value):f}" if isinstance(value, Fraction) else value
        for name, value in vars(terms).items()
        if name != "rules_version"
    }
    settings = SETTINGS_REVIEWED if scheme.has_ledger else GUARDS
    in_force |= scheme.in_force().model_dump(mode="json", include=set(settings))
    return chain.next_link(
        scheme.book, kind, month, terms.rules_version, authors, in_force, [*seals, *amendments]
    )
