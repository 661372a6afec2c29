"""A small ledger of invented members, for trying the service."""

from datetime import date
from decimal import Decimal
from fractions import Fraction

from meitheal.access.work import Outcome, Work
from meitheal.db.paging import Window
from meitheal.kernel.cycle import with_interest
from meitheal.kernel.money import from_cents, to_cents
from meitheal.kernel.months import Month
from meitheal.kernel.worked_examples import FAGAN_2022
from meitheal.members.inputs import enrol, events, payroll
from meitheal.members.payments import listing, returns
from meitheal.members.schemas.events import EventInput
from meitheal.members.schemas.members import Enrolment
from meitheal.members.schemas.payments import ReissueInput, ReturnInput
from meitheal.members.schemas.payroll import Payroll, PayrollLine, PayrollOptions
from meitheal.months import deal, declare
from meitheal.schemes import create
from meitheal.schemes.schemas.months import MonthInput
from meitheal.schemes.schemas.terms import Scheme, SchemeTerms

START = Month.of(2020, 1)

_MEMBERS = {
    "example-worker": {"date_of_birth": date(1992, 2, 29), "opening_balance": 8_000},
    "example-leaver": {"date_of_birth": date(1980, 6, 15), "opening_balance": 22_000},
    "example-retiree": {"date_of_birth": date(1953, 1, 20), "opening_balance": 120_000},
    "example-pensioner": {
        "date_of_birth": date(1944, 9, 3),
        "opening_balance": 150_000,
        "pension": 700,
    },
    "example-deceased": {
        "date_of_birth": date(1938, 4, 11),
        "opening_balance": 6_000,
        "pension": 25,
    },
}
# Each member's monthly earnings, and for how many months.
_EARNINGS = {
    "example-worker": (3_200, 6),
    "example-leaver": (4_100, 3),
    "example-retiree": (5_000, 2),
}
_EVENTS = {
    "example-leaver": {"type": "leave", "month": START + 2},
    "example-retiree": {"type": "retirement", "month": START + 1, "drawdown_rate": "0.05"},
    "example-pensioner": {"type": "lif_entry", "month": START, "amount": 90_000},
}
# Whose pension the bank sends back in each of these months, and why.
_RETURNED = {
    START + 1: ("example-deceased", "Account holder deceased."),
    START + 2: ("example-retiree", "Account closed."),
    START + 4: ("example-pensioner", "Account number incorrect."),
}


def create_example(work: Work, name: str) -> Outcome[Scheme]:
    value = 306_000
    opening = {"smoothed_value": value, "market_value": value, "buffer_balance": 15_000}
    terms = SchemeTerms.model_validate(
        {"start_month": START, "member_records": "ledger", "opening": opening}
    )
    if not create.create_scheme(work, name, terms).created:
        return Outcome(create.get_scheme(work.connection, name))
    for member, details in _MEMBERS.items():
        enrol.enrol_member(work, name, member, Enrolment.model_validate(details))
    for member, event in _EVENTS.items():
        events.post_event(work, name, member, EventInput.model_validate(event))
    market = 100 * value
    for offset, market_return in enumerate(FAGAN_2022.market_returns):
        month = START + offset
        lines = [
            PayrollLine(member=member, earnings=Decimal(earnings))
            for member, (earnings, months) in _EARNINGS.items()
            if offset < months
        ]
        options = PayrollOptions()
        table = payroll.read_payroll(Payroll(items=lines), month, options)
        payroll.post_batch(work, name, month, "invented", table, options)
        invested = market + to_cents(deal.deal(work, name, month).reply.fund_cashflow or Decimal())
        market = with_interest(invested, Fraction(market_return))
        declare.post_and_declare(work, name, month, MonthInput(market_value=from_cents(market)))
        _send_pensions_back(work, name, month)
    return Outcome(create.get_scheme(work.connection, name), created=True)


def _send_pensions_back(work: Work, name: str, month: Month) -> None:
    """One is set off, because its member had died. One is reissued, and one is still owed."""
    if month not in _RETURNED:
        return
    member, reason = _RETURNED[month]
    listed = listing.list_payments(work.connection, name, month, Window()).items
    payment = listed.filter(member=member, type="pension")["id"].item()
    returns.post_return(work, name, payment, ReturnInput(reason=reason))
    if member == "example-deceased":
        events.post_event(work, name, member, EventInput(type="death", date=date(2020, 1, 20)))
        returns.set_off(work, name, payment)
    elif member == "example-retiree":
        returns.reissue(work, name, payment, ReissueInput(reason="Paid to the new account."))
