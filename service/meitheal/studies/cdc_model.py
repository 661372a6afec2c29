"""From a CDC study's inputs to the kernel's world and rules."""

from dataclasses import dataclass, replace
from functools import cached_property
from importlib.util import find_spec

import numpy as np
from sqlalchemy import Connection

from meitheal.datasets.mortality import resolve
from meitheal.datasets.schemas import BUILT_IN_TABLE, MortalityBasis
from meitheal.kernel.cdc.accrual import Accrual, Design, PriceModel, steady_contribution_rate
from meitheal.kernel.cdc.funds import PlanRules, PotRules, World, steady_risky_shares
from meitheal.kernel.cdc.valuation import Basis, Lives, mean_return, taper
from meitheal.kernel.mortality import MortalityTable
from meitheal.kernel.numbers import Floats
from meitheal.kernel.scenarios.lognormal import Lognormal
from meitheal.kernel.scenarios.market import Economy, Market
from meitheal.studies.markets import LoadedMarket
from meitheal.studies.schemas.cdc import CdcBasis, CdcStudy, Followed
from meitheal.studies.schemas.markets import MeanRevertingMarket

_S1PMA = "soa-2386"
_GLIDE_YEARS = 10
_POOLED_RISKY_SHARE = 0.33
_ILLUSTRATIVE = MeanRevertingMarket(model="mean_reverting")


def default_table() -> MortalityBasis:
    return MortalityBasis(table=_S1PMA if find_spec("pymort") else BUILT_IN_TABLE)


def load_table(connection: Connection, given: CdcBasis) -> tuple[str, MortalityTable]:
    basis = given.mortality_table or default_table()
    table = resolve(connection, basis)
    table.require(np.array([given.retirement_age, given.retirement_age + 1]))
    return basis.table, table


@dataclass
class CdcModel:
    given: CdcBasis
    table: MortalityTable

    @cached_property
    def lives(self) -> Lives:
        return Lives(self.given.entry_age, self.given.retirement_age, self.table)

    @property
    def basis(self) -> Basis:
        given = self.given
        return Basis(
            given.inflation, mean_return(given.stock_return, given.volatility), given.bond_return
        )

    def tapering(self, from_years: int, to_years: int, final_share: float = 0) -> Floats:
        """Risky shares by age, falling between those years from retirement."""
        ages, retirement = (
            self.lives.first_age + np.arange(2 * len(self.lives.ages)),
            self.given.retirement_age,
        )
        return taper(ages, retirement + from_years, retirement + to_years, final_share)

    def steady_rate(self, accrual: Accrual | None = None) -> float:
        shares = self.tapering(0, self.given.taper_years)[self.lives.later_rows]
        accrual = accrual or Accrual("flat", self.given.accrual_rate)
        weights = self.basis.weights(self.lives, shares)
        return steady_contribution_rate(self.lives, weights, accrual, self.given.target_indexation)


@dataclass
class StudyModel(CdcModel):
    given: CdcStudy
    dynamics: MeanRevertingMarket = _ILLUSTRATIVE  # its medians and its stocks are the study's

    def world(self, economy: str = "black_scholes", return_error: float = 0) -> World:
        given = self.given
        rates = {
            "inflation": given.inflation,
            "wage_growth": given.wage_growth,
            "bond_yield": given.bond_return,
        }
        median, volatility = given.stock_return + return_error, given.volatility
        constants = Economy(**rates)
        market: Market = Lognormal(median, volatility, constants)
        if economy == "constant":
            market = Lognormal(mean_return(median, volatility), 0, constants)
        elif economy == "mean_reverting":
            # As in the paper, stocks do not revert: the valuation takes their mean as known.
            stocks = {"median_return": median, "volatility": volatility, "reverting_share": 0}
            market = LoadedMarket(self.dynamics.model_copy(update=rates | stocks)).model
        return World(
            self.lives,
            self.basis,
            market,
            given.contribution_rate or self.steady_rate(),
            given.open_years,
            economy == "mean_reverting" and getattr(given, "real_yield_varies", False),
        )

    def plan(self, design: Design, model: PriceModel | None = None) -> PlanRules:
        given = self.given
        accrual = Accrual(design, given.accrual_rate, given.age_discount, model)
        if design == "age_related":  # rescaled, to cost what flat accrual does
            accrual = replace(
                accrual, rate=given.accrual_rate * self.steady_rate() / self.steady_rate(accrual)
            )
        by_age = self.tapering(0, given.taper_years)
        rules = PlanRules(accrual, by_age, None, given.target_indexation, given.floor, given.cap)
        if accrual.is_by_salary:
            return rules
        return replace(
            rules, risky_by_year=steady_risky_shares(self.world("constant"), self.plan("flat"))
        )

    def pots(self, design: str, pool_allocation: float = 0) -> PotRules:
        """The paper's two comparators (section 5.3), and two that draw down a pot."""
        assert isinstance(self.given, Followed)
        basis, inflation = self.basis, 1 + self.given.inflation
        if design == "dc_annuity":
            real_yield = (1 + basis.bond_return) / inflation - 1
            return PotRules(
                self.tapering(-_GLIDE_YEARS, 0), real_yield, 1, self.given.annuity_loading
            )
        shares = self.tapering(-_GLIDE_YEARS, 0, _POOLED_RISKY_SHARE)
        if design == "lifestyle":  # Fagan's (2022), from 80% to 50%
            shares = 0.8 * self.tapering(-_GLIDE_YEARS, 0, 0.5 / 0.8)
        is_indexed = design != "pooled_annuity" or self.given.pooled_annuity_is_indexed
        growth = float(basis.growth(shares[-1:])[0]) / (inflation if is_indexed else 1)
        return PotRules(
            shares, growth - 1, {"pooled_annuity": 1, "lifestyle": 0}.get(design, pool_allocation)
        )
