"""What trustees should notice about a month."""

from dataclasses import dataclass
from fractions import Fraction

from meitheal.kernel.cycle import Dealing, Figures
from meitheal.kernel.money import money_text, percent_text
from meitheal.kernel.refusal import Invalid
from meitheal.kernel.vocabulary import Alert as Alert

CONFIRM_BEYOND = Fraction("0.4")


class OutlierNotConfirmed(Invalid):
    """The market value implies a return beyond ±40%, and `confirm_outlier` is not set."""

    code = "outlier_not_confirmed"


@dataclass(frozen=True)
class Thresholds:
    ratio: Fraction
    market_return: Fraction
    buffer_months: int


def check_outlier(market_value: int, invested: int, confirmed: bool) -> None:
    if not confirmed and _moved_beyond(market_value, invested, CONFIRM_BEYOND):
        raise OutlierNotConfirmed(
            f"{_describe_move(market_value, invested)} Check it; if it is right, send it again "
            "with confirm_outlier.",
            field="market_value",
        )


def dealing_alerts(dealing: Dealing, buffer_left: int, thresholds: Thresholds) -> list[Alert]:
    alerts = []
    if dealing.external_support:
        support = money_text(dealing.external_support)
        detail = f"The buffer is exhausted: paying members takes {support} of external support."
        alerts.append(Alert("external_support", detail))
    if dealing.shortfall_from_fund:
        detail = (
            f"The buffer is exhausted: the fund pays {money_text(dealing.shortfall_from_fund)} in its "
            "place, at the cost of the members who remain."
        )
        alerts.append(Alert("fund_paid_shortfall", detail))
    paid = -dealing.buffer_transfer
    if buffer_left < paid * thresholds.buffer_months:
        detail = (
            f"The buffer pays {money_text(paid)} and has {money_text(buffer_left)} left: "
            f"less than {thresholds.buffer_months} months at this rate."
        )
        alerts.append(Alert("buffer_low", detail))
    return alerts


def month_alerts(figures: Figures, thresholds: Thresholds) -> list[Alert]:
    buffer_left = min(figures.dealt_buffer_balance, figures.buffer_balance)
    alerts = dealing_alerts(figures.dealing, buffer_left, thresholds)
    if figures.declared_return < 0:
        detail = f"The return is negative: {percent_text(figures.declared_return, 4)}."
        alerts.append(Alert("negative_return", detail))
    if figures.smoothed_value > figures.market_value * thresholds.ratio:
        detail = (
            f"Smoothed value ({money_text(figures.smoothed_value)}) is over "
            f"{percent_text(thresholds.ratio, 0)} of market value "
            f"({money_text(figures.market_value)}): some members may gain by not contributing."
        )
        alerts.append(Alert("smoothed_above_market", detail))
    if _moved_beyond(figures.market_value, figures.dealt_market_value, thresholds.market_return):
        detail = _describe_move(figures.market_value, figures.dealt_market_value)
        alerts.append(Alert("outlying_market_value", detail))
    if figures.correction_term:
        detail = (
            f"The return includes {percent_text(figures.correction_term, 4)} for restated "
            f"market values, which moved smoothed value by {money_text(figures.correction)}."
        )
        alerts.append(Alert("correction_applied", detail))
    return alerts + formula_alerts(figures)


def formula_alerts(figures: Figures) -> list[Alert]:
    """Each thing that made the return other than the plain formula's."""
    alerts = []
    if figures.formula.is_carried:
        detail = (
            f"No market value is taken until {figures.formula.next_valuation}, so "
            f"{money_text(figures.market_value)} is carried forward at the expected return."
        )
        alerts.append(Alert("market_value_carried", detail))
    if figures.is_stressed:
        assert figures.stressed_above_ratio and figures.stressed_market_weight is not None
        detail = (
            f"Smoothed value is over {percent_text(figures.stressed_above_ratio)} of market value, so "
            f"the stressed weight of {percent_text(figures.stressed_market_weight)} takes the place "
            f"of {percent_text(figures.market_weight)}."
        )
        alerts.append(Alert("stressed_weight_applied", detail))
    if figures.ratio_cap and figures.is_capped:
        detail = (
            f"The ratio is capped at {percent_text(figures.ratio_cap)}, which cuts the return from "
            f"{percent_text(figures.uncapped_return, 4)} to {percent_text(figures.declared_return, 4)}."
        )
        alerts.append(Alert("ratio_cap_applied", detail))
    return alerts


def _moved_beyond(market_value: int, invested: int, limit: Fraction) -> bool:
    return abs(market_value - invested) > invested * limit


def _describe_move(market_value: int, invested: int) -> str:
    move = f"The market value goes from {money_text(invested)} to {money_text(market_value)}"
    if invested == 0:
        return f"{move}."
    return f"{move}, a return of {percent_text(Fraction(market_value, invested) - 1, 1)}."
