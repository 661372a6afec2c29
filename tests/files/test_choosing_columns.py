"""Which column is read as which field, for the real imports. All names and figures are invented."""

import re
from datetime import date

import pytest

from meitheal.cdc.operations import DETAILS, SALARIES
from meitheal.errors import Invalid
from meitheal.files.faults import AmbiguousFile, InvalidFile
from meitheal.files.headers import Column
from meitheal.files.options import ImportOptions
from meitheal.files.table import read_table
from meitheal.kernel.months import Month
from meitheal.members.inputs import events
from meitheal.members.inputs.enrol import read_members
from meitheal.members.inputs.payroll_columns import COLUMNS, EMPLOYER_COLUMN, in_month
from meitheal.members.roll.columns import MEMBER
from meitheal.months.import_months import COLUMNS as MONTHS
from tests.support.workbooks import xlsx

YOUNG, OLD = (f"{date.today().year - age}-06-15" for age in (35, 70))


@pytest.fixture
def read(typed):
    def read(text, fields=COLUMNS, /, **options):
        table = read_table(typed(text), fields, ImportOptions(**options))
        table.faults.refuse_if_any()
        return table

    return read


def first(table, *left_out):
    return {name: value for name, value in table.records()[0][1].items() if name not in left_out}


def advice(refusal):
    """Each value of `columns` that a refusal offers."""
    return re.findall(r"`(\w+:[^`]*)`", refusal.value.detail)


@pytest.mark.parametrize(
    "text",
    [
        "Member,Salary / A1,2500",
        "Member,Earnings YTD,Earnings / A1,25000,2500",
        "Member,Annual Salary,Gross Pay / A1,30000,2500",
        "Member,Earnings,Pensionable Earnings / A1,2500,2500.00",
        "Member,Earnings,Non-pensionable Earnings,Net Pay This Period / A1,2500,40,1900",
        "Member,Earnings,Pay / A1,2500,15.50",
        "Member,Pay,Pay Period / A1,2500,7",
        "Member,Pay,Pensionable,Salary Period / A1,2500,1,202614",
        "Member,Pay,Qualifying Earnings Threshold / A1,2500,520",
        "Member,Pay This Month / A1,2500",
        "Member,PensionableEarningsAmount / A1,2500",
        "Personalnummer;Bruttolohn / A1;2.500,00",
        "Reference,Employee Code,Pay / A1,77,2500",
        "Year to date report / Member,Earnings / A1,2500",
        "Acme Ltd,Annual return / Member,Earnings / A1,2500",
        ",Cumulative,,This period / Member,Pay,Tax,Pay / A1,25000,900,2500",
        ",Year to date,Tax / Member,Gross,Earnings / A1,25000,2500",
        "Member,Earnings,Earnings / ,To date,This period / A1,25000,2500",
        "Employer,Employee,Gross / ID,ID,Pay / E7,A1,2500",
        "Staff,Net,Gross / Number,Pay,Pay / A1,1900,2500",
        "Member,Pay,Employer PRSI,Employer Contributions YTD,EE Contribution Rate / A1,2500,1,2,3",
        "Member,Pay,Employer Contributions,Employer / A1,2500,4.5%,E100",
    ],
)
def test_a_file_whose_evidence_points_one_way_is_read(read, text):
    assert first(read(text)) == {"member": "A1", "earnings": "2500.00"}


