"""A scheme's rules for members (Fagan 2022, section 2), and the ways of breaking them."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from meitheal.kernel.months import Month
from meitheal.kernel.refusal import Invalid

OLD_AGE = 80

Rounding = Literal["half_even", "half_up"]


@dataclass(frozen=True)
class ContributionRates:
    employee: Fraction
    employer: Fraction
    state: Fraction


@dataclass(frozen=True)
class MemberRules:
    """Money is whole cents."""

    contribution_rates: Sequence[tuple[Month, ContributionRates]]  # from each month, in order
    earnings_cap: int | None
    voluntary_contributions: bool
    transfers_in: bool
    transfers_out: bool
    contributions_after_retirement: bool
    rejoining_bar_years: int
    minimum_retirement_age: int
    gratuity_rate: Fraction
    gratuity_compulsory: bool
    gratuity_earnings_multiple: Fraction | None
    small_pot_limit: int
    minimum_drawdown: Fraction
    maximum_drawdown: Fraction
    maximum_drawdown_over_80: Fraction
    pension_change_limit: Fraction
    pension_change_months: int
    changes_of_circumstances: Sequence[str]
    withdrawal_grounds: Sequence[str]
    contribution_rounding: Rounding = "half_even"
    amount_tolerance: int = 0
    opting_out: bool = False
    opt_out_bar_years: int = 2
    suspension: bool = False

    def rates_in(self, month: Month) -> ContributionRates:
        """Before the first rates begin, it is they."""
        month = max(month, self.contribution_rates[0][0])
        return [rates for start, rates in self.contribution_rates if start <= month][-1]

    def total_rate(self, month: Month) -> Fraction:
        """Of all three payers."""
        rates = self.rates_in(month)
        return rates.employee + rates.employer + rates.state

    def drawdown_ceiling(self, is_old: bool) -> Fraction:
        return self.maximum_drawdown_over_80 if is_old else self.maximum_drawdown


class RuleBroken(Invalid):
    """A member's event breaks a rule of the scheme."""

    code = "rule_broken"


class WrongStatus(RuleBroken):
    """The event does not apply to a member who is in this status."""

    code = "wrong_status"


class MemberDead(RuleBroken):
    """The member's death is on record."""

    code = "member_dead"


class MergeRefused(RuleBroken):
    """The two members cannot be merged as they stand."""

    code = "merge_not_allowed"


class OptOutRefused(RuleBroken):
    """The scheme allows no opting out, or not in this month."""

    code = "opt_out_not_allowed"


class SuspensionRefused(RuleBroken):
    """The scheme allows no suspension of contributions, or not yet."""

    code = "suspension_not_allowed"


class ImpossibleDate(RuleBroken):
    """The date cannot be right."""

    code = "impossible_date"


class VoluntaryContributionRefused(RuleBroken):
    """The scheme takes only its fixed shares of earnings."""

    code = "voluntary_contribution_not_allowed"


class TransferRefused(RuleBroken):
    """The scheme allows no transfer in this direction."""

    code = "transfer_not_allowed"


class WithdrawalRefused(RuleBroken):
    """The scheme allows no withdrawal on this ground."""

    code = "withdrawal_not_allowed"


class RejoiningBarred(RuleBroken):
    """The member left too recently to rejoin."""

    code = "rejoining_barred"


class TooYoungToRetire(RuleBroken):
    """The member is below the scheme's minimum retirement age."""

    code = "too_young_to_retire"


class GratuityCompulsory(RuleBroken):
    """The gratuity is set by the rules, not chosen."""

    code = "gratuity_compulsory"


class EarningsRequired(RuleBroken):
    """The scheme caps the gratuity by earnings, so a retirement needs a year's earnings."""

    code = "earnings_required"


class DrawdownOutOfLimits(RuleBroken):
    """The drawdown rate is outside the scheme's limits for the member's age."""

    code = "drawdown_out_of_limits"


class PensionChangeTooLarge(RuleBroken):
    """Without a listed change of circumstances, a pension may change only a little."""

    code = "pension_change_too_large"


class PensionChangeTooSoon(RuleBroken):
    """Without a listed change of circumstances, a pension may change only once a year."""

    code = "pension_change_too_soon"


class UnlistedCircumstances(RuleBroken):
    """The change of circumstances is not one that the scheme lists."""

    code = "unlisted_circumstances"


class TooYoungForLif(RuleBroken):
    """The member is below the LIF's entry age on the first of the month."""

    code = "too_young_for_lif"


class LifAlreadyEntered(RuleBroken):
    """A member enters the LIF only once."""

    code = "lif_already_entered"


class AmountTooLarge(RuleBroken):
    """The amount is more than the account holds, or than is owed."""

    code = "amount_too_large"
