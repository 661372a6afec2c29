"""Creating and reading schemes."""

from sqlalchemy import Connection

from meitheal.access.caller import Caller
from meitheal.access.work import Outcome, Work
from meitheal.books.register import register, visible
from meitheal.books.tables import books
from meitheal.db.paging import Window
from meitheal.errors import Invalid
from meitheal.fields import Page, rate_out
from meitheal.kernel.cycle import NoBuffer
from meitheal.kernel.months import Month
from meitheal.kernel.terms import check_margin
from meitheal.schemes.records import SETTINGS_REVIEWED
from meitheal.schemes.rules import rules_of, stored_rules
from meitheal.schemes.schemas.safeguards import SafeguardSettings
from meitheal.schemes.schemas.terms import (
    RulesInForce,
    Scheme,
    SchemeSummary,
    SchemeTerms,
    TermsInForce,
)
from meitheal.schemes.state import SchemeState, read_scheme
from meitheal.schemes.store import KIND
from meitheal.schemes.tables import schemes


def create_scheme(work: Work, name: str, settings: SchemeTerms) -> Outcome[Scheme]:
    _check(settings)
    if new_id := register(work, KIND, name, settings):
        work.connection.execute(schemes.insert(), {"id": new_id})
    return Outcome(get_scheme(work.connection, name), created=new_id is not None)


def get_scheme(connection: Connection, name: str) -> Scheme:
    return _present(read_scheme(connection, name))


def get_rules(connection: Connection, name: str, month: Month | None) -> RulesInForce:
    scheme = read_scheme(connection, name)
    month = month or scheme.open_month
    settings = {name: getattr(scheme.in_force(month), name) for name in SETTINGS_REVIEWED}
    return RulesInForce(**dict(_in_force(scheme, month)), **settings, month=month)


def list_schemes(connection: Connection, caller: Caller, window: Window) -> Page[SchemeSummary]:
    query = visible(caller, KIND).join(schemes).add_columns(schemes.c.is_wound_up)
    query = window.apply(query, books.c.name, str)
    summaries = []
    for row in connection.execute(query):
        settings = stored_rules(row.terms).settings
        open_month = settings.start_month + (row.link_count - row.is_wound_up)
        summaries.append(SchemeSummary(**dict(settings), scheme=row.name, open_month=open_month))
    return window.page(summaries, lambda summary: summary.scheme)


def _check(settings: SchemeTerms) -> None:
    check_margin(rules_of(settings).original, "buffer.margin")
    first_rates = settings.member_rules.contribution_rates[0].from_month
    if first_rates and first_rates > settings.start_month:
        raise Invalid(
            f"No contribution rates are given for {settings.start_month}.",
            field="member_rules.contribution_rates",
        )
    opening = settings.opening
    if opening.buffer_balance and not settings.buffer.enabled:
        raise NoBuffer("A scheme with no buffer has no balance.", field="opening.buffer_balance")
    if bool(opening.smoothed_value) != bool(opening.market_value):
        missing = "market_value" if opening.smoothed_value else "smoothed_value"
        raise Invalid(
            "A scheme that is taken on needs both its smoothed and its market value.",
            field=f"opening.{missing}",
        )
    if opening.protection_fund > opening.smoothed_value:
        raise Invalid(
            "The protection fund is part of the smoothed value, so it cannot exceed it.",
            field="opening.protection_fund",
        )


def _in_force(scheme: SchemeState, month: Month) -> TermsInForce:
    terms = scheme.terms(month)
    return TermsInForce(
        market_weight=rate_out(terms.market_weight),
        expected_return=rate_out(terms.expected_return),
        management_charge=rate_out(terms.management_charge),
        buffer_margin=rate_out(terms.buffer_margin),
        lif_entry_age=terms.lif_entry_age,
        lif_years=terms.lif_years,
        lif_deduction=rate_out(terms.lif_deduction),
        safeguards=SafeguardSettings.from_flattened(vars(terms)),
        valuation_every_months=terms.valuation_every_months,
    )


def _present(scheme: SchemeState) -> Scheme:
    return Scheme(
        **dict(scheme.settings),
        scheme=scheme.name,
        open_month=scheme.open_month,
        in_force=_in_force(scheme, scheme.open_month),
        is_wound_up=scheme.is_wound_up,
    )