@pytest.mark.parametrize(
    ("text", "offered"),
    [
        ("Member,Earnings,Qualifying Earnings / A1,2900,2500", [2900, 2500]),
        ("Member,Gross,Total Pensionable Pay / A1,2900,2500", [2900, 2500]),
        ("Member,Earnings (Month),Earnings / A1,2500,2900", [2500, 2900]),
        ("Member,Pay,Pensionable / A1,2900,2500", [2900, 2500]),
        ("Member,Period Pay,Earnings / A1,2500,2900", [2500, 2900]),
        ("Member,Salary,Monthly Salary / A1,9000,750", [9000, 750]),
        ("Member,Wages,Earnings / A1,2500,7500", [2500, 7500]),
        ("Member,Pay,Pay / A1,2900,2500", [2900, 2500]),
        (",Current,YTD totals / Member,Wages,Earnings / A1,2500,2600", [2500, 2600]),
        (",,Kumuliert, / Member,Brutto,Tax,Earnings / A1,2500,1,2600", [2500, 2600]),
        (
            "          Now     Last year / Member    Gross   Earnings / A1        2500    2600",
            [2500, 2600],
        ),
        ("Member,Salary / A1,31000 / A2,2000 / A3,45000", [31000]),
        ("Matricule;Salaire / A1;31 000,00", [31000]),
        ('Member,"Pay, pensionable",Gross Pay / A1,2900,2500', [2900, 2500]),
    ],
)
def test_evidence_that_points_both_ways_is_refused_and_each_offer_works(read, text, offered):
    with pytest.raises(AmbiguousFile) as refusal:
        read(text)
    assert refusal.value.field == "columns"
    read_so = [first(read(text, columns=each))["earnings"] for each in advice(refusal)]
    assert read_so == [f"{amount}.00" for amount in offered]


def test_a_rival_that_differs_only_far_down_the_file_is_still_seen(read):
    lines = [f"A{number},100,{100 - (number == 399)}" for number in range(400)]
    with pytest.raises(AmbiguousFile, match=r"'Earnings' .* and 'Pensionable Pay'"):
        read(" / ".join(["Member,Earnings,Pensionable Pay", *lines]))


@pytest.mark.parametrize(
    ("text", "noticed"),
    [
        ("Member,Gross Pay,Earnings / A1,2900,2500", "`earnings:Gross Pay`"),
        ("Member,Earnings / A1,31000", "may be yearly"),
        ("Member,Pay,Scheme Contribution / A1,2500,90", "`employer:Scheme Contribution`"),
        ("Member,Pay,Pay Period / A1,2500,Week 3", "does not hold dates"),
        ("Member,Pay,Pay Date / A1,2500,05/01/2026", "`date_order`"),
        (
            "Member,Pay,Payment Date,Date Paid / A1,2500,2026-01-30,2026-01-31",
            "`pay_date:Date Paid`",
        ),
    ],
)
def test_a_lesser_doubt_is_a_notice(read, text, noticed):
    (notice,) = read(text).reading.notices
    assert noticed in notice


@pytest.mark.parametrize(
    "text",
    [
        "Member,Salary,Employer Contribution / A1,31000,1395",
        "Member,Salary This Period / A1,31000",
    ],
)
def test_a_high_salary_is_read_where_something_vouches_for_it(read, text):
    assert first(read(text))["earnings"] == "31000.00"


@pytest.mark.parametrize(
    "headers",
    [
        "Employee Contributions,Employer Contributions",
        "Employee's Contribution,Employers' Contribution (€)",
        "EMPLOYEECONTRIBUTIONSAMOUNT,employer_contribs",
        "Contribution (EE),Contribution - ER",
        "EEs Pension,Company Pension Contribution",
        "Arbeitnehmerbeitrag,AG-Beitrag",
        "Cotisations salariales,Cotisation patronale",
        "Contributions, / ,,Employee,Employer",
    ],
)
def test_contributions_are_read_however_they_are_spelled(read, headers):
    table = read(f"Member,Pay,{headers} / A1,2500,11,22")
    assert first(table, "member", "earnings") == {"employee": "11.00", "employer": "22.00"}


def test_a_column_of_names_does_not_hide_the_contributions(read):
    table = read("Staff No,Employee,Pay,Employee Contribution / A1,Ann Lee,2500,-11")
    assert first(table)["employee"] == "-11.00"


def test_names_are_not_taken_for_references_beside_a_column_of_them(read):
    with pytest.raises(AmbiguousFile) as refusal:
        read("Member,Member No,Pay / Ann Lee,A1,2500")
    assert advice(refusal) == ["member:Member", "member:Member No"]


