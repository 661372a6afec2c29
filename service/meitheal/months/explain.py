"""A month, term by term, in numbers that a calculator can check."""

import re
from decimal import Decimal
from fractions import Fraction

from sqlalchemy import Connection

from meitheal.fields import money_out, rate_out
from meitheal.kernel import smoothing
from meitheal.kernel.alerts import formula_alerts
from meitheal.kernel.cycle import Figures
from meitheal.kernel.money import money_text, percent_text, to_decimal
from meitheal.kernel.months import Month
from meitheal.months.cash import with_cash
from meitheal.months.show import posted_draft, status_of
from meitheal.schemes.schemas.months import Explanation, Status, Term
from meitheal.schemes.state import SchemeState, get_declared, read_scheme

_WORKING_PLACES = 16


class _Sheet:
    """Collects terms. A formula's symbols are those of earlier terms, so it shows its numbers."""

    def __init__(self) -> None:
        self.terms: list[Term] = []
        self._numbers: dict[str, str] = {}

    def given(self, name: str, symbol: str, source: str, value: Decimal) -> None:
        self._add(Term(name=name, symbol=symbol, formula=source, working=None, value=value))

    def derive(self, name: str, symbol: str | None, formula: str, value: Decimal | None) -> None:
        working = re.sub(r"\w+", lambda word: self._numbers.get(word[0], word[0]), formula)
        self._add(Term(name=name, symbol=symbol, formula=formula, working=working, value=value))

    def _add(self, term: Term) -> None:
        self.terms.append(term)
        if term.symbol and term.value is not None:
            text = f"{term.value:f}"
            text = text if term.value.as_tuple().exponent == -2 else text.rstrip("0").rstrip(".")
            self._numbers[term.symbol] = f"({text})" if term.value < 0 else text


def explain(connection: Connection, name: str, month: Month) -> Explanation:
    scheme = read_scheme(connection, name)
    status: Status = "declared"
    if scheme.is_declared(month):
        figures = get_declared(connection, scheme, month).figures
    else:
        draft = posted_draft(connection, scheme, month)
        scheme.require_open(month)
        figures = scheme.preview(with_cash(connection, scheme, draft)).figures
        status = status_of(draft)
    previous_rate = scheme.rules.opening.expected_return
    if scheme.is_declared(month - 1):
        previous_rate = get_declared(connection, scheme, month - 1).figures.expected_return

    sheet = _Sheet()
    _dealing(sheet, figures, scheme)
    if not figures.formula.is_carried:
        _market_value(sheet, figures)
    _expected_return(sheet, figures, scheme, previous_rate)
    if figures.formula.is_carried:  # which is worked out from i
        _market_value(sheet, figures)
    _declared_return(sheet, figures)
    _charge_and_buffer(sheet, figures)
    return Explanation(
        month=month,
        status=status,
        summary=_summary(figures),
        declared_return=rate_out(figures.declared_return),
        terms=sheet.terms,
    )


def _dealing(sheet: _Sheet, figures: Figures, scheme: SchemeState) -> None:
    for name, symbol in (
        ("smoothed_value", "S0"),
        ("market_value", "M0"),
        ("buffer_balance", "B0"),
    ):
        opening = money_out(getattr(figures, f"opening_{name}"))
        sheet.given(f"opening_{name}", symbol, "brought forward", opening)
    sheet.given("contributions", "In", "posted", money_out(figures.contributions))
    sheet.given("benefits", "Out", "posted", money_out(figures.benefits))
    sheet.derive("net_cashflow", "C", "In − Out", money_out(figures.cashflow.net))
    at_market = figures.cashflow.net < 0 and scheme.settings.buffer.enabled
    formula = "round(C × M0 / S0)" if at_market else "C"
    if figures.shortfall_from_fund:
        own_share = money_out(figures.fund_cashflow + figures.shortfall_from_fund)
        sheet.derive("net_exit_at_market_value", "N", formula, own_share)
        paid = money_out(figures.shortfall_from_fund)
        sheet.derive("shortfall_from_fund", "Z", "min(−(B0 + C − N), M0 + N)", paid)
        formula = "N − Z"
    for name, symbol, rule in (
        ("fund_cashflow", "F", formula),
        ("buffer_transfer", "T", "C − F"),
        ("external_support", "X", "max(0, −(B0 + T))"),
        ("dealt_smoothed_value", "S1", "S0 + C"),
        ("dealt_market_value", "M1", "M0 + F"),
        ("dealt_buffer_balance", "B1", "B0 + T + X"),
    ):
        sheet.derive(name, symbol, rule, money_out(getattr(figures, name)))


def _market_value(sheet: _Sheet, figures: Figures) -> None:
    value = money_out(figures.market_value)
    if figures.formula.is_carried:
        sheet.derive("market_value", "M2", "round(M1 × (1 + i))", value)
    else:
        sheet.given("market_value", "M2", "posted", value)
    sheet.derive("market_return", None, "M2 / M1 − 1", rate_out(figures.market_return))


