"""The price of the State's promise to support an empty buffer.

The support is an option on the fund, so it is priced as options are: on paths where equities are
expected to earn only the bond yield, and discounted at that yield.
"""

import numpy as np

from meitheal.kernel.projection.plan import ProjectionPlan
from meitheal.kernel.projection.scheme import Projection
from meitheal.kernel.scenarios.lognormal import Lognormal, median_of
from meitheal.kernel.scenarios.market import Economy, generator
from meitheal.kernel.tally import Tally


def risk_neutral_market(volatility: float, economy: Economy) -> Lognormal:
    """Its mean return, which is above its median, is the bond yield."""
    return Lognormal(median_of(economy.bond_yield, volatility), volatility, economy)


def present_values(
    plan: ProjectionPlan, bond_yield: float, paths: int, seed: int, chunk: int
) -> Tally:
    """Of the `support`, and of a `unit_charge` that takes 100% of market value a year."""
    projection, (support, unit_charge) = Projection(plan, paths), np.zeros((2, paths))
    with np.errstate(over="raise", invalid="raise"):
        for month in projection.months(generator(seed, chunk)):
            # Support is paid at the start of a month, and a charge at its end.
            opening, closing = ((1 + bond_yield) ** -((month.number + at) / 12) for at in (0, 1))
            if month.external_support.ndim:
                support += month.external_support * opening
            unit_charge += projection.fund.market_value * (closing / 12)
    tally = Tally(paths)
    tally.add_mean("support", support)
    tally.add_mean("unit_charge", unit_charge)
    return tally
