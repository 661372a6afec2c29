"""One month of the books, exactly: cash moves at its start and the valuation is at its end.

Money is whole cents. docs/methods.md gives the rules in the same order.
"""

from dataclasses import dataclass
from fractions import Fraction

from meitheal.kernel import buffer, safeguards, smoothing
from meitheal.kernel.formula import Formula, correction_term
from meitheal.kernel.formula import declared_return as declared_return  # its place in release 0.1
from meitheal.kernel.money import (
    RATE_PLACES,
    FigureOutOfRange,
    money_text,
    quotient,
    require_bookable,
)
from meitheal.kernel.months import Month
from meitheal.kernel.refusal import Invalid
from meitheal.kernel.safeguards import Safeguards
from meitheal.kernel.terms import Terms

ADAPTIVE_RATE_PLACES = 16
FIRST_INDEX = Fraction(100)
MAX_INDEX = 10**30


class BenefitsExceedFund(Invalid):
    """The month's benefits are more than the fund and the month's contributions can pay."""

    code = "benefits_exceed_fund"


class EmptyFund(Invalid):
    """A fund that holds nothing cannot have a market value."""

    code = "empty_fund"


class BondYieldRequired(Invalid):
    """Adaptive smoothing needs the long bond yield every month."""

    code = "bond_yield_required"


class NoBuffer(Invalid):
    """A buffer value was given for a scheme whose buffer is turned off."""

    code = "no_buffer"


class ValuationNotDue(Invalid):
    """Under quarterly valuation, only a calendar quarter's last month takes a market value."""

    code = "valuation_not_due"


class CorrectionExceedsFund(Invalid):
    """The corrections would take more than the whole fund."""

    code = "correction_exceeds_fund"


@dataclass(frozen=True)
class Position:
    """Where the scheme stands between two months."""

    smoothed_value: int
    market_value: int
    buffer_balance: int
    expected_return: Fraction | None = None  # annual, as last used
    smoothed_index: Fraction = FIRST_INDEX


@dataclass(frozen=True)
class Cashflow:
    contributions: int
    benefits: int

    @property
    def net(self) -> int:
        return self.contributions - self.benefits


@dataclass(frozen=True)
class Valuation:
    market_value: int | None  # None in a month whose market value is carried
    bond_yield: Fraction | None = None
    buffer_value: int | None = None


@dataclass(frozen=True)
class Dealing:
    """How the month's net cashflow is met."""

    fund_cashflow: int
    buffer_transfer: int
    external_support: int
    shortfall_from_fund: int = 0  # paid in place of the buffer, and counted in `fund_cashflow`

    def buffer_left(self, opening_balance: int) -> int:
        return opening_balance + self.buffer_transfer + self.external_support


