"""What the trustees may do within a study, beyond the terms of a live scheme (Fagan 2022)."""

from typing import Annotated

from pydantic import Field

from meitheal.fields import AS_FLOAT, Body, Whole
from meitheal.studies.schemas.cashflows import Charge
from meitheal.studies.schemas.markets import Share, Year


class FailSafeRule(Body):
    """The trustees raise the charge and the margin each year that the buffer is short."""

    cover_years: Annotated[float, Field(gt=0, le=100), AS_FLOAT] = Field(
        10, description="It is short if it covers fewer years of its last year's payments."
    )
    rise: Charge = 0.0005
    largest_rise: Charge = 0.005


class ChargeCut(Body):
    """In a year that opens with a large buffer, the margin is not charged."""

    buffer_share: Annotated[float, Field(ge=0, le=10), AS_FLOAT] = Field(
        0.3, description="The buffer is large when it is above this share of smoothed value."
    )


class RateReviewRule(Body):
    """Each year the trustees move i toward the bond yield plus a premium, less the charge."""

    premium: Annotated[float, Field(ge=-0.05, le=0.15), AS_FLOAT] = Field(
        0.04, description="Of equities over bonds. It is earned on `equity_share` of the fund."
    )
    largest_step: Charge = Field(0.005, description="The review's limit, as in a live scheme.")


class ClosingConversionRule(Body):
    """Near the end of a closed scheme, accounts become guaranteed amounts and share the buffer."""

    below_share: Annotated[float, Field(gt=0, le=1), AS_FLOAT] = Field(
        0.1, description="It happens once smoothed value is below this share of its real peak."
    )


class PhasedTransferRule(Body):
    """Retirees from other schemes. Their money is invested at once, and credited in steps."""

    amount: Annotated[float, Field(gt=0, le=1e15), AS_FLOAT] = Field(
        500e6, description="Offered at the start of each year, in the first year's money."
    )
    from_year: Year = 11
    years: Annotated[Whole, Field(ge=0, le=20)] = Field(
        5, description="Over which it moves to their accounts. With 0, it moves at once."
    )
    premium: Charge = Field(0.01, description="Over the bond yield, on money that has not moved.")
    timing_share: Share = Field(
        0.5, description="Who come only while smoothed value is at most market value."
    )
    payout_rate: Share = Field(
        0.1, description="Of their accounts, paid each year as pensions and on death."
    )