def _expected_return(
    sheet: _Sheet, figures: Figures, scheme: SchemeState, previous: Fraction | None
) -> None:
    if scheme.rules.original.expected_return is not None or figures.bond_yield is None:
        sheet.given("expected_return", "E", "the scheme's terms", _fine(figures.expected_return))
        formula = "E / 12"
    else:
        sheet.given("bond_yield", "y", "posted", rate_out(figures.bond_yield))
        formula = f"(y + {float(smoothing.FIRST_MARGIN)}) / 12"
        if previous is not None:
            sheet.given("previous_monthly_expected_return", "i0", "last used", _fine(previous / 12))
            lower, upper = smoothing.adaptive_bounds(figures.bond_yield)
            for name, symbol, margin, bound in (
                ("lower_bound", "L", smoothing.LOWER_MARGIN, lower),
                ("upper_bound", "U", smoothing.UPPER_MARGIN, upper),
            ):
                sheet.derive(name, symbol, f"(y + {float(margin)}) / 12", _fine(bound))
            gap = figures.opening_market_value - figures.opening_smoothed_value
            step = f" + {float(smoothing.ADAPTIVE_STEP)} × ({'U' if gap > 0 else 'L'} − i0)"
            formula = f"min(max(i0{step if gap else ''}, L), U)"
    sheet.derive("monthly_expected_return", "i", formula, _fine(figures.expected_return / 12))


def _weight(sheet: _Sheet, figures: Figures) -> str:
    """Returns the symbol of the weight that the month used."""
    source, symbol = "the scheme's terms", "p"
    sheet.given("market_weight", symbol, source, rate_out(figures.market_weight))
    if figures.formula.is_carried:
        sheet.given("weight_used", "w", "none, between valuations", rate_out(Fraction()))
        return "w"
    if figures.is_stressed and figures.stressed_market_weight is not None:
        above = f"{float(figures.stressed_above_ratio or 0):g}"
        source += f", since S1{' + Δ' if figures.correction else ''} is above {above} × M2"
        symbol = "ps"
        sheet.given("stressed_weight", symbol, source, rate_out(figures.stressed_market_weight))
    if months := figures.valuation_every_months - 1:
        kept = " × ".join([f"(1 − {symbol})"] * (months + 1))
        sheet.derive("weight_used", symbol := "w", f"1 − {kept}", _fine(figures.weight_used))
    return symbol


def _declared_return(sheet: _Sheet, figures: Figures) -> None:
    weight, smoothed = figures.weight_used, Fraction(figures.dealt_smoothed_value)
    symbol = _weight(sheet, figures)
    formula = "0"
    if smoothed:
        market = smoothing.market_term(Fraction(figures.market_value), smoothed, weight)
        expected = smoothing.expected_term(figures.expected_return / 12, weight)
        sheet.derive("market_term", "a", f"{symbol} × M2 / S1", _fine(market))
        sheet.derive("expected_term", "b", f"(1 − {symbol}) × (1 + i)", _fine(expected))
        formula = "a + b − 1"
        if figures.correction:
            source = "smoothed value replayed with the restated market values, less that booked"
            sheet.given("smoothed_difference", "Δ", source, money_out(figures.correction))
            sheet.derive("correction_term", "c", "b × Δ / S1", _fine(figures.correction_term))
            formula = "a + b + c − 1"
    if figures.ratio_cap and figures.is_capped:
        sheet.derive("uncapped_return", "u", formula, rate_out(figures.uncapped_return))
        source = "the scheme's terms; the return that it allows is rounded down to ten places"
        sheet.given("ratio_cap", "q", source, rate_out(figures.ratio_cap))
        formula = "min(u, q × M2 / S1 − 1)"
    sheet.derive("declared_return", "r", formula, rate_out(figures.declared_return))
    sheet.derive("interest", "I", "round(S1 × r)", money_out(figures.interest))
    sheet.derive("smoothed_value", "S2", "S1 + I", money_out(figures.smoothed_value))
    sheet.derive("ratio", None, "S2 / M2", rate_out(figures.ratio))


def _charge_and_buffer(sheet: _Sheet, figures: Figures) -> None:
    sheet.given("management_charge", "K", "the scheme's terms", rate_out(figures.management_charge))
    sheet.derive("charge", "H", "round(M2 × (K / 12) / (1 − K / 12))", money_out(figures.charge))
    source = "the scheme's terms; 0 while the buffer is not being funded"
    sheet.given("buffer_margin", "m", source, rate_out(figures.buffer_margin))
    formula = "round(H × m / K)" if figures.buffer_margin else "0"
    sheet.derive("buffer_funding", "G", formula, money_out(figures.buffer_funding))
    grown = "round(B1 × M2 / M1)" if figures.dealt_market_value else "B1"
    if figures.buffer_value is not None:
        sheet.given("buffer_value", grown := "V", "posted", money_out(figures.buffer_value))
    sheet.derive("buffer_balance", "B2", f"{grown} + G", money_out(figures.buffer_balance))


def _summary(figures: Figures) -> str:
    if figures.dealt_smoothed_value == 0:
        return f"The fund held nothing for members in {figures.month}, so the return is 0."
    sentences = [f"The return for {figures.month} is {percent_text(figures.declared_return, 4)}."]
    if figures.formula.is_carried:
        sentences.append(
            f"It is the expected return of {percent_text(figures.expected_return)} a year."
        )
    else:
        sentences.append(
            f"It gives a weight of {percent_text(figures.weight_used)} to the market value of "
            f"{money_text(figures.market_value)}, and the rest to the smoothed value of "
            f"{money_text(figures.dealt_smoothed_value)} grown at "
            f"{percent_text(figures.expected_return)} a year."
        )
    if correction := figures.correction_term:
        sentences.append(f"Restated market values add {percent_text(correction, 4)}.")
    if paid := figures.shortfall_from_fund:
        sentences.append(f"The fund paid {money_text(paid)} that the buffer could not.")
    return " ".join([*sentences, *(alert.detail for alert in formula_alerts(figures))])


def _fine(value: Fraction) -> Decimal:
    return to_decimal(value, _WORKING_PLACES)
