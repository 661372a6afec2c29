"""A survival pool with random deaths: its income, the effect of its size, and its bias."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from sqlalchemy import Connection

from meitheal.datasets.mortality import resolve
from meitheal.datasets.schemas import MortalityBasis
from meitheal.fields import AS_FLOAT, Reply, Whole
from meitheal.kernel.mortality import annuities
from meitheal.kernel.projection import pool as kernel
from meitheal.kernel.survival_pool import Method
from meitheal.kernel.tally import joined
from meitheal.studies.kind import Compute, in_chunks, require_affordable
from meitheal.studies.markets import load_market
from meitheal.studies.outcomes import row
from meitheal.studies.schemas.inputs import Paths, Seed, StudyInput
from meitheal.studies.schemas.markets import LognormalMarket, MeanRevertingMarket, Rate, Share
from meitheal.studies.schemas.results import Distribution

_CHUNK = 1000  # results depend on it, so it must never change
_COST_OF_A_PATH = 10_000

Size = Annotated[Whole, Field(ge=2, le=10**8)]


class PoolStudy(StudyInput):
    kind: Literal["survival_pool"]
    paths: Paths = 2000
    seed: Seed = 0
    members: Size = 10_000
    other_sizes: list[Size] = Field([100, 1000], max_length=8)
    method: Method = "fair"
    allocation: Share = 0.25
    entry_age: Annotated[Whole, Field(ge=40, le=100)] = 65
    mortality_table: MortalityBasis = Field(default_factory=MortalityBasis)
    market: Annotated[LognormalMarket | MeanRevertingMarket, Field(discriminator="model")] = (
        LognormalMarket(model="lognormal", median_return=0.05, volatility=0.1)
    )
    drawdown_return: Rate = Field(
        0.03, description="Income is the balance over an annuity's price at this real rate."
    )
    annuity_loading: Annotated[float, Field(ge=0, le=1), AS_FLOAT] = 0.15


class PoolAge(Reply):
    """Yearly income in the first year's money, for each 1 brought in."""

    age: int
    pool_income: Distribution
    account_income: Distribution


class SizeAge(Reply):
    members: int
    age: int
    pool_income: Distribution
    credit_rate: Distribution = Field(description="The year's mortality credit, over the balance.")


class Bias(Reply):
    """What an age gains in a year on average, over its sum at risk."""

    age: int
    lives: int
    sum_at_risk_bias: float
    sum_at_risk_bias_standard_error: float
    fair_bias: float
    fair_bias_standard_error: float


class PoolStudyResult(Reply):
    annuity_income: float = Field(
        description="From an index-linked annuity, priced on the bond yield."
    )
    ages: list[PoolAge]
    sizes: list[SizeAge]
    biases: list[Bias]


def prepare_pool(
    connection: Connection, given: PoolStudy, _: Any
) -> Callable[[Compute], PoolStudyResult]:
    sizes = list(dict.fromkeys([given.members, *given.other_sizes]))
    require_affordable(given.paths, len(sizes) * _COST_OF_A_PATH)
    table = resolve(connection, given.mortality_table)
    table.require(np.array([given.entry_age, given.entry_age + 1]))
    market = load_market(connection, given.market, given.paths, 1).model
    pool = kernel.ProjectionPool(
        given.members,
        given.entry_age,
        table,
        given.allocation,
        given.method,
        market,
        given.drawdown_return,
    )

    def run(compute: Compute) -> PoolStudyResult:
        runs = [
            partial(kernel.biases, pool),
            *(partial(kernel.incomes, replace(pool, members=n)) for n in sizes),
        ]
        bias, *incomes = map(joined, in_chunks(compute, runs, given.paths, _CHUNK, given.seed))
        real_yield = (1 + given.market.bond_yield) / (1 + given.market.inflation) - 1
        ages = list(enumerate(range(given.entry_age, given.entry_age + len(pool.survivors))))
        lives = pool.headcounts(pool.survivors).tolist()
        return PoolStudyResult(
            annuity_income=1
            / annuities(pool.survivors, real_yield)[0]
            / (1 + given.annuity_loading),
            ages=[
                PoolAge(age=age, **row(incomes[0], list(PoolAge.model_fields), at))
                for at, age in ages
            ],
            sizes=[
                SizeAge(members=size, age=age, **row(tally, list(SizeAge.model_fields), at))
                for size, tally in zip(sizes, incomes, strict=True)
                for at, age in ages
            ],
            biases=[
                Bias(age=age, lives=lives[at], **row(bias, list(Bias.model_fields), at))
                for at, age in ages[:-1]
                if lives[at]
            ],
        )

    return run
