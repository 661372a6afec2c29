"""Safeguards and the months between valuations: terms of a live scheme, and inputs of a study."""

from collections.abc import Collection, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field

from meitheal.fields import Body, Exact, Flag
from meitheal.kernel.decimals import to_decimal
from meitheal.kernel.vocabulary import STRESSED_WEIGHT

Ratio = Annotated[Decimal, Exact("1", "10")]


def _not_a_flag(given: Any) -> Any:
    if isinstance(given, bool):  # which would pass as 1
        raise ValueError("must be 1 or 3")
    return given


ValuationMonths = Annotated[
    Literal[1, 3],
    BeforeValidator(_not_a_flag),
    Field(
        description="With 3, only a calendar quarter's last month takes a market value. The "
        "others declare the expected return, and carry market value forward at it."
    ),
]


class StressedWeight(Body):
    above_ratio: Ratio = Field(description="Of smoothed to market value: 1.3 is 130%.")
    market_weight: Annotated[Decimal, Exact("0", "1")] = Field(
        description="It takes the place of p in a month above that ratio."
    )


class SafeguardSettings(Body):
    """Each passes a fall in the market to members, so that the State need not bear it."""

    stressed_weight: StressedWeight | None = None
    ratio_cap: Ratio | None = Field(
        None, description="No return leaves smoothed value above this multiple of market value."
    )
    fund_pays_shortfall: Flag = Field(
        False,
        description="What the buffer cannot pay at net exit comes from the fund, and so from the "
        "members who remain. External support begins only when the fund is empty.",
    )

    @property
    def flattened(self) -> dict[str, Decimal | bool | None]:
        """By the kernel's names."""
        stressed = self.stressed_weight
        return {
            "stressed_above_ratio": stressed.above_ratio if stressed else None,
            "stressed_market_weight": stressed.market_weight if stressed else None,
            "ratio_cap": self.ratio_cap,
            "fund_pays_shortfall": self.fund_pays_shortfall,
        }

    def exact(self, only: Collection[str] | None = None) -> dict[str, Any]:
        """As fields of the kernel's `Terms`. `only` names the safeguards that a review changes."""
        return {
            name: Fraction(value) if isinstance(value, Decimal) else value
            for name, value in self.flattened.items()
            if only is None or ("stressed_weight" if name in STRESSED_WEIGHT else name) in only
        }

    @classmethod
    def from_flattened(cls, terms: Mapping[str, Any]) -> Self:
        """Rates may be any kind of number. Other terms are passed over."""

        def rate(name: str) -> Decimal | None:
            return None if terms[name] is None else to_decimal(Fraction(terms[name]))

        above, weight = map(rate, STRESSED_WEIGHT)
        stressed = None if above is None else {"above_ratio": above, "market_weight": weight}
        return cls.model_validate(
            {
                "stressed_weight": stressed,
                "ratio_cap": rate("ratio_cap"),
                "fund_pays_shortfall": terms["fund_pays_shortfall"],
            }
        )
