"""Market histories and mortality tables among other columns and blocks. All figures are invented."""

import re
from datetime import date, timedelta

import pytest

from meitheal.errors import Invalid
from meitheal.files.faults import AmbiguousFile, InvalidFile
from meitheal.files.headers import Column
from meitheal.files.market import SeriesOptions, read_series
from meitheal.files.mortality import MortalityOptions, read_mortality
from meitheal.files.options import TableOptions
from meitheal.files.table import read_table
from tests.support.workbooks import xlsx

LEVELS = "2019-12-31,100 / 2020-01-31,110 / 2020-02-28,104.5"
OTHERS = "2019-12-31,50 / 2020-01-31,60 / 2020-02-28,70"
WOMEN, MEN = "60,0.1 / 61,0.5", "70,0.2 / 71,0.6"
WIDE = "60,0.2,0.1 / 61,0.6,0.5"


@pytest.fixture
def series(typed):
    return lambda text, **options: read_series(typed(text), SeriesOptions(**options))


@pytest.fixture
def mortality(typed):
    return lambda text, **options: read_mortality(typed(text), MortalityOptions(**options))


def daily(header, value, closed=("", "")):
    """From the last day of 2019 to the end of February, but for the days between `closed`."""
    days = (date(2019, 12, 31) + timedelta(number) for number in range(60))
    open_days = (day for day in days if day.weekday() < 5 and not closed[0] < str(day) < closed[1])
    return " / ".join([f"Date,{header}", *(f"{day},{value(day)}" for day in open_days)])


def level(day):
    return {12: 100, 1: 110, 2: 104.5}[day.month]


SERIES = {
    "side by side": (
        "Date,A,,Date,B / 2001-01-31,5,,2019-12-31,100 / 2001-02-28,6,,2020-01-31,110 / "
        "2001-03-31,7,,2020-02-28,104.5 / 2001-04-30,8,,,",
        {"column": "B"},
    ),
    "dates on the right": (
        "A,Date,B,Date / 5,2001-01-31,100,2019-12-31 / 6,2001-02-28,110,2020-01-31 / "
        "7,2001-03-31,104.5,2020-02-28",
        {"column": "B"},
    ),
    "levels that could be dates": (
        "Index,Date / 20000,2019-12-31 / 22000,2020-01-31 / 20900,2020-02-28",
        {},
    ),
    "a date that begins no table": (
        "Date,Open,Ex Date,Close / 2019-12-31,5,2019-03-01,100 / 2020-01-31,6,2019-06-01,110 / "
        "2020-02-28,7,2019-09-01,104.5",
        {},
    ),
    "the upper of two": (f"Date,B / {LEVELS} /  / Date,A / {OTHERS}", {"column": "B"}),
    "the lower of two": (f"Date,A / {OTHERS} /  / Date,B / {LEVELS}", {"column": "B"}),
    "by title": (
        f"Bonds / Date,Close / {OTHERS} /  / Shares / Date,Close / {LEVELS}",
        {"table": "shares"},
    ),
    "records above": (
        f"Record,Date,Close / High,2018-06-14,21640.25 / Low,2018-06-20,41 /  / Date,Close / {LEVELS}",
        {},
    ),
    "the latest close above": (
        f"Date,Close / 2020-02-28,104.5 /  / History / Date,Close / {LEVELS}",
        {},
    ),
    "pages": (
        "Date,Close / 2019-12-31,100 / 2020-01-31,110 / Page 2 / Date,Close / 2020-02-28,104.5",
        {},
    ),
    "no header": (LEVELS, {"column": "#2"}),
    "a header over rows": (
        ",,Total / ,Real,Return / Date,Price,Price / 2019.12,5,100 / 2020.01,6,110 / 2020.02,7,104.5",
        {"column": "total return price"},
    ),
    "a part": (
        f"Date,Close / 2019-09-30,7 / {LEVELS} / 2020-03-31,8 / 2020-03-31,9",
        {"first_month": "2020-01", "last_month": "2020-02"},
    ),
    "a closure": (daily("Close", level, ("2020-01-06", "2020-01-27")), {}),
    "a closure from a month's end": (daily("Close", level, ("2020-01-31", "2020-02-20")), {}),
    "a rate of return": ("Month,Rate of return / 2020-01,10% / 2020-02,-5%", {}),
    "a rate that changes sign": ("Month,Rate / 2020-01,0.1 / 2020-02,-0.05", {}),
    "a high yield fund": ("Month,High Yield / 2019-12,10 / 2020-01,11 / 2020-02,10.45", {}),
}


