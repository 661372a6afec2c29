"""A plan small enough to book by hand: a pension is paid at 65 and 66, and nothing is discounted."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from meitheal.kernel.cdc import booking
from meitheal.kernel.cdc.accrual import Accrual
from meitheal.kernel.cdc.valuation import Basis, Lives
from meitheal.kernel.mortality import MortalityTable
from meitheal.kernel.refusal import Refusal

FLAT, DYNAMIC = Accrual("flat", 0.02), Accrual("dynamic", 0)
LIVES = Lives(64, 65, MortalityTable(65, np.array([0.0, 1.0])))
# Two workers alike, and a pensioner for whom a salary was posted by mistake.
MEMBERS = booking.PlanMembers(
    age=np.array([64, 65]),
    lives=np.array([2, 1]),
    opening_pension=np.array([100_00, 200_00]),
    salary=np.array([1000_00, 500_00]),
    has_salary=np.array([True, True]),
    contribution=np.array([0, 0]),
    has_contribution=np.array([False, False]),
)


def booked(assets, accrual=FLAT, members=MEMBERS, risky_share=0.0, **recalled):
    rules = booking.BookingRules(accrual, Fraction("0.05"), Fraction(0), None, Fraction("0.1"))
    given = booking.YearValuation(assets, Fraction(0), LIVES, Basis(0, 0, 0), risky_share, 20)
    figures = booking.RecalledFigures(**recalled)
    return booking.book_year(rules, given, members, figures, is_first_year=True)


def test_a_year_is_booked_as_it_is_by_hand():
    # With g = 1 + h, the liabilities are 200 (g² + g³) + 200 (g + g²), which is 882 g at g = 1.1.
    year = booked(970_20)
    assert (year.real_indexation, year.bonus, year.increase) == (
        Fraction("0.1"),
        1,
        Fraction("0.1"),
    )
    assert year.prices == [booking.AgePrice(64, Fraction("2.31"), Fraction("0.02"))]
    assert {name: cents.tolist() for name, cents in vars(year.benefits).items()} == {
        "increase": [10_00, 20_00],
        "salary": [1000_00, 0],
        "contribution": [50_00, 0],
        "new_pension": [20_00, 0],
        "accrued_pension": [130_00, 220_00],
        "pension_due": [0, 220_00],
    }
    assert (year.living, year.contributions, year.pensions_due) == (3, 100_00, 220_00)
    assert (year.liabilities, year.closing_assets) == (970_20, 850_20)
    assert year.closing_liabilities == 842_60  # 2 × 130 × 2.31 + 220 × 1.1
    assert [alert.code for alert in year.alerts] == ["salaries_unused"]


@pytest.mark.parametrize(
    ("assets", "bonus", "increase", "code"),
    [
        (600_00, "0.75", "-0.25", "benefit_cut"),  # the liabilities are 800 at the floor
        (1940_40, "2", "1.2", "benefit_bonus"),  # and 970.20 at the cap
    ],
)
def test_beyond_the_floor_or_the_cap_every_pension_is_scaled(assets, bonus, increase, code):
    year = booked(assets)
    assert (year.bonus, year.increase) == (Fraction(bonus), Fraction(increase))
    assert year.alerts[0].code == code


def test_a_posted_contribution_buys_dynamic_pension_at_its_price():
    paid = {"contribution": np.array([231_00, 9_00]), "has_contribution": np.array([True, True])}
    year = booked(970_20, DYNAMIC, replace(MEMBERS, **paid))
    assert year.benefits.new_pension.tolist() == [100_00, 0]
    assert year.contributions == 462_00


@pytest.mark.parametrize(
    ("price", "liabilities", "expected"),
    [
        ("2.3100000001", "970.21", (Fraction("2.3100000001"), 970_21)),
        ("2.3100000002", "970.22", (Fraction("2.31"), 970_20)),
    ],
)
def test_a_recalled_figure_is_kept_only_if_it_is_within_rounding(price, liabilities, expected):
    year = booked(970_20, price_by_age={64: price}, liabilities=liabilities)
    assert (year.prices[0].price, year.liabilities) == expected


@pytest.mark.parametrize(
    ("change", "code", "field"),
    [
        ({"assets": 0}, "no_assets", "asset_value"),
        (
            {"members": replace(MEMBERS, opening_pension=np.array([0, 0]))},
            "no_solution",
            "asset_value",
        ),
        ({"accrual": DYNAMIC, "risky_share": None}, "invalid_request", "basis.risky_share"),
    ],
)
def test_a_year_that_cannot_be_valued_is_refused(change, code, field):
    with pytest.raises(Refusal) as refused:
        booked(**{"assets": 800_00} | change)
    assert (refused.value.code, refused.value.field) == (code, field)