@dataclass(frozen=True)
class Figures:
    """Everything booked for a month. Values are closing values unless named opening."""

    month: Month
    opening_smoothed_value: int
    opening_market_value: int
    opening_buffer_balance: int
    contributions: int
    benefits: int
    fund_cashflow: int
    buffer_transfer: int
    external_support: int
    market_value: int
    bond_yield: Fraction | None
    buffer_value: int | None
    market_weight: Fraction
    expected_return: Fraction  # annual
    management_charge: Fraction
    buffer_margin: Fraction  # zero while the buffer is not being funded
    lif_deduction: Fraction
    correction: int  # the replayed smoothed value less the booked one
    declared_return: Fraction
    smoothed_value: int
    smoothed_index: Fraction
    charge: int
    buffer_funding: int
    buffer_balance: int
    # Added since release 0.1. Each default is what held before then.
    shortfall_from_fund: int = 0
    stressed_above_ratio: Fraction | None = None
    stressed_market_weight: Fraction | None = None
    ratio_cap: Fraction | None = None
    valuation_every_months: int = 1

    @property
    def formula(self) -> Formula:
        return formula_of(self.month, self)

    @property
    def weight_used(self) -> Fraction:
        """p, or what the stressed weight and the valuation period made of it."""
        return self.formula.weight(self.dealt_smoothed_value, self.market_value, self.correction)

    @property
    def is_stressed(self) -> bool:
        values = self.dealt_smoothed_value, self.market_value, self.correction
        return self.dealt_smoothed_value > 0 and self.formula.is_stressed(*values)

    @property
    def uncapped_return(self) -> Fraction:
        values = self.dealt_smoothed_value, self.market_value
        return self.formula.uncapped_return(*values, self.expected_return, self.correction)

    @property
    def is_capped(self) -> bool:
        return self.ratio_cap is not None and self.declared_return < self.uncapped_return

    @property
    def cashflow(self) -> Cashflow:
        return Cashflow(self.contributions, self.benefits)

    @property
    def dealing(self) -> Dealing:
        return Dealing(
            self.fund_cashflow,
            self.buffer_transfer,
            self.external_support,
            self.shortfall_from_fund,
        )

    @property
    def valuation(self) -> Valuation:
        posted = None if self.formula.is_carried else self.market_value
        return Valuation(posted, self.bond_yield, self.buffer_value)

    @property
    def dealt_smoothed_value(self) -> int:
        return self.opening_smoothed_value + self.cashflow.net

    @property
    def dealt_market_value(self) -> int:
        return self.opening_market_value + self.fund_cashflow

    @property
    def dealt_buffer_balance(self) -> int:
        return self.dealing.buffer_left(self.opening_buffer_balance)

    @property
    def interest(self) -> int:
        return self.smoothed_value - self.dealt_smoothed_value

    @property
    def market_return(self) -> Fraction | None:
        return quotient(self.market_value - self.dealt_market_value, self.dealt_market_value)

    @property
    def ratio(self) -> Fraction | None:
        return quotient(self.smoothed_value, self.market_value)

    @property
    def correction_term(self) -> Fraction:
        return correction_term(
            self.correction, self.dealt_smoothed_value, self.expected_return, self.weight_used
        )

    @property
    def closing(self) -> Position:
        return Position(
            self.smoothed_value,
            self.market_value,
            self.buffer_balance,
            self.expected_return,
            self.smoothed_index,
        )


def formula_of(month: Month, terms: Terms | Figures) -> Formula:
    guards = Safeguards(terms.stressed_above_ratio, terms.stressed_market_weight, terms.ratio_cap)
    return Formula(month, terms.market_weight, guards, terms.valuation_every_months)


def deal(
    opening: Position, cashflow: Cashflow, buffer_enabled: bool, fund_pays_shortfall: bool = False
) -> Dealing:
    net = cashflow.net
    _require_cover(cashflow, opening.smoothed_value, "smoothed")
    require_bookable(max(opening.smoothed_value, opening.market_value) + net)
    if net >= 0 or not buffer_enabled:
        _require_cover(cashflow, opening.market_value, "market")
        return Dealing(net, 0, 0)
    fund_cashflow = round(
        buffer.at_market_value(
            Fraction(net), Fraction(opening.market_value), Fraction(opening.smoothed_value)
        )
    )
    transfer = net - fund_cashflow
    shortfall = buffer.shortfall(Fraction(opening.buffer_balance + transfer))
    left = Fraction(opening.market_value + fund_cashflow)
    paid = int(safeguards.paid_by_fund(shortfall, left)) if fund_pays_shortfall else 0
    return Dealing(fund_cashflow - paid, transfer + paid, int(shortfall) - paid, paid)


def check_due(formula: Formula, market_value: int | None) -> None:
    if formula.is_carried and market_value is not None:
        raise ValuationNotDue(
            f"This scheme is valued once a quarter, and next in {formula.next_valuation}. "
            f"{formula.month} takes no market_value: its value is carried at the expected return.",
            field="market_value",
        )
    if not formula.is_carried and market_value is None:
        raise Invalid(f"market_value is required in {formula.month}.", field="market_value")


def check_valuation(valuation: Valuation, terms: Terms) -> None:
    """The checks that need no earlier month."""
    if terms.expected_return is None and valuation.bond_yield is None:
        raise BondYieldRequired(
            "This scheme uses adaptive smoothing: give the month's bond_yield.", field="bond_yield"
        )
    if valuation.buffer_value is not None and not terms.buffer_enabled:
        raise NoBuffer("This scheme has no buffer: leave out buffer_value.", field="buffer_value")


