"""The smoothing formula on any cashflows and market returns."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from meitheal.calculators.schemas import SmoothedMonth, SmoothingResult
from meitheal.errors import Invalid
from meitheal.fields import AS_FLOAT, Body, Flag
from meitheal.kernel import worked_examples
from meitheal.kernel.cycle import BenefitsExceedFund, BondYieldRequired
from meitheal.kernel.money import MAX_CENTS, FigureOutOfRange
from meitheal.kernel.projection.fund import Fund
from meitheal.schemes.schemas.terms import Smoothing

MAX_MONTHS = 2400

Amount = Annotated[float, Field(ge=-1e15, le=1e15), AS_FLOAT]
MonthlyReturn = Annotated[float, Field(ge=-1, le=10), AS_FLOAT]
BondYield = Annotated[float, Field(ge=-0.1, le=0.3), AS_FLOAT]


class SmoothingInput(Body):
    smoothing: Smoothing = Field(default_factory=Smoothing)
    cashflows: list[Amount] = Field(
        default_factory=list, max_length=MAX_MONTHS, description="Net, at each month's start."
    )
    market_returns: list[MonthlyReturn] = Field(
        default_factory=list, max_length=MAX_MONTHS, description="Monthly, net of the charge."
    )
    bond_yield: BondYield | Annotated[list[BondYield], Field(max_length=MAX_MONTHS)] | None = Field(
        None, description="For the adaptive method: one yield, or one for each month."
    )
    buffer_enabled: Flag = True

    @model_validator(mode="before")
    @classmethod
    def _worked_example_by_default(cls, given: Any) -> Any:
        if not isinstance(given, dict) or {"cashflows", "market_returns"} & set(given):
            return given
        smoothing = given.get("smoothing")
        if isinstance(smoothing, dict) and smoothing.get("method") == "adaptive":
            example = worked_examples.ADAPTIVE_2018
            terms: dict[str, Any] = {"bond_yield": example.rate}
        else:
            example = worked_examples.FAGAN_2022
            terms = {"smoothing": {"expected_return": example.rate}}
        series = {"cashflows": example.cashflows, "market_returns": example.market_returns}
        return terms | series | given

    @model_validator(mode="after")
    def _one_of_each_a_month(self) -> Self:
        lengths = {len(self.cashflows), len(self.market_returns)}
        if isinstance(self.bond_yield, list):
            lengths.add(len(self.bond_yield))
        if len(lengths) > 1 or 0 in lengths:
            raise ValueError(
                "cashflows, market_returns and any list of yields need one entry a month"
            )
        return self


def calculate(given: SmoothingInput) -> SmoothingResult:
    fixed_rate, weight = given.smoothing.expected_return, float(given.smoothing.market_weight)
    if fixed_rate is None and given.bond_yield is None:
        raise BondYieldRequired("The adaptive method needs a bond_yield.", field="bond_yield")
    if fixed_rate is not None and given.bond_yield is not None:
        raise Invalid("Only the adaptive method takes a bond_yield.", field="bond_yield")
    yields = np.broadcast_to(given.bond_yield or 0.0, len(given.cashflows))
    fund = Fund(np.zeros(()), np.zeros(()), np.zeros(()), np.asarray(float(fixed_rate or 0) / 12))
    if fixed_rate is None:
        fund.expected_return = None
    items = []
    for index, (cash, change) in enumerate(zip(given.cashflows, given.market_returns, strict=True)):
        if fixed_rate is None:
            fund.adapt_expected_return(yields[index])
        moved, transfer, _ = fund.deal(np.asarray(cash), given.buffer_enabled)
        if not np.isclose(moved, cash, rtol=1e-12, atol=0):
            detail = f"The net exit in month {index + 1} is more than the fund holds."
            raise BenefitsExceedFund(detail, field=f"cashflows.{index}")
        rate = fund.grow(np.asarray(1 + change), np.asarray(weight))
        market, smoothed = float(fund.market_value), float(fund.smoothed_value)
        if max(market, smoothed) > MAX_CENTS:
            detail = f"The fund grows past any real size in month {index + 1}."
            raise FigureOutOfRange(detail, field=f"market_returns.{index}")
        items.append(
            SmoothedMonth(
                month=index + 1,
                cashflow=cash,
                buffer_transfer=float(transfer),
                market_return=change,
                market_value=market,
                expected_return=12 * float(np.asarray(fund.expected_return)),
                declared_return=float(rate),
                smoothed_value=smoothed,
                ratio=smoothed / market if market > smoothed * 1e-300 else None,
            )
        )
    return SmoothingResult(items=items)
