"""The scheme on known paths, with every month kept."""

import numpy as np

from meitheal.kernel.numbers import Floats
from meitheal.kernel.projection.plan import ProjectionPlan
from meitheal.kernel.projection.scheme import Projection
from meitheal.kernel.scenarios.market import generator

_FLOWS = (
    "net_cashflow",
    "buffer_transfer",
    "shortfall_from_fund",
    "external_support",
    "unfunded",
    "declared_return",
)
_BALANCES = ("smoothed_value", "market_value", "buffer_balance", "ratio")


def backtest(plan: ProjectionPlan, paths: int) -> dict[str, Floats]:
    """Each series is (months, paths)."""
    series = {
        name: np.empty((plan.months, paths)) for name in (*_FLOWS, *_BALANCES, "market_return")
    }
    projection = Projection(plan, paths)
    with np.errstate(over="raise", invalid="raise"):
        for month in projection.months(generator(0)):
            series["market_return"][month.number] = month.market_growth - 1
            for source, names in ((month, _FLOWS), (projection.fund, _BALANCES)):
                for name in names:
                    series[name][month.number] = getattr(source, name)
    return series


def by_year(monthly_returns: Floats) -> Floats:
    """Compounded over each whole year."""
    years, paths = len(monthly_returns) // 12, monthly_returns.shape[1]
    return np.asarray(
        (1 + monthly_returns[: 12 * years]).reshape(years, 12, paths).prod(axis=1) - 1
    )