@pytest.mark.parametrize(("text", "options"), SERIES.values(), ids=SERIES)
def test_each_layout_gives_the_same_two_months(series, text, options):
    read = series(text, **options)
    assert (str(read.first_month), read.warnings) == ("2020-01", [])
    assert read.returns == pytest.approx([0.1, -0.05], abs=1e-12)


@pytest.mark.parametrize(
    ("layout", "noticed"),
    [
        ("a closure", "between 2020-01-06 and 2020-01-27"),
        ("records above", "from row 2 was taken for a summary"),
        ("by title", "`table` to one of: 1 (Bonds), 2 (Shares)"),
    ],
)
def test_what_was_passed_over_is_noticed(series, layout, noticed):
    assert noticed in " ".join(series(SERIES[layout][0]).reading.notices)


def test_a_closure_that_hides_the_end_of_a_month_is_refused(series):
    with pytest.raises(InvalidFile, match="2020-01-15, so that month has no end"):
        series(daily("Close", level, ("2020-01-15", "2020-02-03")))


def test_a_tenth_is_october_only_among_months_of_two_digits(series):
    read = series("Date,Close / 1950.09,100 / 1950.1,110 / 1950.11,99")
    assert (str(read.first_month), len(read.returns)) == ("1950-10", 2)
    with pytest.raises(InvalidFile, match="Row 2, Date: is not a real date"):
        series("Date,Close / 1950.1,100 / 1950.2,110 / 1950.11,99")


@pytest.mark.parametrize(
    ("text", "option", "offer"),
    [
        ("Date,Close,Close / 2019-12-31,5,100 / 2020-01-31,6,110", "column", r"(#3) \(Close\)"),
        (LEVELS, "column", r"no header.* (#2) \(100\)"),
        (SERIES["the lower of two"][0], "table", r"(2) \(from row 7\)"),
        (f"Date,Close / {LEVELS} / 2020-02-28,9", "last_month", r"`last_month` to (\d+-\d+)"),
    ],
)
def test_a_series_refusal_offers_what_works(series, text, option, offer):
    with pytest.raises(Invalid, match=f"`{option}`") as refusal:
        series(text)
    value = re.search(offer, refusal.value.detail)[1]
    assert series(text, **{option: value}).returns[0] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("Date,Return / 2020-99,0.1 / 2020-02,0.1", {}, "Row 2, Date: is not a real date"),
        (SERIES["side by side"][0], {"column": "A + B"}, "share their dates"),
        ("Date,Close / 2019-12-31,100 /  / n/a,oops / 2020-01-31,110 / 2020-02-28,9", {}, "Row 4"),
        (
            f"Date,Close / {LEVELS}",
            {"first_month": "2021-01"},
            "runs from 2019-12-31 to 2020-02-28",
        ),
    ],
)
def test_series_refusals(series, text, options, cause):
    with pytest.raises(InvalidFile, match=cause):
        series(text, **options)


@pytest.mark.parametrize(
    "text",
    [
        "Month,10-year yield (%) / 2020-01,1.1 / 2020-02,1.3",
        "Monat;Leitzins / 2020-01;4,1 / 2020-02;4,3",
        "DATE,DGS10 / 2020-01-01,4.1 / 2020-02-01,4.3",
        "Month,Euribor 3M / 2020-01,-0.38 / 2020-02,-0.41",
        "Deposit rates / Month,Value / 2020-01,4.1 / 2020-02,4.3",
        daily("XYZ", lambda day: 4 + day.month % 12 / 4),
        daily("XYZ (%)", lambda day: 0.7 + day.day / 1000),
    ],
)
def test_interest_rates_are_refused_until_the_caller_says_what_they_are(series, text):
    with pytest.raises(InvalidFile, match="yearly interest rates, which are neither"):
        series(text)
    assert series(text, values="percent").warnings[0].code == "looks_like_interest_rates"


@pytest.mark.parametrize("header", ["Cash (% p.a.)", "Taux annuel", "Annualised return"])
def test_figures_for_a_year_are_refused_whatever_the_caller_says(series, header):
    with pytest.raises(InvalidFile, match="for a year"):
        series(f"Month,{header} / 2020-01,4.1 / 2020-02,4.3", values="percent")


