"""Rows as payroll software lays them out. All names and figures are invented."""

import pytest

from meitheal.files.faults import AmbiguousFile, Faults, InvalidFile
from meitheal.files.options import ImportOptions
from meitheal.files.table import read_table
from meitheal.members.inputs.enrol import read_members
from meitheal.members.inputs.payroll_columns import COLUMNS

LINES = [("A1", 950_00), ("A2", 1234_50)]
FIRST_TWO, NEXT_TWO = "member:#1,earnings:#2", "member:#2,earnings:#3"
DETAILS = "D,A1,950.00 / D,A2,1234.50"


@pytest.fixture
def read(typed):
    def read(text, columns=None):
        table = read_table(typed(text), COLUMNS, ImportOptions(columns=columns))
        table.faults.refuse_if_any()
        return table

    return read


LAYOUTS = {
    "no header": ("A1,950.00 / A2,1234.50", FIRST_TWO),
    "no header, semicolons": ("Payroll / A1;950,00 / A2;1234,50 / Total;2184,50", FIRST_TWO),
    "no header, aligned": ("A1    950.00 / A2   1234.50", FIRST_TWO),
    "unknown header": ("Card,Due / A1,950.00 / A2,1234.50", FIRST_TWO),
    "records": (f"H,E7,20260131 / {DETAILS} / T,2", NEXT_TWO),
    "records with a total": (f"HDR,E7,2184.50 / {DETAILS} / TRL,000002,2184.50,x", NEXT_TWO),
    "records, a total in cents": (f"H,E7 / {DETAILS} / T,218450", NEXT_TWO),
    "records in batches": ("H,E7 / D,A1,950.00 / T,1 / H,E8 / D,A2,1234.50 / T,1", NEXT_TWO),
    "records of another letter": ("H|E7 / C|A1|950.00 / C|A2|1234.50 / Z|2", NEXT_TWO),
    "numbered records": ("01,E7,May / 02,A1,950.00 / 02,A2,1234.50 / 99,2,2184.50", NEXT_TWO),
    "numbers that are not records": ("1,A1,950.00 / 9,A2,1234.50", NEXT_TWO),
    "records under a header": (f"Record Type,Member,Pay / {DETAILS} / T,2,2184.50", None),
    "grades that are not records": ("Grade,Member,Pay / D,A1,950.00 / T,A2,1234.50", None),
    "sub-headings": (
        "Member,Pay / Site: Cork, / A1,950 / Dept 20, / A2,1234.5 / End of report",
        None,
    ),
    "bare sub-headings": (
        "Member,Name,Pay / 10 - Sales,, / A1,X,950 / ,Stores, / A2,Y,1234.5",
        None,
    ),
    "sub-headings in two cells": ("Member,Name,Pay / Team:,Red, / A1,X,950 / A2,Y,1234.5", None),
    "a count": ("Member,Pay / A1,950 / A2,1234.5 / Number of records: 2", None),
    "two rows on each page": (
        "Staff,Gross / No,Pay / A1,950 / Staff,Gross / No,Pay / A2,1234.5",
        None,
    ),
    "a run's own block": (
        "Reference,Gross / R1,2184.5 /  / Name,Member,Pay / X,A1,950 / Y,A2,1234.5",
        None,
    ),
    "a summary": ("Members,Earnings / 2,2184.5 /  / Member,Earnings / A1,950 / A2,1234.5", None),
    "a whole amount beside another": ("Member,Pay,Tax / A1,950,120.50 / A2,1234.50,200.00", None),
    "a whole amount beside a code": ("Member,Pay,Dept / A1,950,101 / A2,1234.50,102", None),
    "a tab cannot split an amount": ("Member\tPay\tNote / A1\t950\t123 / A2\t1234.50\tlate", None),
}


@pytest.mark.parametrize(("text", "columns"), LAYOUTS.values(), ids=LAYOUTS)
def test_each_layout_gives_the_same_lines(read, text, columns):
    assert read(text, columns).frame.select("member", "earnings").rows() == LINES


@pytest.mark.parametrize(
    ("text", "columns", "row", "cause"),
    [
        (
            f"H,E7 / {DETAILS} / T,3",
            NEXT_TWO,
            4,
            "count of lines as 3, but the lines above it come to 2",
        ),
        (f"H,E7 / {DETAILS} / T,2,2184.60", NEXT_TWO, 4, "which is 2184.50"),
        (f"H,E7 / {DETAILS} / X,A3,5 / T,2", NEXT_TWO, 4, "not a header, a trailer or a detail"),
        ("H,E7 / D,A1,x / D,A2,5 / T,2", NEXT_TWO, 2, "not a number"),
        ("A1,x / A2,5", FIRST_TWO, 1, "not a number"),
        ("Member,Pay / A1,950 / Records: 2", None, 3, "count of lines as 2"),
        ("Member,Name,Pay / Site: Cork,, / A1,X, / A2,Y,5", None, 3, "is empty"),
        ("Member,Pay / A1,950 / SMITH, / A2,5", None, 3, "is empty"),
        ("Member,Pay / SMITH, / JONES,4 / A2,5", None, 2, "is empty"),
        ("Member,Pay / Extra,n/a / A2,5", None, 2, "not a number"),
    ],
)
def test_a_row_that_may_be_a_faulty_line_is_an_error(read, text, columns, row, cause):
    with pytest.raises(InvalidFile) as refusal:
        read(text, columns)
    (fault,) = refusal.value.faults
    assert (fault.row, cause in fault.detail) == (row, True), fault


