"""A CDC plan, and a member's statement."""

from sqlalchemy import Connection

from meitheal.cdc import operations
from meitheal.db.paging import every_item
from meitheal.pages.cells import alerts, amount, amounts_of, floats, member_lookup, rate, words
from meitheal.web.document import Chart, Document, Facts, Section, TableBlock


def plan_page(connection: Connection, name: str) -> Document:
    plan = operations.get_plan(connection, name)
    terms = [
        ("Accrual", words(plan.design)),
        ("Retirement age", str(plan.retirement_age)),
        ("Next valuation", str(plan.open_year)),
    ]
    sections = [Section("", [Facts(terms)])]
    if years := [
        operations.get_year(connection, name, year)
        for year in range(plan.start_month.year, plan.open_year)
    ]:
        last = years[-1]
        facts = [("Increase in pensions", rate(last.increase)), ("Members", f"{last.members:,}")]
        lines = {
            words(each): floats(years, each)
            for each in ("increase", "inflation", "real_indexation")
        }
        rows = [
            (
                str(y.year),
                *map(rate, (y.inflation, y.real_indexation, y.bonus - 1, y.increase)),
                amount(y.asset_value),
                amount(y.pensions_due),
            )
            for y in reversed(years)
        ]
        headers = (
            "Year",
            "Inflation",
            "Real indexation",
            "Bonus or cut",
            "Increase",
            "Assets",
            "Pensions due",
        )
        sections += [
            Section(
                f"Declared for {last.year}",
                [
                    Facts(facts + amounts_of(last, "asset_value", "liabilities")),
                    *alerts(last.warnings),
                ],
            ),
            Section("Members", [member_lookup(f"/cdc-plans/{name}/statement")]),
            Section(
                "History",
                [
                    Chart("Increases", "Year", floats(years, "year"), lines),
                    TableBlock("Newest first", headers, rows),
                ],
            ),
        ]
    return Document(f"{name} ({plan.currency})", sections)


def statement_page(connection: Connection, name: str, reference: str) -> Document:
    years = list(
        every_item(lambda window: operations.statement(connection, name, reference, window))
    )
    nominal = [
        (
            str(y.year),
            *map(
                amount,
                (y.opening_pension, y.increase, y.new_pension, y.nominal_benefit, y.pension_due),
            ),
        )
        for y in years
    ]
    projected = [(str(y.year), rate(y.real_indexation), amount(y.projected_benefit)) for y in years]
    caution = (
        "An estimate of the yearly pension at retirement, in each year's money, if indexation stayed "
        "as it was and no more accrued. It moves far more than the nominal benefit, and is not promised."
    )
    return Document(
        f"Statement for {reference}",
        [
            Section(
                "Nominal benefit",
                [
                    TableBlock(
                        f"Yearly pension in {name}",
                        ("Year", "Opening", "Increase", "Newly earned", "Accrued", "Due"),
                        nominal,
                    )
                ],
            ),
            Section(
                "Projected benefit",
                [
                    caution,
                    TableBlock("By year", ("Year", "Real indexation", "Projected"), projected),
                ],
            ),
        ],
    )
