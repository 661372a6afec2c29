"""A flat-accrual CDC plan in its steady state."""

from typing import Annotated

from pydantic import Field
from sqlalchemy import Connection

from meitheal.calculators.schemas import ContributionRate, CrossSubsidy, Gain
from meitheal.fields import Body, Whole
from meitheal.kernel.cdc import accrual
from meitheal.studies.cdc_model import CdcModel, load_table
from meitheal.studies.schemas.cdc import CdcBasis
from meitheal.studies.schemas.markets import Rate


def contribution_rate(connection: Connection, given: CdcBasis) -> ContributionRate:
    name, table = load_table(connection, given)
    return ContributionRate(
        contribution_rate=CdcModel(given, table).steady_rate(), mortality_table=name
    )


class CrossSubsidyInput(Body):
    """The defaults are our reconstruction of the paper's, with the return on index-linked bonds."""

    asset_return: Rate = 0.04448
    inflation: Rate = 0.02
    wage_growth: Rate = 0.0383
    years: Annotated[Whole, Field(ge=1, le=70)] = 40


def cross_subsidy(given: CrossSubsidyInput) -> CrossSubsidy:
    gains = accrual.instantaneous_gains(given.asset_return, given.inflation, given.years)
    return CrossSubsidy(
        benefit_ratio=accrual.benefit_ratio(**dict(given)),
        items=[
            Gain(years_to_retirement=years, gain=gain) for years, gain in enumerate(gains, start=1)
        ],
    )
