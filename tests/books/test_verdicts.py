"""What a book says of itself: whether it is the same, and how far it is sound."""

import pytest

from tests.support.service import Ledger, month_name, ok, refused, tamper


@pytest.fixture
def scheme(new_scheme):
    scheme = new_scheme()
    for n in range(4):
        ok(scheme.month(month_name(n), 1000, 0, 1000 * (n + 1)))
    return scheme


def verdict(scheme, **scope):
    result = ok(scheme.get("verification", **scope))
    return [result[name] for name in ("month", "months_verified", "sound_to_link", "hash")]


def test_a_verification_names_the_last_sound_link_and_its_hash(scheme, sql):
    hashes = [link["hash"] for link in scheme.items("links")]
    assert verdict(scheme) == [None, 4, 4, hashes[3]]
    assert verdict(scheme, from_month="2020-02", to_month="2020-02") == [None, 1, 2, hashes[1]]
    tamper(sql, scheme, "UPDATE declared_months SET smoothed_value = 1 WHERE month = '2020-03-01'")
    assert verdict(scheme) == ["2020-03", 2, 2, hashes[1]]
    assert verdict(scheme, from_month="2020-03") == ["2020-03", 0, 2, hashes[1]]
    assert verdict(scheme, from_month="2020-04")[:3] == ["2020-03", 0, 2]
    (cause,) = ok(scheme.get("verification", from_month="2020-04"))["differences"]
    assert (cause["field"], cause["stored"]) == ("declared_months.smoothed_value", "1")


def test_altered_terms_leave_no_link_sound_whatever_the_range(scheme, sql):
    tamper(sql, scheme, "UPDATE books SET hash = 'f' WHERE true")
    result = ok(scheme.get("verification", from_month="2020-03"))
    assert [each["field"] for each in result["differences"]] == ["terms_hash"]
    assert (result["sound_to_link"], result["months_verified"]) == (0, 0)


def test_only_a_range_that_reaches_the_last_month_checks_what_no_link_covers(scheme, sql):
    tamper(sql, scheme, "UPDATE schemes SET review_count = 1 WHERE true")
    ends = ("2020-03", "2020-04")
    assert [ok(scheme.get("verification", to_month=end))["ok"] for end in ends] == [True, False]


def test_a_link_that_was_removed_is_damage_and_one_never_made_is_not_found(scheme, sql):
    tamper(sql, scheme, "DELETE FROM links WHERE number IN (2, 4)")
    codes = [scheme.get(f"links/{number}").json().get("code") for number in (1, 2, 4)]
    assert codes == [None, "history_damaged", "history_damaged"]
    refused(scheme.get("links/5"), 404, "link_not_found")


def test_a_wrong_figure_in_the_first_link_is_not_blamed_on_a_link_before(api, sql):
    ledger = Ledger.create(api).with_members("a")
    ledger.declare("2020-01")
    unsealed = "date_of_birth = set_byte(date_of_birth, 3, get_byte(date_of_birth, 3) # 1)"
    tamper(sql, ledger, f"UPDATE standing_blocks SET {unsealed} WHERE true")
    result = ok(ledger.get("verification"))
    assert (result["failed"], result["month"], result["sound_to_link"]) == ("figures", "2020-01", 0)


def test_a_range_from_the_third_link_blames_only_the_row_altered_in_the_second(scheme, sql):
    tamper(sql, scheme, "UPDATE declared_months SET smoothed_value = 1 WHERE month = '2020-02-01'")
    result = ok(scheme.get("verification", from_month="2020-03"))
    assert [each["field"] for each in result["differences"]] == ["declared_months.smoothed_value"]
    assert (result["month"], result["sound_to_link"]) == ("2020-02", 1)


def test_a_book_with_no_history_verifies(new_scheme):
    assert verdict(new_scheme())[:3] == [None, 0, 0]


def test_a_book_sent_again_is_the_same_book_only_with_the_same_terms(new_scheme):
    scheme = new_scheme()
    ok(scheme.put(start_month="2020-01"), 200)
    for month in ("2019-12", "2020-02"):
        refused(scheme.put(start_month=month), 409, "scheme_exists", "start_month")
