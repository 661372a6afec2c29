"""Everything that a projection of the scheme depends on. Years are counted from 0."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from meitheal.kernel.comparison.added_value import Lifestyle
from meitheal.kernel.ledger.rules import MemberRules
from meitheal.kernel.mortality import MortalityTable
from meitheal.kernel.numbers import Floats, Ints
from meitheal.kernel.safeguards import NO_SAFEGUARDS, Safeguards
from meitheal.kernel.scenarios.market import Market


@dataclass(frozen=True)
class OpeningMembers:
    """Totals for each age, from the population's entry age to the table's last."""

    are_retired: bool
    lives: Floats
    contributors: Floats
    balance: Floats
    pension: Floats  # a month
    lif_balance: Floats
    lif_instalment: Floats  # of those whose LIF account is spent


@dataclass(frozen=True)
class Population:
    entrants: float  # a year
    workforce_growth: float
    entry_age: int
    retirement_age: int
    earnings: float  # a year, in the first year's money
    contribution_rates: Floats  # by year
    rules: MemberRules
    drawdown_rate: float
    lif_share: float
    lif_entry_age: int
    lif_years: int
    lif_deduction: float
    mortality: MortalityTable
    last_entrants_year: int
    last_contributions_year: int
    stopping_share: float  # of a generation, once the ratio passes its break-even point
    break_even_ratios: Floats  # by years to retirement, from 1
    fixed_costs: float  # the least that a year costs, rising with wages
    cost_rate: float  # a year, of market value
    lifestyle: Lifestyle
    reported_retirement_years: Sequence[int]
    mortality_falls: Sequence[tuple[int, float]] = ()  # from which year, and by what share
    opening: Sequence[OpeningMembers] = ()


@dataclass(frozen=True)
class FailSafe:
    """Each year that the buffer covers too few years of its payments, the charge rises."""

    cover_years: float
    rise: float
    largest_rise: float


@dataclass(frozen=True)
class RateReview:
    """Each year, i moves toward the bond yield plus a premium on the equities, less the charge."""

    premium: float
    largest_step: float


@dataclass(frozen=True)
class ClosingConversion:
    below_share: float  # of the real peak of smoothed value
    closed_from: int  # the first year with no entrants


@dataclass(frozen=True)
class PhasedTransfers:
    amount: float  # a year, in the first year's money
    first_year: int
    years: int  # over which the money moves to the accounts; with 0, at once
    premium: float  # over the bond yield, on money that waits
    timing_share: float  # who come only while smoothed value is at most market value
    payout_rate: float  # of their accounts, a year, as pensions and on death


@dataclass(frozen=True)
class ProjectionOpening:
    smoothed_value: float = 0
    market_value: float = 0
    buffer_balance: float = 0
    expected_return: float | None = None  # a year, under adaptive smoothing


@dataclass(frozen=True)
class ProjectionPlan:
    """Rates are yearly."""

    months: int
    market: Market
    cashflow: Floats | Population  # net amounts by month
    market_weight: float
    expected_return: float | None  # None under adaptive smoothing
    management_charge: float
    returns_are_net: bool
    buffer_enabled: bool
    buffer_margin: float
    buffer_funding_from: int  # a month
    opening: ProjectionOpening = field(default_factory=ProjectionOpening)
    # By the month in which they begin: new values for any of the four rates above, for a safeguard,
    # or for the months between valuations.
    changes: Mapping[int, Mapping[str, float | None]] = field(default_factory=dict)
    fail_safe: FailSafe | None = None
    safeguards: Safeguards[Floats] = NO_SAFEGUARDS
    valuation_every_months: int = 1
    first_month: int | Ints = 0  # counted from any January, for all paths or for each
    equity_share: float = 1
    charge_cut_above: float | None = None  # the buffer, as a share of smoothed value
    rate_review: RateReview | None = None
    closing_conversion: ClosingConversion | None = None
    phased_transfers: PhasedTransfers | None = None
    buffer_earns_when_fund_is_empty: bool = False  # in the books, it is carried unchanged

    @property
    def years(self) -> int:
        return -(-self.months // 12)


# The names of release 0.1.
Opening = ProjectionOpening
Plan = ProjectionPlan