@pytest.mark.parametrize(
    ("headers", "cells", "expected"),
    [
        ("Pay Date", "31/01/2026", {"pay_date": "2026-01-31"}),
        ("Pay Date", "Jan-26", {"pay_month": "2026-01"}),
        ("PayPeriods", "2026-12", {"pay_month": "2026-12"}),
        ("Pay period", "01/12/2026 - 31/12/2026", {"pay_month": "2026-12"}),
        ("Abrechnungsmonat", "122026", {"pay_month": "2026-12"}),
        ("Week Ending", "2026-01-09", {"pay_date": "2026-01-09"}),
        ("Period End,Pay Date", "2026-02-05,2026-01-25", {"pay_date": "2026-01-25"}),
        ("Payslip ID", "P-9", {"reference": "P-9"}),
        ("Reference", "P-9", {"reference": "P-9"}),
    ],
)
def test_a_lines_period_and_reference_are_read(read, headers, cells, expected):
    table = read(f"Member ID,Pay,{headers} / A1,2500,{cells}")
    assert first(table, "earnings") == {"member": "A1", **expected}


def test_the_option_for_pay_dates_covers_pay_months(read):
    assert "pay_month" not in first(
        read("Member,Pay,Pay Period / A1,1,2026-12", columns="pay_date:")
    )
    assert (
        first(read("Member,Pay,When / A1,1,2026-12", columns="pay_date:When"))["pay_month"]
        == "2026-12"
    )


def test_a_pay_date_that_is_not_given_is_no_fault(read):
    table = read("Member,Pay,Pay Date / A1,1,2026-01-30 / A2,1,TBC")
    assert table.frame["pay_date"].to_list() == [date(2026, 1, 30), None]


@pytest.mark.parametrize(("month", "day"), [("2026-01", "2026-01-05"), ("2026-05", "2026-05-01")])
def test_the_batchs_month_settles_the_order_of_its_pay_dates(read, month, day):
    columns = in_month(COLUMNS, Month.containing(date.fromisoformat(f"{month}-01")))
    table = read("Member,Pay,Pay Date / A1,1,05/01/2026", columns)
    assert (first(table)["pay_date"], "`date_order`" in table.reading.notices[0]) == (day, True)


def test_a_file_of_many_employers_tells_their_references_from_their_contributions(read):
    columns = (*COLUMNS, EMPLOYER_COLUMN)
    for headers in ("EmployerId,Employer", "Employer,Employer Contribution"):
        line = first(read(f"Member,Pay,{headers} / A1,2500,E7,22", columns))
        assert (line["employer_reference"], line["employer"]) == ("E7", "22.00")
    with pytest.raises(AmbiguousFile, match="employer_reference:HEADER"):
        read("Member,Pay,Employer / A1,2500,22", columns)


def test_a_plural_does_not_take_the_column_of_a_field_of_that_name(read):
    columns = (MEMBER, Column("month", "month", "", False), Column("months", "real", "", False))
    assert read("Member,Months / A1,", columns).reading.positions == {"member": 1, "months": 2}


@pytest.mark.parametrize(
    "text",
    [
        f"Member,DOB,Pension / A1,{YOUNG},3 / A2,{YOUNG},1",
        f"Member,DOB,Pensions / A1,{YOUNG},112.50 / A2,{OLD},90.00 / A3,{OLD},90.00",
        f"Member,DOB,Balance,Pension / A1,{YOUNG},9000,112.50",
        f"Member,DOB,Balance,Pension / A1,{OLD},9000,1 / A2,{OLD},8000,2",
        f"Member,DOB,Pension / A1,{YOUNG},Yes / A2,{OLD},No",
        f",,Deductions / Member,DOB,Pension / A1,{OLD},112.50",
        f",,Annual / Member,DOB,Pension / A1,{OLD},6000",
    ],
)
def test_a_pension_that_may_not_be_one_in_payment_is_refused(typed, text):
    with pytest.raises(Invalid, match=r"'Pensions?' ") as refusal:
        read_members(typed(text), ImportOptions())
    table = read_members(typed(text), ImportOptions(columns=advice(refusal)[-1]))
    assert (table.faults.count, table.frame["pension"].count()) == (0, 0)


