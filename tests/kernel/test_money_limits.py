from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from meitheal.kernel import money

LARGEST = 99_999_999_999_999_999


def test_amounts_and_rates_convert_exactly():
    assert [money.to_cents(Decimal(text)) for text in ("12.34", "-0.01", "7")] == [1234, -1, 700]
    assert money.units(Decimal("0.0450000001")) == 450_000_001
    assert str(money.to_decimal(Fraction(2, 3))) == "0.6666666667"
    assert (money.quotient(1, 3), money.quotient(1, 0)) == (Fraction(1, 3), None)


@pytest.mark.parametrize("text", ["0.005", "-1.001"])
def test_a_fraction_of_a_cent_is_refused(text):
    with pytest.raises(ValueError, match="fraction of a cent"):
        money.to_cents(Decimal(text))


def test_sentences_show_cents_and_two_places_of_a_percentage():
    assert money.money_text(-123_450) == "-1,234.50"
    assert money.percent_text(Fraction(2, 3)) == "66.67%"


def test_half_up_goes_away_from_zero_and_anything_less_goes_back():
    tenths = money.scale_half_up(np.array([0, 1, 4, 5, 6, 25, -4, -5, -25]), Fraction(1, 10))
    assert tenths.tolist() == [0, 0, 0, 1, 1, 3, 0, -1, -3]
    assert money.scale_half_up(np.array([1, 2, 3, 4]), Fraction(1, 5)).tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_largest_amount_is_booked_and_a_cent_more_is_not(sign):
    assert money.scale(np.array([sign * LARGEST]), Fraction(1)).tolist() == [sign * LARGEST]
    with pytest.raises(money.FigureOutOfRange):
        money.scale(np.array([sign * (LARGEST + 1)]), Fraction(1))


@pytest.mark.parametrize("sign", [1, -1])
def test_one_result_too_large_in_a_long_array_is_refused(sign):
    with pytest.raises(money.FigureOutOfRange):
        money.scale(np.array([1] * 99 + [sign * 10**16]), Fraction(11))


def test_a_rate_whose_terms_pass_int64_is_exact_in_a_long_array():
    nearly_a_million = Fraction(10**20 + 1, 10**14)
    assert money.scale(np.array([3] * 100), nearly_a_million).tolist() == [3_000_000] * 100
    assert money.scale(np.array([10**16] * 100), Fraction(1, 10**19 + 1)).tolist() == [0] * 100


def test_a_tied_cent_goes_by_the_order_given_whatever_its_sign():
    def last_first(tied):
        return np.argsort(-tied)

    weights = np.array([1, 1, 1])
    assert money.share(4, weights).tolist() == [2, 1, 1]
    assert money.share(4, weights, last_first).tolist() == [1, 1, 2]
    assert money.share(-1, weights, last_first).tolist() == [0, 0, -1]


def test_weights_whose_sum_passes_int64_share_exactly():
    assert money.share(2003, np.array([LARGEST] * 200)).tolist() == [11] * 3 + [10] * 197
