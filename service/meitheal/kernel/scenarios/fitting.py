"""The mean-reverting model's volatilities and persistences, estimated from countries' histories.

Each spell is measured from its own mean, and the spells are then pooled. The medians are left to
the study, since they are views of the future.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from meitheal.kernel.numbers import Floats
from meitheal.kernel.scenarios.economies import Spell

# A year in which prices rise or fall by more than this factor is left out. The model's surprises
# are normal, and one hyperinflation would swamp every other year.
LARGEST_PRICE_CHANGE = 1.25
SHORTEST_SPELL = 20
_LONGEST_HORIZON = 15
_HIGHEST_PERSISTENCE = 0.99


def ordinary_spells(spells: Sequence[Spell]) -> Iterator[Spell]:
    """The parts between extreme years that are long enough to learn from."""
    for spell in spells:
        extreme = np.flatnonzero(np.abs(np.log1p(spell.inflation)) > np.log(LARGEST_PRICE_CHANGE))
        for start, end in zip([0, *(extreme + 1)], [*extreme, len(spell)], strict=True):
            if end - start >= SHORTEST_SPELL:
                series = (spell.equity_return, spell.inflation, spell.bond_yield, spell.wage_growth)
                first_year = spell.first_year + int(start)
                yield Spell(spell.country, first_year, *(each[start:end] for each in series))


def fit_mean_reverting(spells: Sequence[Spell]) -> dict[str, float]:
    """By the names of `MeanReverting`. Those for yields and wages need the data to hold them."""
    inflation = [_centred(np.log1p(each.inflation)) for each in spells]
    fitted = _autoregression("inflation", inflation)
    real_wages = [_centred(np.log1p(it.wage_growth) - np.log1p(it.inflation)) for it in spells]
    fitted |= _autoregression("wage", real_wages)

    yields = [_centred(np.log1p(each.bond_yield)) for each in spells]
    link = float(np.clip(_slope(np.concatenate(inflation), np.concatenate(yields)), 0, 1))
    real_yields = [each - link * prices for each, prices in zip(yields, inflation, strict=True)]
    if found := _autoregression("yield", real_yields):
        fitted |= found | {"yield_inflation_link": link}
    return fitted | _equities([_centred(np.log(each.real_growth)) for each in spells])


def _centred(values: Floats) -> Floats:
    known = values[~np.isnan(values)]
    return values - known.mean() if len(known) else values


def _slope(x: Floats, y: Floats) -> float:
    """By least squares, over the pairs that are known."""
    known = ~np.isnan(x + y)
    return float((x * y)[known].sum() / max((x * x)[known].sum(), 1e-300))


def _autoregression(name: str, series: Sequence[Floats]) -> dict[str, float]:
    before = np.concatenate([each[:-1] for each in series])
    after = np.concatenate([each[1:] for each in series])
    if np.count_nonzero(~np.isnan(before + after)) < SHORTEST_SPELL - 1:
        return {}
    persistence = float(np.clip(_slope(before, after), 0, _HIGHEST_PERSISTENCE))
    volatility = float(np.nanstd(after - persistence * before))
    return {f"{name}_volatility": volatility, f"{name}_persistence": persistence}


def _equities(log_returns: Sequence[Floats]) -> dict[str, float]:
    """The three parameters that best give the variance of returns over 1 to 15 years.

    If a share s of each surprise fades, with f of it left after a year, the variance over k years
    is the volatility squared times (1 − s)² k + s (2 − s)(1 − f^k) / −ln f.
    """
    horizons = np.arange(1, _LONGEST_HORIZON + 1)
    observed = np.log([max(_variance(log_returns, int(k)), 1e-300) for k in horizons])
    grid = np.meshgrid(np.arange(0, 1.01, 0.02), np.arange(0.5, 0.985, 0.01), indexing="ij")
    share, left = (each.reshape(-1, 1) for each in grid)
    shape = (1 - share) ** 2 * horizons + share * (2 - share) * (1 - left**horizons) / -np.log(left)
    # A longer horizon has fewer separate spans behind it, so it counts for less.
    gaps, weights = observed - np.log(shape), 1 / horizons
    scale = np.average(gaps, axis=1, weights=weights)
    best = int(np.average((gaps - scale[:, None]) ** 2, axis=1, weights=weights).argmin())
    return {
        "volatility": float(np.exp(scale[best] / 2)),
        "reverting_share": float(share[best, 0]),
        "equity_persistence": float(left[best, 0]),
    }


def _variance(log_returns: Sequence[Floats], years: int) -> float:
    """Over overlapping spans. Measuring n years from their own mean hides years / n of it."""
    squares = count = 0.0
    for each in log_returns:
        spans = np.convolve(each, np.ones(years), mode="valid")
        squares += float((spans**2).sum())
        count += len(spans) * (1 - years / len(each))
    return squares / count
