"""The CDC studies and the comparison of designs, in words."""

from meitheal.studies.reports.parts import fan
from meitheal.studies.schemas import cdc as schemas
from meitheal.web.document import Block, Chart, Document, Section, TableBlock, percent

NAMES = {
    "smoothed": "Smoothed equity with the LIF",
    "flat": "CDC, flat accrual",
    "age_related": "CDC, age-related accrual",
    "dynamic": "CDC, dynamic accrual",
    "calibrated": "CDC, calibrated accrual",
    "pooled_annuity": "Pooled annuity fund",
    "survival_pool": "Survival pool",
    "lifestyle": "Lifestyle DC, drawn down",
    "dc_annuity": "DC with an annuity",
}
_YEARS_SHOWN = 36


def _basis(given: schemas.CdcStudy, found: schemas.CdcFacts) -> str:
    economy = getattr(given, "economy", "black_scholes").replace("black_scholes", "Black–Scholes")
    return (
        f"The economy is {economy.replace('_', '-')}, on {given.paths:,} paths. Members pay "
        f"{percent(found.contribution_rate, 2)} of salary from {given.entry_age} to {given.retirement_age}, "
        f"and then die by the table {found.mortality_table}. The default rates are a reconstruction of "
        "those in Armstrong, Dalby and Donnelly (2026), not theirs."
    ) + (
        " The valuation follows each path's real yield."
        if getattr(given, "real_yield_varies", False)
        else ""
    )


def cdc_document(given: schemas.Cdc, found: schemas.CdcResult) -> Document:
    generations, ages = found.generations, found.ages[:_YEARS_SHOWN]
    x, followed = [each.generation for each in generations], generations[given.generation]
    pensions: list[Block] = [
        _basis(given, found),
        f"A replacement ratio is the pension over the last salary, carried forward by prices. Over its "
        f"lifetime, generation {given.generation} gets {percent(followed.median_replacement_ratio)} at the "
        f"median, and {percent(followed.lifetime_replacement_ratio.p5)} on one path in 20.",
        fan(
            f"Replacement ratio of generation {given.generation}",
            [a.age for a in ages],
            [a.replacement_ratio for a in ages],
            x_label="Age",
        ),
    ]
    medians: dict[str, list[float | None]] = {
        "As assumed": [each.median_replacement_ratio for each in generations]
    }
    if given.return_error:
        medians[f"Stocks {percent(given.return_error)} lower"] = [
            g.median_if_returns_are_lower for g in generations
        ]
        medians[f"Stocks {percent(given.return_error)} higher"] = [
            g.median_if_returns_are_higher for g in generations
        ]
    pensions.append(
        Chart(
            "Median lifetime replacement ratio, scaled to a whole career", "Generation", x, medians
        )
    )
    sections = [Section("Pensions", pensions)]
    if found.years:
        years = [year.year for year in found.years]
        indexation: list[Block] = [
            f"While the plan is open, benefits are cut in {percent(found.cut_frequency)} of years, and "
            f"there is a bonus in {percent(found.bonus_frequency)}.",
            fan("Real indexation, h", years, [year.real_indexation for year in found.years]),
            fan(
                "Increase over inflation, with cuts and bonuses",
                years,
                [year.real_increase for year in found.years],
            ),
        ]
        sections.append(Section("Indexation", indexation))
    return Document(NAMES[given.design], sections)


def cross_subsidies_document(
    given: schemas.CrossSubsidies, found: schemas.CrossSubsidiesResult
) -> Document:
    by_year: dict[str, list[float]] = {}
    for each in found.profits:
        by_year.setdefault(f"Year {each.year}", []).append(each.profit)
    ages, values = list(range(given.entry_age, given.retirement_age)), found.generations
    low, high = (
        [each.value + side * each.value_standard_error for each in values] for side in (-2, 2)
    )
    best, worst = (pick(values, key=lambda each: each.value) for pick in (max, min))
    blocks: list[Block] = [
        _basis(given, found),
        "A year's profit is the risk-neutral value of the benefit accrued, over its contribution, less 1.",
        Chart("Expected instantaneous profit", "Age", ages, by_year),
        f"At the outset, generation {best.generation} gains {best.value:.2f} of a year's salary, and "
        f"generation {worst.generation} gains {worst.value:.2f}. Over all generations the values come to "
        f"{found.total_value:.2f}, with a standard error of {found.total_value_standard_error:.2f}.",
        Chart(
            "Lifetime value, in first-year salaries",
            "Generation",
            [each.generation for each in values],
            {"Mean": [each.value for each in values]},
            "number",
            {"Two standard errors": (low, high)},
        ),
    ]
    return Document(f"Cross-subsidies: {NAMES[given.design]}", [Section("Who gains", blocks)])


