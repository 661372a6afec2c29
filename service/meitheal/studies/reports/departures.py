"""What a study's inputs add to a plain run, in words."""

from collections.abc import Iterator

from meitheal.studies.schemas.cashflows import PopulationCashflow
from meitheal.studies.schemas.inputs import SimulatedStudy
from meitheal.studies.schemas.markets import MarketFall, MortalityFall, Shock
from meitheal.web.document import percent


def departures(given: SimulatedStudy) -> list[str]:
    """One paragraph, or none."""
    sentences = list(_sentences(given))
    return [" ".join(sentences)] if sentences else []


def _sentences(given: SimulatedStudy) -> Iterator[str]:
    if given.scheme:
        yield (
            f"It starts from the latest declared month of {given.scheme}, with any pending reviews of "
            "p, i, the charge and the margin that the study does not set itself."
        )
    yield from map(_shock, given.shocks)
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