def close(
    month: Month,
    opening: Position,
    terms: Terms,
    cashflow: Cashflow,
    valuation: Valuation,
    correction: int = 0,
) -> Figures:
    formula = formula_of(month, terms)
    check_due(formula, valuation.market_value)
    check_valuation(valuation, terms)
    dealing = deal(opening, cashflow, terms.buffer_enabled, terms.fund_pays_shortfall)
    smoothed = opening.smoothed_value + cashflow.net
    invested = opening.market_value + dealing.fund_cashflow
    reserve = dealing.buffer_left(opening.buffer_balance)
    expected = _expected_return(opening, terms, valuation)
    if (market_value := valuation.market_value) is None:
        market_value = round(invested * safeguards.carried_growth(expected / 12))
    if smoothed == invested == 0 and market_value > 0:
        raise EmptyFund(
            f"The fund holds nothing in {month}, so its market value must be 0. "
            "Check the month's contributions.",
            field="market_value",
        )

    rate = formula.declared_return(smoothed, market_value, expected, correction)
    if rate < -1:
        raise CorrectionExceedsFund(
            f"The corrections come to {money_text(correction)}, and the fund holds only "
            f"{money_text(smoothed)}. Check the restated market values.",
            field="corrections",
        )

    charge = round(buffer.monthly_charge(Fraction(market_value), terms.management_charge))
    is_funded = terms.buffer_enabled and month >= terms.buffer_funding_from
    margin = terms.buffer_margin if is_funded else Fraction()
    funding = (
        round(buffer.funding(Fraction(charge), margin, terms.management_charge)) if margin else 0
    )
    figures = Figures(
        month=month,
        opening_smoothed_value=opening.smoothed_value,
        opening_market_value=opening.market_value,
        opening_buffer_balance=opening.buffer_balance,
        contributions=cashflow.contributions,
        benefits=cashflow.benefits,
        fund_cashflow=dealing.fund_cashflow,
        buffer_transfer=dealing.buffer_transfer,
        external_support=dealing.external_support,
        market_value=market_value,
        bond_yield=valuation.bond_yield,
        buffer_value=valuation.buffer_value,
        market_weight=terms.market_weight,
        expected_return=expected,
        management_charge=terms.management_charge,
        buffer_margin=margin,
        lif_deduction=terms.lif_deduction,
        correction=correction,
        declared_return=rate,
        smoothed_value=with_interest(smoothed, rate),
        smoothed_index=round(opening.smoothed_index * (1 + rate), RATE_PLACES),
        charge=charge,
        buffer_funding=funding,
        buffer_balance=_buffer_value(reserve, invested, market_value, valuation) + funding,
        shortfall_from_fund=dealing.shortfall_from_fund,
        stressed_above_ratio=terms.stressed_above_ratio,
        stressed_market_weight=terms.stressed_market_weight,
        ratio_cap=terms.ratio_cap,
        valuation_every_months=terms.valuation_every_months,
    )
    require_bookable(max(figures.smoothed_value, figures.buffer_balance, market_value))
    if figures.smoothed_index > MAX_INDEX:
        raise FigureOutOfRange("The smoothed index would pass 1e30.", field="market_value")
    return figures


def with_interest(cents: int, rate: Fraction) -> int:
    return cents + round(cents * rate)


def _expected_return(opening: Position, terms: Terms, valuation: Valuation) -> Fraction:
    if terms.expected_return is not None:
        return terms.expected_return
    assert valuation.bond_yield is not None
    if opening.expected_return is None:
        monthly = smoothing.first_adaptive_rate(valuation.bond_yield)
    else:
        monthly = smoothing.next_adaptive_rate(
            opening.expected_return / 12,
            valuation.bond_yield,
            Fraction(opening.market_value),
            Fraction(opening.smoothed_value),
        )
    return 12 * round(monthly, ADAPTIVE_RATE_PLACES)


def _buffer_value(reserve: int, invested: int, market_value: int, valuation: Valuation) -> int:
    if valuation.buffer_value is not None:
        return valuation.buffer_value
    return round(Fraction(reserve * market_value, invested)) if invested else reserve


def _require_cover(cashflow: Cashflow, value: int, kind: str) -> None:
    if value + cashflow.net < 0:
        raise BenefitsExceedFund(
            f"Benefits of {money_text(cashflow.benefits)} exceed the fund's {kind} value of "
            f"{money_text(value)} plus contributions of {money_text(cashflow.contributions)}.",
            field="benefits",
        )
