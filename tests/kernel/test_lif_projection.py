import numpy as np
import pytest

from meitheal.kernel.lif_projection import FAGAN_SURVIVORS, break_even_deduction, project

SURVIVORS = np.array(FAGAN_SURVIVORS, dtype=float)
TABLE_4 = project(150, 0.045, 0.0245, SURVIVORS, 15)


def numbers(text):
    return [float(word) for word in text.split()]


def test_every_payment_of_table_4_to_the_cent():
    assert TABLE_4.payout.round(2).tolist() == numbers(
        """10.10 10.31 10.52 10.74 10.96 11.18 11.41 11.64 11.88 12.13 12.37 12.63 12.89 13.15 13.42
        13.70 13.98 14.26 14.56 14.85 15.16 15.47 15.79 16.11 16.44 16.78 17.12 17.47 17.83 18.20
        18.57 18.95 19.34"""
    )


def test_every_balance_of_table_4_to_the_cent():
    printed = numbers(
        """142.87 135.38 127.53 119.30 110.68 101.65 92.21 82.34 72.02 61.25 50.00 38.27 26.04
        13.29"""
    )
    assert TABLE_4.balance.round(2).tolist() == printed + [0] * 19


def test_table_4s_flows_to_year_15_within_one():
    printed = numbers("3573 3361 3129 2879 2617 2346 2070 1795 1522 1254 995 745 510 291 91")
    assert TABLE_4.protection_fund_flow[:15].round() == pytest.approx(printed, abs=1)


def test_the_fund_differs_from_table_4_as_the_errata_say():
    assert TABLE_4.protection_fund[[14, 32]].round().tolist() == [42_964, 418]


@pytest.mark.parametrize(
    ("year", "payout", "balance", "alive_before", "alive", "flow"),
    [
        (1, 10.12, 143.36, 1000, 984, 3783),
        (2, 10.36, 136.31, 984, 967, 3547),
        (3, 10.61, 128.85, 967, 948, 3301),
        (14, 13.77, 13.94, 664, 627, 345),
        (15, 14.10, 0, 627, 590, 110),
        (16, 14.44, 0, 590, 553, -8259),
        (17, 14.79, 0, 553, 512, -7874),
        (18, 15.14, 0, 512, 466, -7403),
        (30, 20.13, 0, 13, 7, -198),
        (31, 20.61, 0, 7, 3, -107),
        (32, 21.11, 0, 3, 2, -56),
    ],
)
def test_the_printed_rows_of_2018_appendix_3(year, payout, balance, alive_before, alive, flow):
    projection = project(150, 0.05, 0.026, np.array([alive_before] * year + [alive], float), 15)
    assert (projection.payout[-1].round(2), projection.balance[-1].round(2)) == (payout, balance)
    # The paper rounds its survivors, so a flow can be out by half a member's part of it.
    rounding = 0.5 * (payout if year > 15 else 0.026 * 150)
    assert projection.protection_fund_flow[-1] == pytest.approx(flow, abs=rounding)


def test_the_2018_funds_first_three_years():
    projection = project(150, 0.05, 0.026, np.array([1000.0, 984, 967, 948]), 15)
    assert projection.protection_fund == pytest.approx([3877, 7705, 11472], abs=2)


def test_the_break_even_deduction_leaves_nothing():
    deduction = break_even_deduction(0.045, SURVIVORS, 15)
    assert 0.024 < deduction < 0.0245
    fund = project(150, 0.045, deduction, SURVIVORS, 15).protection_fund
    assert fund[-1] == pytest.approx(0, abs=1e-6)