def test_a_trailer_is_checked_far_below_the_first_rows(read):
    text = " / ".join(["H,E7", *(f"D,A{number},1.00" for number in range(300))])
    assert "cut short" in read(text, NEXT_TWO).reading.notices[0]
    skipped = read(f"{text} / T,E7,x,300", NEXT_TWO).reading.skipped
    assert [(each.reason, each.rows) for each in skipped] == [
        ("title", [1]),
        ("trailer record", [302]),
    ]
    with pytest.raises(InvalidFile, match="count of lines as 301"):
        read(f"{text} / T,E7,x,301", NEXT_TWO)


def test_records_with_no_header_are_offered_by_position(read):
    with pytest.raises(InvalidFile, match=r"#2 is 'A1', #3 is '950.00'"):
        read(f"H,E7,2026-01-31,May,run / {DETAILS} / T,2")


def test_a_second_table_with_its_columns_elsewhere_is_not_read_through_the_first_header(read):
    with pytest.raises(InvalidFile, match="Rows 1 and 5 are both headers"):
        read("Member,Tax,Pay / A1,1,950 / A2,2,5 /  / Member,Pay,Tax / A3,5,1")


@pytest.mark.parametrize(
    ("text", "amount"),
    [
        ("member,pay,note / A1,950.00 / A2,{} / A3,880.00,part time", "1,234.50"),
        ("member,pay,comment / A2,{}", "12,345"),
        ("member,pay,dept / A1,950,Sales / A2,{}", "12,345"),
        ("member,pay,bonus / A1,950.00 / A3,70.10,5.00 / A2,{}", "12,345.50"),
        ("member,pay,bonus / A1,950 / A2,{}", "1,234"),
        ("member,pay,bonus / A1,75, / A2,{}", "12,000.00"),
        ("member,pay,bonus / A2,{}", "2,345.50"),
        ("member,pay,note / A2,{}", "1234,50"),
        ("member,before tax,pay,note / A1,950.00,950.00 / A2,{},1200.00", "1,234.50"),
    ],
)
def test_an_amount_split_at_its_comma_is_caught_and_quotation_marks_mend_it(read, text, amount):
    with pytest.raises(InvalidFile, match="quotation marks") as refusal:
        read(text.format(amount))
    (fault,) = refusal.value.faults
    try:
        mended = read(text.format(f'"{amount}"'))
    except AmbiguousFile as next_refusal:  # 12,345 alone does not say what its comma is
        assert next_refusal.faults[0].field == "decimal"
    else:
        assert mended.frame.filter(member="A2")["row"].to_list() == [fault.row]


def test_two_numbers_that_look_split_are_read_once_the_first_has_its_decimals(read):
    assert read("member,pay,bonus / A1,950.00 / A2,5.00,234.50").frame["earnings"][1] == 5_00


def test_where_every_row_is_full_a_small_amount_is_not_taken_for_thousands(read):
    assert read("member,pay,tax / A1,950,95.00 / A2,5,120.50").frame["earnings"][1] == 5_00


def test_faulty_rows_go_to_the_callers_faults_but_a_wrong_total_is_raised(typed):
    faults, text = Faults(), "member,pay,ee / A1,5,x / A2,6,1 / Total,{},2"
    table = read_table(typed(text.format(11)), COLUMNS, ImportOptions(), faults=faults)
    assert (table.faults is faults, faults.count) == (True, 1)
    assert "could not all be checked" in table.reading.notices[0]
    with pytest.raises(InvalidFile) as refusal:
        read_table(typed(text.format(12)), COLUMNS, ImportOptions(), faults=Faults())
    assert refusal.value.faults[-1].code == "total_mismatch"


@pytest.mark.parametrize(
    ("cells", "order"),
    [
        (["23061961", "05111990"], None),
        (["06231961", "11051990"], None),
        (["23061961", "5111990"], None),
        (["19610623", "19901105"], "dmy"),
        (["230661", "51190"], "dmy"),
    ],
)
def test_dates_with_no_separators(typed, cells, order):
    text = "member,dob / A1,{} / A2,{}".format(*cells)
    born = read_members(typed(text), ImportOptions(date_order=order)).frame["date_of_birth"]
    assert list(map(str, born)) == ["1961-06-23", "1990-11-05"]


def test_the_order_of_dates_with_no_separators_is_not_guessed(typed):
    with pytest.raises(AmbiguousFile, match="`date_order` to dmy or mdy"):
        read_members(typed("member,dob / A1,05111990"), ImportOptions())
