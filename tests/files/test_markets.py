"""The download sites' layouts, with invented numbers."""

from datetime import date, timedelta

import pytest

from meitheal.files.faults import AmbiguousFile, InvalidFile
from meitheal.files.market import SeriesOptions, read_series
from tests.support.workbooks import xls


def weekdays(first, last):
    days = (first + timedelta(n) for n in range((last - first).days + 1))
    return [day for day in days if day.weekday() < 5]


DAYS = weekdays(date(2019, 12, 10), date(2020, 3, 5))
LEVEL = {date(2019, 12, 31): 1000, date(2020, 1, 31): 1100, date(2020, 2, 28): 1045}
RETURN = {date(2020, 1, 7): 0.1, date(2020, 2, 3): -0.05}

LAYOUTS = {
    "plain": "month,total_return\n2020-02,-0.05\n2020-01,0.1\n2020-01,0.10\n",
    "percent signs": "Monat;Rendite\nJan 20;10,0%\nFeb 20;-5,0%\n",
    "percent header": "Month,Return (%)\nJan-20,10\nFeb-20,(5)\n",
    "stata": "month,rm\n2020m1,.1\n2020m2,-.05\n",
    "yahoo": "Date,Open,Close,Adj Close,Volume\n"
    "2019-12-01,1,7,10.0,0\n2020-01-01,1,8,11.0,0\n2020-02-01,1,9,10.45,0\n",
    "yahoo, mid-month": "Date,Close\n2019-12-01,10.0\n2020-01-01,11.0\n2020-02-01,10.45\n"
    "2020-03-01,9.0\n2020-03-12,9.1\n",
    "yfinance": "Date,Open,Close,Dividends\n2019-12-01 00:00:00-05:00,1,10.0,0.0\n"
    "2020-01-01 00:00:00-05:00,1,11.0,0.0\n2020-02-01 00:00:00-05:00,1,10.45,0.0\n",
    "yfinance download": "Price,Close,High\nTicker,^X,^X\nDate,,\n"
    "2019-12-01,10.0,1\n2020-01-01,11.0,1\n2020-02-01,10.45,1\n",
    "investing.com": '\ufeff"Date","Price","Vol.","Change %"\n"02/01/2020","1,045.00","1B","-5%"\n'
    '"01/01/2020","1,100.00","","10%"\n"12/01/2019","1,000.00","3M","1%"',
    "fred": "DATE,XYZ100\n"
    + "".join(f"{day},{'.' if day.day == 1 else LEVEL.get(day, 990.5)}\n" for day in DAYS),
    "daily returns": "date,return\n" + "".join(f"{day},{RETURN.get(day, 0)}\n" for day in DAYS),
    "msci": xls(
        History=[
            *([], ["Index Level :", "Gross"], [], ["Date", "NOWHERE Standard"]),
            *(["Nov 29, 2019", ""], ["Dec 31, 2019", "1,000.000"], ["Jan 31, 2020", "1,100.000"]),
            *(["Feb 28, 2020", "1,045.000"], ["Mar 12, 2020", "900.000"], [], ["Copyright 2020 X"]),
        ]
    ),
    "french": "Made from the 202012 database, part.\n\n,Mkt-RF,SMB,RF\n202001,  9.50, 1.0, 0.50\n"
    "202002, -5.25, 1.0, 0.25\n\n Annual Factors: January-December \n,Mkt-RF,SMB,RF\n"
    "  2020, 3.0, 1.0, 1.0\n\nCopyright 2020 X\n",
}


@pytest.fixture
def read(saved):
    return lambda content, **options: read_series(saved(content), SeriesOptions(**options))


@pytest.mark.parametrize("content", LAYOUTS.values(), ids=LAYOUTS)
def test_each_layout_gives_the_same_two_months(read, content):
    series = read(content)
    assert (str(series.first_month), series.warnings) == ("2020-01", [])
    assert series.returns == pytest.approx([0.1, -0.05], abs=1e-12)


def test_an_incomplete_month_is_left_out_with_a_notice(read):
    assert "March 2020 (2020-03) was left out" in " ".join(read(LAYOUTS["fred"]).reading.notices)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("month,return\n2020-01,0.1\n2020-03,0.1\n", "no value for 2020-02"),
        ("month,return\n2020-01,0.1\n2020-02,\n2020-03,0.1\n", "no value for 2020-02"),
        ("month,return\n2020-01,0.1\n2020-01,0.2\n", "twice"),
        ("month,return\n2020-01,0.1\n2020-02,-3.5\n", "set `values`"),
        ("date,close\n2020-01,10\n2020-02,0\n", "above zero"),
        ("month,return\n2020-01,1.5%\n2020-02,0.8\n", "no percent sign"),
        ("date,close\n2020-01,10\n", "one whole month"),
        ("date,close\n" + "".join(f"{d},5\n" for d in DAYS if d.day < 15), "gap"),
        ("2020-01,0.1\n2020-02,0.1\n", "no header"),
    ],
)
def test_refusals(read, content, cause):
    with pytest.raises(InvalidFile, match=cause):
        read(content)


def test_the_column_and_its_meaning_are_asked_for_when_unclear(read):
    content = "month,a,b\n2020-01,1.0,0.5\n2020-02,1.1,0.6\n"
    with pytest.raises(AmbiguousFile, match="one of: a, b"):
        read(content)
    with pytest.raises(AmbiguousFile, match="`values`"):
        read(content, column="a")
    assert read(content, column="a", values="level").returns == pytest.approx([0.1])
    assert read(content, column="a + b", values="percent").returns == pytest.approx([0.015, 0.017])


def test_a_workbooks_percent_is_not_divided_twice(read):
    content = xls(A=[["Month", "Return (%)"], ["2020-01", 0.015], ["2020-02", -0.04]])
    with pytest.raises(AmbiguousFile, match="`values`"):
        read(content)
    assert read(content, values="return").returns.tolist() == [0.015, -0.04]


def test_a_series_in_the_wrong_unit_draws_a_warning(read):
    content = "month,return\n2020-01,1.5\n2020-02,-0.8\n2020-03,0.9\n"
    assert [warning.code for warning in read(content).warnings] == ["looks_like_percent"]
    assert read(content, values="percent").warnings == []
    (warning,) = read("month,return\n2020-01,0.01\n2020-02,-0.02\n", values="percent").warnings
    assert warning.code == "looks_like_fractions"
