"""The survival pool study, in words."""

from meitheal.studies.reports.parts import fan
from meitheal.studies.survival_pool import PoolStudy, PoolStudyResult
from meitheal.web.document import Block, Chart, Document, Section, TableBlock, percent

_YEARS_SHOWN = 36
_ENOUGH_LIVES = 30


def pool_document(given: PoolStudy, found: PoolStudyResult) -> Document:
    ages = found.ages[:_YEARS_SHOWN]
    x, later = [each.age for each in ages], ages[min(20, len(ages) - 1)]
    lines = {
        "Pool": [each.pool_income.p50 for each in ages],
        "Plain account": [each.account_income.p50 for each in ages],
        "Annuity": [found.annuity_income] * len(ages),
    }
    income: list[Block] = [
        f"A member joins at {given.entry_age} and stakes {percent(given.allocation, 0)} each year. At "
        f"{later.age} the median income is {percent(later.pool_income.p50, 2)} of the sum brought in, "
        f"against {percent(later.account_income.p50, 2)} from a plain account drawn by the same rule "
        f"and {percent(found.annuity_income, 2)} from an annuity. All are after inflation.",
        Chart("Median income", "Age", x, lines),
        fan("Income from the pool", x, [each.pool_income for each in ages], x_label="Age"),
    ]
    sizes = [
        (
            f"{each.members:,}",
            *(percent(getattr(each.credit_rate, p), 2) for p in ("p5", "p50", "p95")),
            percent(each.pool_income.p5, 2),
        )
        for each in sorted(found.sizes, key=lambda each: each.members)
        if each.age == later.age
    ]
    headers = (
        "Members",
        "Credit: worst 1 in 20",
        "Median",
        "Best 1 in 20",
        "Income: worst 1 in 20",
    )
    biases = [each for each in found.biases if each.lives >= _ENOUGH_LIVES] or found.biases
    by_method = {
        "Sum at risk": [each.sum_at_risk_bias for each in biases],
        "Fair": [each.fair_bias for each in biases],
    }
    errors = [2 * each.fair_bias_standard_error for each in biases]
    band = {"Two standard errors": ([-each for each in errors], errors)}
    return Document(
        "A pooled survival fund",
        [
            Section("Income", income),
            Section(
                "The size of the pool", [TableBlock(f"A year at age {later.age}", headers, sizes)]
            ),
            Section(
                "Bias by age",
                [
                    f"In a pool of {given.members:,}, this is what each age gains in a year on average, as a "
                    "share of its sum at risk. A fair method keeps it at zero.",
                    Chart("Mean gain", "Age", [each.age for each in biases], by_method, bands=band),
                ],
            ),
        ],
    )
