"""A projection's plan from a simulation's inputs, with no service."""

from meitheal.kernel.comparison.added_value import Assumptions
from meitheal.kernel.mortality import fagan_table
from meitheal.kernel.scenarios.lognormal import Lognormal
from meitheal.kernel.scenarios.market import Economy
from meitheal.studies.plans import plan_of
from meitheal.studies.schemas.inputs import Simulation


def plan(years, median=0.055, volatility=0.15, table=None, wage_growth=0.02, start=None, **inputs):
    given = Simulation(kind="simulation", **inputs)
    market = Lognormal(median, volatility, Economy(0.02, wage_growth, 0.015))
    return plan_of(
        given, market, 12 * years, table or fagan_table(), Assumptions(), given.shocks, start
    )
