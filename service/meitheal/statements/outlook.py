"""Projecting members' savings from where they and the scheme stood at the end of a month."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np
from sqlalchemy import Connection

from meitheal.db.bulk import Selection
from meitheal.kernel import annual
from meitheal.kernel.cycle import Position
from meitheal.kernel.ledger.accounts import SAVING, Accounts, Status
from meitheal.kernel.ledger.lines import months_of
from meitheal.kernel.ledger.retirement import monthly_pension
from meitheal.kernel.money import MAX_CENTS
from meitheal.kernel.months import Month
from meitheal.kernel.numbers import Flags, Floats, Ints
from meitheal.kernel.projection import savings
from meitheal.kernel.projection.plan import ProjectionOpening, ProjectionPlan
from meitheal.kernel.projection.savings import SavingsTable
from meitheal.kernel.safeguards import Safeguards
from meitheal.kernel.scenarios.lognormal import Lognormal
from meitheal.kernel.scenarios.market import Economy
from meitheal.kernel.terms import Terms
from meitheal.members.storage.payroll_store import read_lines
from meitheal.schemes.state import SchemeState, get_declared
from meitheal.statements.schemas import ProjectionBasis
from meitheal.studies.schemas.markets import LognormalMarket

USUAL_MARKET = LognormalMarket(model="lognormal")
PENSIONABLE_AGE = 66  # Ireland's
_DRAWDOWN_RATE = Fraction("0.04")


@dataclass(frozen=True)
class Assumptions:
    """What a caller may choose of the basis. The market's defaults are those of a study."""

    pensionable_age: int = PENSIONABLE_AGE
    median_return: float = USUAL_MARKET.median_return
    volatility: float = USUAL_MARKET.volatility
    inflation: float = USUAL_MARKET.inflation
    wage_growth: float = USUAL_MARKET.wage_growth


@dataclass(frozen=True)
class Projected:
    """An entry for each member. Amounts are cents, and mean nothing unless `applies`."""

    pensionable_date: Ints
    applies: Flags
    amounts: dict[str, Ints]


class Outlook:
    """As it was at the end of a declared month. Later reviews do not alter it."""

    def __init__(
        self, connection: Connection, scheme: SchemeState, month: Month, assumed: Assumptions
    ) -> None:
        self._scheme, self._month = scheme, month
        self._rules = rules = scheme.member_rules(month)
        age = max(assumed.pensionable_age, rules.minimum_retirement_age)
        self._assumed = replace(assumed, pensionable_age=age)
        self._drawdown = min(max(_DRAWDOWN_RATE, rules.minimum_drawdown), rules.maximum_drawdown)
        self._position = scheme.rules.opening
        if scheme.is_declared(month):
            self._position = get_declared(connection, scheme, month).figures.closing

    @property
    def basis(self) -> ProjectionBasis:
        return ProjectionBasis(
            **vars(self._assumed),
            drawdown_rate=float(self._drawdown),
            unfavourable_share=savings.UNFAVOURABLE,
            paths=savings.PATHS,
        )

    def of(self, connection: Connection, accounts: Accounts, first_month: Ints) -> Projected:
        """`first_month` is the first whose pay is in each member's earnings."""
        month, rules, assumed = self._month, self._rules, self._assumed
        pensionable = annual.birthdays(accounts.date_of_birth, assumed.pensionable_age)
        to_go = months_of(pensionable) - month.index
        behind = self._months_behind(connection, Selection(accounts.member_id))
        pay = annual.yearly_pay(accounts, month, first_month, behind)
        pay = np.clip(pay, 0, rules.earnings_cap) * (accounts.status == Status.ACTIVE)

        rates = tuple(
            (start, float(rules.total_rate(start))) for start, _ in rules.contribution_rates
        )
        table = _table(month, self._position, self._scheme.terms(month), rates, assumed)
        to_go_within = np.clip(to_go, 0, 12 * assumed.pensionable_age)
        best, poor = map(_whole, table.savings(to_go_within, accounts.balance, pay / 12))
        amounts = {
            "best_estimate": best,
            "unfavourable": poor,
            "best_estimate_pension": _whole(monthly_pension(best, self._drawdown)),
            "unfavourable_pension": _whole(monthly_pension(poor, self._drawdown)),
            "yearly_pay": _whole(pay),
        }
        return Projected(pensionable, np.isin(accounts.status, SAVING) & (to_go > 0), amounts)

    def _months_behind(self, connection: Connection, selection: Selection) -> Ints:
        """January's pay is often booked in February. The month's own lines tell."""
        lines = read_lines(connection, self._scheme, self._month, selection)
        lines = lines.where((lines.months_late == 0) & (lines.days_before > 0))
        latest = np.zeros_like(selection.ids)
        np.maximum.at(latest, selection.positions(lines.member_id), lines.pay_month)
        return np.where(latest > 0, self._month.index - latest, 0)


def _whole(cents: Floats | Ints) -> Ints:
    """A projection is not right to the cent, and should not look as if it were."""
    return np.rint(np.minimum(cents, MAX_CENTS / 2) / 100).astype(np.int64) * 100


@lru_cache(maxsize=32)
def _table(
    month: Month,
    position: Position,
    terms: Terms,
    rates: tuple[tuple[Month, float], ...],
    assumed: Assumptions,
) -> SavingsTable:
    months = 12 * assumed.pensionable_age
    economy = Economy(assumed.inflation, assumed.wage_growth, USUAL_MARKET.bond_yield)
    # With no cash coming or going, only the ratio of the two values bears on the returns.
    is_empty = not (position.smoothed_value and position.market_value)
    ratio = 1 if is_empty else position.smoothed_value / position.market_value
    stressed_above, stressed_weight, ratio_cap = (
        None if level is None else np.asarray(float(level))
        for level in (terms.stressed_above_ratio, terms.stressed_market_weight, terms.ratio_cap)
    )
    plan = ProjectionPlan(
        months=months,
        market=Lognormal(assumed.median_return, assumed.volatility, economy),
        cashflow=np.zeros(months),
        market_weight=float(terms.market_weight),
        expected_return=_as_float(terms.expected_return),
        management_charge=float(terms.management_charge),
        returns_are_net=False,
        buffer_enabled=False,
        buffer_margin=0,
        buffer_funding_from=0,
        opening=ProjectionOpening(ratio, 1, 0, _as_float(position.expected_return)),
        safeguards=Safeguards(stressed_above, stressed_weight, ratio_cap),
        valuation_every_months=terms.valuation_every_months,
        first_month=month.index + 1,
    )
    by_month = np.full(months, rates[0][1])
    for start, rate in rates:
        by_month[max(start.since(month) - 1, 0) :] = rate
    return SavingsTable.of(plan, by_month, assumed.inflation, assumed.wage_growth)


def _as_float(rate: Fraction | None) -> float | None:
    return None if rate is None else float(rate)