@pytest.mark.parametrize(
    "text",
    [
        f"Member,DOB,Pension / A1,{OLD},300",
        f"Member,DOB,Pension in payment / A1,{YOUNG},300",
        f"Member,DOB,Pension,Retirement date / A1,{YOUNG},300,2020-01",
        f"Member,DOB,Pension,Balance / A1,{YOUNG},300,90000 / A2,{OLD},9,90 / A3,{OLD},9,90",
    ],
)
def test_a_likely_pension_is_read(typed, text):
    assert read_members(typed(text), ImportOptions()).frame["pension"][0] == 300_00


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (",Monthly / Member,Salary / A1,2500", SALARIES),
        ("Member,Pension / A1,2", (MEMBER, *DETAILS)),
        (",,,Year to date / Month,MV,Benefits,Contributions / 2020-01,1,2,3", MONTHS),
    ],
)
def test_every_import_shares_the_checks(read, text, columns):
    with pytest.raises(AmbiguousFile) as refusal:
        read(text, columns)
    assert read(text, columns, columns=advice(refusal)[0]).frame.height == 1


def test_the_reading_lists_what_was_bound_and_what_was_left(read):
    reading = read(
        "Staff,,Gross,Net / Number,,Pay,Pay / A1,x,2500,1900", columns="earnings:#3"
    ).reading
    assert (reading.header_row, reading.positions) == (2, {"member": 1, "earnings": 3})
    assert reading.columns == {"member": "Staff Number", "earnings": "Gross Pay"}
    assert reading.ignored_columns == ["#2", "Net Pay"]


def test_a_workbooks_merged_heading_reaches_over_its_columns(saved):
    rows = [["", "", "Year to date", ""], ["Member", "Gross", "Tax", "Earnings"], ["A1", 5, 1, 6]]
    with pytest.raises(AmbiguousFile, match="marked 'Year to date'"):
        read_table(saved(xlsx(Pay=rows)), COLUMNS, ImportOptions())


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_note_keeps_its_line_break_but_a_reference_may_not_have_one(saved, ending):
    text = 'member,type,reason\nA1,leave,"Moved.\nBy letter."\n"A\n2",leave,\n'.replace(
        "\n", ending
    )
    table = events.read_events(saved(text), ImportOptions())
    assert (table.frame["reason"][0], table.faults.count) == ("Moved.\nBy letter.", 1)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (
            "Clock Card,Full Name,Sum Due / A1,Ann Lee,2500",
            "row 1: Clock Card, Full Name, Sum Due.",
        ),
        (
            "Acme, May /  / Karte;Voller Name;Fällig / A1;Ann Lee;2500,00 / A2;Bo;1,00",
            "row 3: Karte, Voller Name, Fällig.",
        ),
        (
            "Clock Card  Full Name  Sum Due / A1          Ann Lee    2500",
            "Clock Card, Full Name, Sum Due.",
        ),
        ("A1,Ann Lee,2500 / A2,Bo Fox,1", "#1 is 'A1', #2 is 'Ann Lee', #3 is '2500'."),
    ],
)
def test_an_unknown_header_is_shown_as_written_and_positions_settle_it(read, text, shown):
    with pytest.raises(InvalidFile, match=re.escape(shown)) as refusal:
        read(text)
    (form,) = advice(refusal)
    columns = re.sub("HEADER|#N", "{}", form).format("#1", "#3")
    assert first(read(text, columns=columns)) == {"member": "A1", "earnings": "2500.00"}


def test_advice_keeps_the_choices_already_made(read):
    text = "Staff No,PPSN,Pay,Pay / A1,X9,2500,1"
    with pytest.raises(AmbiguousFile) as refusal:
        read(text, columns="earnings:#3")
    assert first(read(text, columns=advice(refusal)[0])) == {"member": "A1", "earnings": "2500.00"}


def test_a_chosen_header_may_hold_a_comma(read):
    table = read('Card,"Due, in all" / A1,2500', columns="earnings:Due, in all,member:Card")
    assert first(table) == {"member": "A1", "earnings": "2500.00"}


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("earnings:#9", "'#9' for earnings"),
        ("earnings:Pay", "`earnings:#2` or `earnings:#3`"),
        ("member:Member,earnings:#1", "named for two fields"),
        ("wages:#2", "fields among member, earnings"),
    ],
)
def test_a_choice_that_cannot_be_followed_is_refused(read, columns, cause):
    with pytest.raises(Invalid, match=cause):
        read("Member,Pay,Pay / A1,1,2", columns=columns)
