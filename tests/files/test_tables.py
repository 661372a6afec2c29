"""Each form that a table may arrive in, with invented numbers."""

import zipfile
from datetime import date

import pytest
import xlsxwriter

from meitheal.errors import TooLarge
from meitheal.files import grid, workbook
from meitheal.files.faults import AmbiguousFile, InvalidFile
from meitheal.files.headers import Column
from meitheal.files.options import TableOptions
from meitheal.files.table import read_table
from tests.support.workbooks import xls, xlsx

PAYROLL = (
    Column("member", "reference", "member id,ref"),
    Column("earnings", "money", "gross pay,salary", adds_up=True),
)
CLEAN = "member,earnings\n007,1234.50\nB2,80.00\n"
EXPECTED = [("007", "1234.50"), ("B2", "80.00")]


@pytest.fixture
def read(saved):
    def read(content, columns=PAYROLL, /, **options):
        table = read_table(saved(content), columns, TableOptions(**options), max_rows=1000)
        table.faults.refuse_if_any()
        return table

    return read


def values(table):
    return [tuple(record.values()) for _, record in table.records()]


FORMS = {
    "clean": CLEAN,
    "no final line end": CLEAN.strip(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": "member;earnings (€)\n007;1.234,50 €\nB2;80 €\n".encode("cp1252"),
    "another code page, elsewhere": "имя,member,earnings\nЯ,007,1234.5\nЮ,B2,80\n".encode("cp1251"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "crcrlf": CLEAN.replace("\n", "\r\r\n"),
    "end-of-file mark": CLEAN + "\x1a",
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "quoted": '"member","earnings"\n"007","1,234.50"\n"B2","80"\n',
    "padded": 'member , earnings\n 007 , "1,234.50"\nB2 , 80 \n',
    "trailing separators": "member,earnings\n007,1234.50,\nB2,80.00,\n",
    "guarded text": 'member,earnings\n"=""007""",1234.50\nB2,80\n',
    "titles and notes": "Acme, Ltd\nMarch 2020\n\n"
    + CLEAN
    + "\nRows:,2\nPrinted 1 April, by payroll\n",
    "note with no gap": CLEAN + "Figures are provisional\n",
    "named total": CLEAN + "Company Total:,1314.50\n",
    "page break": CLEAN.replace("B2", "Page 1 of 2\nB2"),
    "year to date": "member,Gross Pay,Earnings (YTD)\n007,1234.50,9999.00\nB2,80,999\n",
    "address": 'member,earnings,home\n007,1234.50,"1 Main St\nOld Town, Dublin 6, Ireland"\nB2,80,\n',
    "split sentence": CLEAN + "Figures are provisional, subject to audit\n",
    "units": CLEAN.replace("007", ",EUR\n007"),
    "no units": CLEAN.replace("007", "-,-\n007"),
    "pasted from a chat": f"```csv\n{CLEAN}```\n",
    "comment": CLEAN.replace("B2", "# weekly staff\nB2"),
    "empty rows": "member,earnings\n\n007,1234.50\n,\n  \nB2,80\n\n\n",
    "repeated header": CLEAN.replace("B2", "member,earnings\nB2"),
    "total": CLEAN + "Total,1314.50\n",
    "subtotals": CLEAN.replace("B2", "Subtotal,1234.5\nB2") + "Subtotal,80\nGrand total:,1314.5\n",
    "unlabelled total": CLEAN + ",1314.50\n",
    "total in another column": "Name,Ref,Salary\nTotal Ltd,007,1234.5\nX,B2,80\nTOTAL,,1314.5\n",
    "synonyms, reordered": 'Note,GROSS_PAY, Member ID\n"a, ""b""\nc",1234.5,007\n5" pipe,80,B2\n',
    "aligned": "Member ID   Bonus   Gross pay\n---------   -----   ---------\n"
    "007                  1,234.50\nB2              5       80.00\n",
    "single spaces": "member earnings\n007 1234.50\nB2 80\n",
    "xlsx": xlsx(
        Notes=[["Read me"]], Pay=[[], ["", "Ref", "Salary"], ["", "007", 1234.5], ["", "B2", 80]]
    ),
    "xlsx with noise": xlsx(
        A=[["ref", "salary"], ["007", 1234.5000000000002], ["B2", 180.1 - 100.1]]
    ),
    "xls": xls(Pay=[["Ref", "Salary"], ["007", "1,234.50"], ["B2", 80], ["Total", 1314.5]]),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_an_ordinary_file_gives_the_same_table_as_a_clean_one(read, content):
    assert values(read(content)) == EXPECTED


def one_column(read, kind, *cells, **options):
    columns = (Column("member", "reference"), Column("it", kind, signed=True, latest_year=2030))
    lines = [f"M{number}\t{cell}" for number, cell in enumerate(cells)]
    return [row[1] for row in values(read("\n".join(["member\tit", *lines]), columns, **options))]


@pytest.mark.parametrize(
    ("cell", "amount"),
    [
        *((cell, "1234567.80") for cell in ("1,234,567.8", "1.234.567,80", "1'234'567.80")),
        *((cell, "1234567.80") for cell in ("1\u202f234\xa0567,8", "12,34,567.80", "1234567.8000")),
        *(
            (cell, "12.50")
            for cell in ("€12.50", "12,50 €", "EUR 12.5", "£ 12.50", "+12.5", "012.50")
        ),
        *(
            (cell, "-12.50")
            for cell in ("(12.50)", "(€12.50)", "€(12.5)", "-$12.5", "−12.5", "12.5-")
        ),
        *((cell, "0.00") for cell in ("-", "–", " € -  ", "0", "-0.00")),
        ("1.13", "1.13"),
        (".5", "0.50"),
        ("100,-", "100.00"),
        ("999999999999999.99", "999999999999999.99"),
    ],
)
def test_amounts(read, cell, amount):
    assert one_column(read, "money", cell) == [amount]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("1.005", "fraction of a cent"),
        ("1.0000000000000001", "fraction of a cent"),
        ("1,23,4", "not a number"),
        ("(5", "not a number"),
        ("-(5)", "not a number"),
        ("12k", "not a number"),
        ("NaN", "not a number"),
        ("1.2E+07", "scientific"),
        ("5%", "percentage"),
        ("1,50", "decimal mark"),
        ("1" * 16, "too large"),
        ("", "is empty"),
    ],
)
def test_what_is_not_an_amount(read, cell, cause):
    with pytest.raises(InvalidFile) as refusal:
        one_column(read, "money", "1.50", "2.25", cell)
    (fault,) = refusal.value.faults
    assert (fault.row, fault.column, fault.value, cause in fault.detail) == (4, "it", cell, True)


def test_a_workbooks_true_fraction_of_a_cent_is_refused_whatever_its_text_cells_say(read):
    with pytest.raises(InvalidFile, match="fraction of a cent"):
        read(xlsx(A=[["member", "earnings"], ["A1", "2,50"], ["A2", 1.005]]))


def test_a_workbook_cell_is_read_as_it_shows(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "made.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["member", "earnings"])
        sheet.write(1, 0, 123, book.add_format({"num_format": "00000"}))
        sheet.write(1, 1, 5)
        sheet.write_formula(2, 0, "=NA()", None, "#N/A")
        sheet.write_formula(2, 1, "=NA()", None, "#N/A")
    table = read_table(tmp_path / "made.xlsx", PAYROLL, TableOptions())
    assert (values(table)[0], table.faults.count) == (("00123", "5.00"), 1)


def test_rates(read):
    assert one_column(read, "rate", "2.125%", "0.02", "(1%)") == [
        "0.0212500000",
        "0.0200000000",
        "-0.0100000000",
    ]


@pytest.mark.parametrize(
    ("cells", "options", "first"),
    [
        (["1,234", "5.5"], {}, "1234.00"),
        (["1,230", "5,5"], {}, "1.23"),
        (["1.234", "1.000.000"], {}, "1234.00"),
        (["1,234"], {"decimal": "."}, "1234.00"),
        (["1.234"], {"decimal": "comma"}, "1234.00"),
    ],
)
def test_any_row_or_the_option_settles_the_decimal_mark(read, cells, options, first):
    assert one_column(read, "money", *cells, **options)[0] == first


@pytest.mark.parametrize(
    "cell",
    [
        *("2020-01", "2020/1", "Jan-20", "January 2020", "2020 Jan", "202001", "2020m1", "01/2020"),
        *("31/01/2020", "1/31/20", "31-Jan-20", "20200131", "43861", "janv.-20"),
        *("2020-01-31T23:00:00-05:00", "Friday, January 31st, 2020"),
    ],
)
def test_months(read, cell):
    assert one_column(read, "month", cell) == ["2020-01"]


@pytest.mark.parametrize(
    ("cells", "options", "first"),
    [
        (["03/04/1980", "13/04/1980"], {}, "1980-04-03"),
        (["03/04/1980", "04/13/1980"], {}, "1980-03-04"),
        (["03.04.80"], {"date_order": "dmy"}, "1980-04-03"),
        (["04/04/1980"], {}, "1980-04-04"),
        (["29 Feb 1980"], {}, "1980-02-29"),
    ],
)
def test_any_row_or_the_option_settles_the_date_order(read, cells, options, first):
    assert one_column(read, "date", *cells, **options)[0] == first


@pytest.mark.parametrize("cell", ["29/02/1981", "1980-03", "1980", "04/14/1980", "soon"])
def test_what_is_not_a_date(read, cell):
    with pytest.raises(InvalidFile) as refusal:
        one_column(read, "date", "13/04/1980", "14/04/1980", cell)
    assert [fault.row for fault in refusal.value.faults] == [4]


def test_a_workbooks_dates(read):
    columns = (PAYROLL[0], Column("born", "date"))
    for write in (xlsx, xls):
        content = write(A=[["member", "born"], ["A1", date(1980, 4, 3)], ["A2", 29314]])
        assert values(read(content, columns)) == [("A1", "1980-04-03"), ("A2", "1980-04-03")]


TWO_SHEETS = xlsx(May=[["ref", "salary"], ["A1", 1]], June=[["ref", "salary"], ["A1", 2]])


@pytest.mark.parametrize(
    ("content", "option", "value", "expected"),
    [
        ('member,earnings\nA1,"1,234"\n', "decimal", ".", ("A1", "1234.00")),
        ("member;earnings\nA1;1.234\n", "decimal", ",", ("A1", "1234.00")),
        ("member,earnings\nЯн,1\n".encode("cp1251"), "encoding", "cp1251", ("Ян", "1.00")),
        ("ref,salary,gross pay\nA1,1,2\n", "columns", "earnings:Gross Pay", ("A1", "2.00")),
        pytest.param(TWO_SHEETS, "sheet", "june", ("A1", "2.00"), id="sheets"),
    ],
)
def test_two_readings_are_refused_with_the_option_that_settles_them(
    read, content, option, value, expected
):
    with pytest.raises(AmbiguousFile) as refusal:
        read(content)
    assert refusal.value.faults[0].field == option
    assert f"`{option}`" in refusal.value.detail
    assert values(read(content, **{option: value})) == [expected]


def test_a_date_order_is_never_guessed(read):
    with pytest.raises(AmbiguousFile, match="`date_order` to dmy or mdy"):
        one_column(read, "date", "03/04/1980", "05/06/1981")


@pytest.mark.parametrize(
    ("content", "row", "cause"),
    [
        (CLEAN + "Total,1314.51\n", 4, "not the total"),
        (CLEAN + ",1314.51\n", 4, "is empty"),
        (CLEAN + "C3,1,234.50\n", 4, "does not fit"),
        ("member,earnings,note\nA1,5,\nA2,1,234.50,\n", 3, "does not fit"),
        ('member,earnings,note\nA1,5,"oops\nA2,6,\nA3,7,\n', 2, "quotation mark"),
        (CLEAN + "C3\n", 4, "is empty"),
        (CLEAN + "\nC3,\n", 5, "is empty"),
        (CLEAN + "EMP 3,\n", 4, "is empty"),
        (CLEAN + "SMITH,n/a\n", 4, "not a number"),
        ("member,earnings\nAnn Lee,5\nJo Fox,\n", 3, "is empty"),
        (CLEAN + "\nJo Fox,x5\n", 5, "not a number"),
        ("member,name,earnings\nM1,Ann,3000\n,Bob,3000\n", 3, "is empty"),
        (CLEAN + "Total earnings:,999.00\n", 4, "not the total"),
        (CLEAN + "ACME: 1002,x\n", 4, "not a number"),
        (CLEAN + "Page Smith,x\n", 4, "not a number"),
        (CLEAN + "AB 123456 CD,\n", 4, "is empty"),
        (CLEAN + "C3,-1\n", 4, "negative"),
        (CLEAN + "1.23457E+11,1\n", 4, "lost digits"),
        (CLEAN + "C" * 65 + "1,1\n", 4, "longer than"),
    ],
)
def test_a_doubtful_row_is_an_error_and_never_dropped(read, content, row, cause):
    with pytest.raises(InvalidFile) as refusal:
        read(content)
    (fault,) = refusal.value.faults
    assert (fault.row, cause in fault.detail) == (row, True), fault


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("member,earnings\n", "no rows"),
        ("member,earnings (000s)\nA1,5\n", "header with earnings"),
        (b"member,earnings\nA\0,5\n", "not text"),
        (b"%PDF-1.7", "PDF"),
        (b"PK\x03\x04 and no more", "damaged"),
        (CLEAN.encode("utf-16")[:-1], "not valid utf-16"),
    ],
)
def test_what_is_not_a_table(read, content, cause):
    with pytest.raises(InvalidFile, match=cause):
        read(content)


