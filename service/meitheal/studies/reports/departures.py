"""What a study's inputs add to a plain run, in words."""

from collections.abc import Iterator

from meitheal.studies.schemas.cashflows import PopulationCashflow
from meitheal.studies.schemas.inputs import SchemeStudy, SimulatedStudy
from meitheal.studies.schemas.markets import MarketFall, MortalityFall, Shock
from meitheal.web.document import money, percent


def departures(given: SchemeStudy) -> list[str]:
    """One paragraph, or none."""
    sentences = list(_sentences(given))
    return [" ".join(sentences)] if sentences else []


def _sentences(given: SchemeStudy) -> Iterator[str]:
    if isinstance(given, SimulatedStudy) and given.scheme:
        yield (
            f"It starts from the latest declared month of {given.scheme}, with any pending reviews of "
            "its terms that the study does not set itself."
        )
    yield from map(_shock, getattr(given, "shocks", []))
    yield from _rules(given)
    for change in given.changes:
        for symbol, rate in (("p", change.market_weight), ("i", change.expected_return)):
            if rate is not None:
                yield f"From year {change.year}, {symbol} is {percent(rate, 2)}."
    if not given.buffer.enabled:
        yield "There is no buffer."
    elif rule := given.fail_safe:
        yield f"The trustees raise the charge by up to {percent(rule.largest_rise, 2)} if the buffer is short."
    if isinstance(people := given.cashflow, PopulationCashflow):
        if year := people.closed_to_entrants_from:
            yield f"The scheme closes to entrants from year {year}."
        if year := people.closed_to_contributions_from:
            yield f"The scheme closes to contributions from year {year}."


def _rules(given: SchemeStudy) -> Iterator[str]:
    if stressed := given.safeguards.stressed_weight:
        yield (
            f"Above a ratio of {percent(float(stressed.above_ratio), 0)}, market value has a weight "
            f"of {percent(float(stressed.market_weight))}."
        )
    if cap := given.safeguards.ratio_cap:
        yield f"The ratio is capped at {percent(float(cap), 0)}."
    if given.safeguards.fund_pays_shortfall:
        yield "The fund pays what the buffer cannot."
    if given.valuation_every_months == 3:
        yield "The fund is valued once a quarter."
    if given.equity_share < 1:
        yield f"Equities are {percent(given.equity_share, 0)} of the fund, and the rest is in bonds."
    if given.opening_buffer:
        yield f"The buffer is given {money(given.opening_buffer)} at the start."
    if cut := given.charge_cut:
        yield f"The margin is waived while the buffer is above {percent(cut.buffer_share, 0)} of smoothed value."
    if review := given.rate_review:
        yield f"Each year i moves toward the bond yield plus a premium of {percent(review.premium)}, less the charge."
    if end := given.closing_conversion:
        yield f"Below {percent(end.below_share, 0)} of its real peak, the closed scheme converts to guaranteed amounts."
    if transfers := given.phased_transfers:
        yield f"From year {transfers.from_year}, retirees offer transfers of {money(transfers.amount)} a year."


def _shock(shock: Shock) -> str:
    if isinstance(shock, MortalityFall):
        return f"From year {shock.year}, mortality is {percent(shock.size, 0)} lower."
    if isinstance(shock, MarketFall):
        fall = f"1-in-{shock.one_in:g}" if shock.one_in else percent(shock.size)
        after = f"made up in {shock.recovery_years} years" if shock.recovery_years else "lasting"
        return f"Year {shock.year} has a market fall ({fall}, {after})."
    return (
        f"From year {shock.year}, the median return moves by {percent(shock.change, signed=True)}, "
        f"and volatility is {shock.volatility_multiple:g} times the model's."
    )