FEMALE = {"sex": "female"}
TABLES = {
    "qx and qy": (f"age,q(x),q(y) / {WIDE}", FEMALE),
    "letters": (f"age,qx_m,qx_f / {WIDE}", FEMALE),
    "letters alone": (f"age,M,F / {WIDE}", FEMALE),
    "run together": (f"age,qx,QxFemales / {WIDE}", FEMALE),
    "possessive": (f"age,qx,Women's rates / {WIDE}", FEMALE),
    "spanish": (f"Edad,Hombres,Mujeres / {WIDE}", FEMALE),
    "german": (
        f",Männer,Frauen / Alter,Sterbewahrscheinlichkeit,Sterbewahrscheinlichkeit / {WIDE}",
        FEMALE,
    ),
    "lx and ly": ("x,lx,y,ly / 70,100,60,100 / 71,50,61,90 / 72,9,62,45", FEMALE),
    "side by side": (
        "Males,,,Females, / Age,qx,,Age,qx / 70,0.2,,60,0.1 / 71,0.6,,61,0.5 / 72,0.9,,,",
        FEMALE,
    ),
    "one above another": (f"Males / age,qx / {MEN} /  / Females / age,qx / {WOMEN}", FEMALE),
    "sub-headings": (f"age,qx / Females, / {WOMEN} / Males, / {MEN}", FEMALE),
    "long, in german": (
        "Geschlecht,Alter,qx / männlich,60,0.2 / weiblich,60,0.1 / weiblich,61,0.5",
        FEMALE,
    ),
    "by title": (f"Staff / age,qx / {MEN} /  / Pensioners / age,qx / {WOMEN}", {"table": "2"}),
    "unknown ages": (f"Vuosia,qx / {WOMEN}", {"age_column": "Vuosia"}),
    "no header": (WOMEN, {"column": "#2"}),
    "a second column of ages": ("Age,Retiree age,qx / 60,1,0.1 / 61,2,0.5", {}),
    "numbered columns": ("Age,1,Ultimate / 60,0.01,0.1 / 61,0.01,0.5", {"column": "Ultimate"}),
    "all lives beside each sex": ("age,qx,male,female / 60,0.1,0.2,0.05 / 61,0.5,0.6,0.4", {}),
}


@pytest.mark.parametrize(("text", "options"), TABLES.values(), ids=TABLES)
def test_each_layout_gives_the_same_table_and_a_refusal_asks_for_its_option(
    mortality, text, options
):
    table = mortality(text, **options).table
    assert (table.first_age, table.q.tolist()) == (60, pytest.approx([0.1, 0.5, 1]))
    for option in options:
        with pytest.raises(Invalid, match=f"`{option}`"):
            mortality(text)


def test_the_lower_table_is_found_beyond_the_first_hundred_rows(mortality):
    men = " / ".join(f"{age},0.3" for age in range(111))
    text = f"Men / age,qx / {men} /  / Women / age,qx / {WOMEN}"
    assert mortality(text, sex="female").table.q.tolist() == [0.1, 0.5, 1]
    assert mortality(text, sex="male").table.last_age == 111


def test_one_sexs_rates_are_never_given_for_the_other(mortality, saved):
    with pytest.raises(InvalidFile, match="for male lives"):
        mortality(f"age,qx,qy / {WIDE}", column="qx", sex="female")
    with pytest.raises(InvalidFile, match="for male lives"):
        mortality("age,qx,qy / 60,0.1, / 61,0.5,", sex="female")
    with pytest.raises(InvalidFile, match="for male lives"):
        read_mortality(
            saved(xlsx(Men=[["age", "qx"], [60, 0.1], [61, 1]])), MortalityOptions(**FEMALE)
        )
    assert "`sex` was not used" in mortality(f"age,qx / {WOMEN}", sex="female").reading.notices[0]


def test_two_columns_of_rates_are_offered_by_position(mortality):
    with pytest.raises(AmbiguousFile, match=r"#2 \(qx\), #3 \(qx\)"):
        mortality(f"age,qx,qx / {WIDE}")
    assert mortality(f"age,qx,qx / {WIDE}", column="#3").table.q[0] == 0.1


def test_shillers_workbook(real_data):
    path, column = real_data / "history" / "ie_data.xls", "Real Total Return Price"
    with pytest.raises(InvalidFile, match="`last_month` to 2025-07") as refusal:
        read_series(path, SeriesOptions(column="#10"))
    assert [fault.row for fault in refusal.value.faults] == [1864, 1865]
    read = read_series(path, SeriesOptions(column=column, last_month="2025-07"))
    assert str(read.first_month) == "1871-02"
    assert read.returns[(2008 - 1871) * 12 + 8] == pytest.approx(-0.193803, abs=5e-7)


def test_the_macrohistory_workbook(real_data):
    columns = (
        Column("country", "text"),
        Column("year", "real"),
        Column("eq_tr", "real", "", False, True),
    )
    table = read_table(real_data / "history" / "JSTdatasetR6.xlsx", columns, TableOptions())
    returns = table.frame.drop_nulls("eq_tr")
    britain = dict(returns.filter(country="UK").select("year", "eq_tr").rows())
    assert (table.faults.count, returns["country"].n_unique()) == (0, 16)
    assert (len(britain), min(britain), round(britain[1974], 6)) == (150, 1871, -0.501952)