def test_errors_come_together_the_first_hundred_and_the_count(read):
    with pytest.raises(InvalidFile) as refusal:
        read("member,earnings\n" + "A1,x\n,1.5\n" * 150)
    assert [fault.row for fault in refusal.value.faults] == list(range(2, 102))
    assert refusal.value.fault_count == 300


def test_the_reading_says_how_and_what_was_skipped(read):
    content = "March\nName;Ref;Salary\nZ;Zoë1;1,5\n\nTotal;;1,5\nEnd of report\n".encode("cp1252")
    reading = read(content).reading
    assert (reading.encoding, reading.separator, reading.decimal) == (
        "windows-1252",
        "semicolon",
        ",",
    )
    assert (reading.columns, reading.ignored_columns) == (
        {"member": "Ref", "earnings": "Salary"},
        ["Name"],
    )
    skipped = {each.reason: each.rows for each in reading.skipped}
    assert skipped == {"title": [1], "empty": [4], "total": [5], "note": [6]}
    assert "Zoë1" in reading.notices[0]


def test_rows_keep_their_numbers_across_blocks_and_both_parsers(read, monkeypatch):
    monkeypatch.setattr(grid, "_BLOCK_BYTES", 64)
    lines = [f"M{n},{n}.00," if n != 60 else 'M60,60,"two\nlines"' for n in range(100)]
    frame = read("\n".join(["member,earnings,note", *lines])).frame
    assert frame.rows() == [(n + 2, f"M{n}", 100 * n) for n in range(100)]


def sheet_with_far_corners(path):
    small = xlsx(A=[["member", "earnings"], ["A1", 5]])
    path.write_bytes(small)
    with zipfile.ZipFile(path) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    far = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    with zipfile.ZipFile(path, "w") as target:
        for name, part in parts.items():
            target.writestr(name, part.replace(b"</sheetData>", far))
    return path.read_bytes()


def test_limits(read, tmp_path, monkeypatch):
    for content, cause in [
        (CLEAN + "\n" * 2000, "more than 1,000 rows"),
        ("member,earnings" + ",x" * 300 + "\nA1,5\n", "256 columns"),
        (CLEAN + "x" * 2**18, "line is longer"),
        (sheet_with_far_corners(tmp_path / "far.xlsx"), "GiB to open|256 columns"),
    ]:
        with pytest.raises(TooLarge, match=cause):
            read(content)
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 5000)
    with pytest.raises(TooLarge, match="unpacks"):
        read(TWO_SHEETS)
