"""Who bears what, in words that several reports share. Each says nothing if it has no figure."""

from meitheal.studies.reports.parts import chance
from meitheal.studies.schemas.results import Outcomes, SimulationResult, Transfers
from meitheal.web.document import Block, TableBlock, money, percent


def price(found: SimulationResult) -> list[str]:
    if not found.guarantee_value:
        return []
    return [
        f"Priced as an option, on paths where equities are expected to earn only the bond yield, "
        f"the State's guarantee is worth {money(found.guarantee_value)} today "
        f"(±{money(found.guarantee_value_standard_error or 0)}). A charge of "
        f"{percent(found.guarantee_yearly_charge, 3)} of the fund each year would pay for it."
    ]


def last_generation(found: Outcomes) -> list[str]:
    paid, uncovered = found.real_shortfall_from_fund, found.final_uncovered_share
    if not (found.probability_fund_pays_shortfall and paid and uncovered):
        return []
    return [
        f"The chance that the fund must pay in place of the buffer is "
        f"{chance(found, 'fund_pays_shortfall')}, and on one path in 200 it pays "
        f"{money(paid.p99_5)}. That loss has only moved to the members who remain. On one path in "
        f"200 the ratio reaches {percent(found.peak_ratio.p99_5, 0)}, and the run ends with "
        f"{percent(uncovered.p99_5, 0)} of their accounts not covered by any asset."
    ]


def final_buffer(found: Outcomes) -> list[str]:
    fund, reserve = found.real_final_smoothed_value.p50, found.real_final_buffer.p50
    if not reserve or not found.final_buffer_share:
        return []
    return [
        f"The median buffer ends at {money(reserve)} in the first year's money, beside "
        f"{money(fund)} in members' accounts. On the median path it is "
        f"{percent(found.final_buffer_share.p50, 0)} of those accounts. Members' charges and dealings "
        "built it, and no pension in this report includes it."
    ]


def conversion(found: Outcomes) -> str:
    year, bonus = found.conversion_year, found.conversion_bonus
    if not (year and bonus):
        return "On no path does the closed scheme shrink far enough to convert."
    return (
        f"The scheme converts on {percent(found.probability_conversion, 0)} of paths, in year "
        f"{year.p50:.0f} at the median. Sharing the buffer adds {percent(bonus.p50, 0)} to each "
        f"remaining account at the median, and {percent(bonus.p5, 0)} on the worst path in 20. "
        "Where the assets fall short of the accounts, the difference counts as external support."
    )


def transfers(found: Transfers) -> list[Block]:
    rows = [
        (
            name,
            f"{percent(each.cost_to_other_members, 4, signed=True)} "
            f"(±{100 * each.cost_to_other_members_standard_error:.4f})",
            percent(each.gain_at_entry, signed=True),
            percent(each.peak_leverage.p50),
            percent(each.peak_leverage.p99_5),
            percent(each.probability_external_support),
        )
        for name, each in (("Phased", found.phased), ("At once", found.at_once))
    ]
    headers = ("Transfers", "Yearly cost to other members", "Gain at entry")
    more = ("Peak leverage, median", "Peak leverage, 1 in 200", "Support needed")
    phased, at_once = found.phased.cost_to_other_members, found.at_once.cost_to_other_members

    def effect(cost: float) -> str:
        return f"{'lower' if cost > 0 else 'raise'} it by {100 * abs(cost):.4f} of a point"

    return [
        f"Against the other members' yearly return with no transfers, transfers that are credited "
        f"at once {effect(at_once)}, and phased ones {effect(phased)}. The gain at entry is the "
        "market value that a transfer buys, beyond its cost. Money that is still waiting is "
        "invested with the fund, which pays interest on it: leverage is that money over the fund's "
        "market value.",
        TableBlock("Transfers from other schemes", (*headers, *more), rows),
    ]