def calibration_document(given: schemas.Calibration, found: schemas.CalibrationResult) -> Document:
    rows = [
        (name, f"{value:.4f}", f"{found.formula_coefficients[name]:.4f}")
        for name, value in found.coefficients.items()
    ]
    rows.append(("R²", f"{found.r_squared:.4f}", f"{found.formula_r_squared:.4f}"))
    x, young, old = [each.age for each in found.ages], found.ages[0], found.ages[-1]

    def lines(**names: str) -> dict[str, list[float]]:
        return {
            label: [getattr(each, name) for each in found.ages] for name, label in names.items()
        }

    blocks: list[Block] = [
        _basis(given, found),
        TableBlock(
            f"ln(price) on age and h, from {given.scenarios} scenarios in year {found.year}",
            ("Term", "Risk-neutral", "Valuation's formula"),
            rows,
        ),
        Chart(
            "h-duration",
            "Age",
            x,
            lines(h_duration="Risk-neutral", formula_h_duration="Formula"),
            "number",
        ),
        f"Of a year's stock return, {percent(young.value, 0)} reaches the value of a benefit at {young.age}, and "
        f"{percent(old.value, 0)} at {old.age}. The valuation's formula suggests {percent(young.formula_value, 0)} "
        f"and {percent(old.formula_value, 0)}, and the nominal benefit shows only {percent(old.nominal_benefit, 0)}.",
        Chart(
            "Share of a stock return that reaches a member",
            "Age",
            x,
            lines(value="Value", formula_value="Formula", nominal_benefit="Nominal benefit"),
        ),
    ]
    return Document("Calibrating dynamic accrual", [Section("Prices and smoothing", blocks)])


def search_document(given: schemas.ContributionSearch, found: schemas.SearchResult) -> Document:
    x, reached = (
        [getattr(each, name) for each in found.trials]
        for name in ("contribution_rate", "median_real_increase")
    )
    blocks: list[Block] = [
        _basis(given, found),
        f"A median yearly increase of {percent(given.target_indexation, 2)} over inflation, with cuts and bonuses, "
        f"takes {percent(found.contribution_rate, 2)} of salary, where the steady-state formula says "
        f"{percent(found.steady_state_rate, 2)}. A further run at the rate found gives "
        f"{percent(found.median_real_increase, 2)}.",
        Chart(
            "Median real increase",
            "Contribution rate, %",
            [100 * each for each in x],
            {"Simulated": reached},
        ),
    ]
    return Document("The contribution rate for a target indexation", [Section("Result", blocks)])


def comparison_document(given: schemas.Comparison, found: schemas.ComparisonResult) -> Document:
    rows = [
        (
            NAMES[d.design],
            percent(d.income.p50),
            percent(d.income.p5),
            percent(d.worst_change.p50),
            percent(d.worst_change.p5),
            f"{d.bequest.p50:.2f}",
        )
        for d in found.designs
    ]
    headers = (
        "Design",
        "Median income",
        "Worst 1 in 20",
        "Worst yearly cut: median",
        "Worst 1 in 20",
        "Bequest, in salaries",
    )
    x = [each.age for each in found.designs[0].ages[:_YEARS_SHOWN]]
    highest, safest = (
        max(found.designs, key=lambda d: getattr(d.income, p)) for p in ("p50", "p5")
    )
    blocks: list[Block] = [
        _basis(given, found),
        f"Income is generation {given.generation}'s lifetime mean, over its last salary, after inflation. "
        f"“{NAMES[highest.design]}” has the highest median, and “{NAMES[safest.design]}” the highest on one "
        "path in 20. No design bears costs but the annuity's loading and the smoothed scheme's buffer, "
        "and what the State may pay into that buffer is not counted.",
        TableBlock("The designs side by side", headers, rows),
    ]
    for title, name in (("Median income", "p50"), ("Income on the worst path in 20", "p5")):
        lines = {
            NAMES[d.design]: [getattr(a.replacement_ratio, name) for a in d.ages[: len(x)]]
            for d in found.designs
        }
        blocks.append(Chart(title, "Age", x, lines))
    return Document("One member, every design", [Section("Results", blocks)])
