"""The details on which stored hashes and tags depend."""

from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from meitheal.books.differences import compare_rows, value_text
from meitheal.books.hashing import canonical
from meitheal.books.seals import Seal
from meitheal.books.sign_off import check_preview, check_second_key
from meitheal.errors import PreconditionFailed, PreconditionRequired
from meitheal.kernel.months import Month


def test_canonical_json_is_sorted_ascii_with_exact_numbers_and_utc_times():
    noon = datetime(2020, 1, 2, 12, tzinfo=timezone(timedelta(hours=1)))
    value = {
        "é": [Decimal("0.50"), Fraction(2, 6)],
        "a": [Month.of(2020, 1), date(2020, 1, 2), noon],
    }
    assert canonical(value) == (
        '{"a":["2020-01","2020-01-02","2020-01-02T11:00:00.000000+00:00"],"\\u00e9":["1/2","1/3"]}'
    )


@pytest.mark.parametrize("header", ['"abc"', "abc", 'W/"abc"', '"old", W/"abc"', "*"])
def test_a_tag_may_be_weak_unquoted_or_one_of_several(header):
    assert check_preview(header, None, "abc") is None


@pytest.mark.parametrize("header", ['"*"', '"ab"', "", '"old", "older"'])
def test_a_quoted_star_or_part_of_a_tag_names_no_preview(header):
    with pytest.raises(PreconditionFailed):
        check_preview(header, None, "abc")


def test_a_second_key_cannot_hide_a_star_among_its_tags():
    with pytest.raises(PreconditionRequired):
        check_second_key("checker", ["author"], '"abc", *')


@pytest.mark.parametrize(
    "altered",
    [{"table": "two words"}, {"key": {"month": "May"}}, {"order": ["1"]}, {"rows": [{"A": 1}]}],
)
def test_a_seal_with_one_unreadable_name_or_key_is_refused(altered):
    with pytest.raises(ValueError, match="unreadable"):
        Seal(**{"table": "reviews", "key": {"month": "2020-01-01"}} | altered)


def test_rows_are_compared_by_member_and_the_first_difference_is_named():
    def differences(ids, balances):
        stored = {"member_id": np.array(ids), "balance": np.array(balances)}
        expected = {"member_id": np.array([1, 2, 3]), "balance": np.array([1000, 2000, 3000])}
        return list(compare_rows("accounts", stored, expected, ["balance"]))

    assert differences([3, 1, 2], [3000, 1000, 2000]) == []
    for wrong in (1999, 2001):
        assert differences([3, 1, 2], [3001, 1000, wrong]) == [
            ("accounts.balance, member_id 2", str(wrong), "2000")
        ]
    assert differences([1], [1000]) == [("accounts, member_id [2]", "1 rows", "3")]


def test_a_difference_shows_money_in_units_rates_to_sixteen_places_and_text_cut_short():
    values = [1234, Fraction(1, 3), Month.of(2020, 1), "x" * 300, None]
    shown = ["12.34", "0.3333333333333333", "2020-01", "x" * 200, None]
    assert [value_text(each) for each in values] == shown
