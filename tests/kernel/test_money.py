from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meitheal.kernel.money import MAX_CENTS, FigureOutOfRange, multiply_divide, scale, share, total
from tests.support.scheme_model import nearest

amounts = st.lists(st.integers(-MAX_CENTS // 2, MAX_CENTS // 2), max_size=30)


@pytest.mark.parametrize(("cents", "half"), [(1, 0), (3, 2), (5, 2), (7, 4), (-1, 0), (-3, -2)])
def test_half_a_cent_goes_to_the_even_cent(cents, half):
    assert scale(np.array([cents]), Fraction(1, 2)).tolist() == [half]


def test_half_a_cent_goes_to_the_even_cent_in_a_long_array_too():
    """A short array is rounded by other code than a long one."""
    cents, halves = np.array([1, 3, 5, 7, -1, -3, -5, -7] * 100), [0, 2, 2, 4, 0, -2, -2, -4] * 100
    assert scale(cents, Fraction(1, 2)).tolist() == halves
    assert multiply_divide(cents, 3, np.full_like(cents, 6)).tolist() == halves


@given(amounts, st.fractions(-1, 1), st.sampled_from([3, 10, 16, 30]))
def test_scaling_is_exact_where_the_product_overflows_int64(cents, rate, places):
    rate = round(rate, places)
    scaled = scale(np.array(cents, dtype=np.int64), rate)
    assert scaled.tolist() == [nearest(amount * rate, 0) for amount in cents]


@given(st.lists(st.tuples(st.integers(0, MAX_CENTS // 2), st.integers(1, 480)), min_size=1))
def test_each_entry_may_have_its_own_divisor(pairs):
    cents, divisors = np.array(pairs).T
    expected = [nearest(Fraction(amount, divisor), 0) for amount, divisor in pairs]
    assert multiply_divide(cents, 1, divisors).tolist() == expected


def test_a_result_too_large_to_book_is_refused_not_wrapped():
    with pytest.raises(FigureOutOfRange):
        scale(np.array([MAX_CENTS]), Fraction(200))


@given(st.integers(-MAX_CENTS, MAX_CENTS), st.lists(st.integers(0, 10**15), min_size=1).filter(any))
def test_sharing_loses_no_cent_and_the_largest_remainders_win(cents, weights):
    exact = [Fraction(abs(cents) * weight, sum(weights)) for weight in weights]
    expected = [int(each) for each in exact]
    by_remainder = sorted(range(len(exact)), key=lambda at: -(exact[at] % 1))
    for at in by_remainder[: abs(cents) - sum(expected)]:
        expected[at] += 1
    assert (share(cents, np.array(weights)) * np.sign(cents)).tolist() == expected


def test_a_total_may_pass_int64():
    assert total(np.array([MAX_CENTS] * 1000 + [-7])) == MAX_CENTS * 1000 - 7
