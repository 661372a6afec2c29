from urllib.parse import quote

from tests.support.service import Ledger, ok, refused


def listed(ledger, **query):
    return [each["member"] for each in ledger.items("members", limit=2, **query)]


def test_a_search_finds_the_start_of_a_reference_or_else_any_part(api):
    names = ["AB-2", "x-ab-1", "AB-10", "50%_off", "AB-1", "AC-1", "ABé"]
    ledger = Ledger.create(api).with_members(*map(quote, names))
    Ledger.create(api).with_members("AB-3", "ab-4")
    for search, found in {
        "AB": ["AB-2", "AB-10", "AB-1", "ABé"],
        "AB-1": ["AB-10", "AB-1"],
        "ab-": ["AB-2", "x-ab-1", "AB-10", "AB-1"],
        "%": ["50%_off"],
        "A_": [],
    }.items():
        assert listed(ledger, search=search) == found
    refused(ledger.get("members", search="a\0"), 422, "invalid_request", "search")


def test_the_filter_agrees_with_each_members_own_status(api):
    ledger = Ledger.create(api)
    ok(ledger.put("members/m-gone", date_of_birth="1970-01-01", left_month="2019-01"))
    ledger.with_members(*(f"m-{number}" for number in range(12)))
    ok(ledger.event("m-11", "leave"))
    ok(ledger.event("m-3", "death", date="2020-01-05"))
    assert listed(ledger, status="left") == ["m-gone"]
    ledger.declare("2020-01")
    ledger.with_members("new")
    ok(ledger.post("months/2020-02/dealing"))
    everyone = ledger.with_members("newer").items("members")
    for status, count in {"active": 12, "left": 2, "dead": 1, "retired": 0}.items():
        expected = [each["member"] for each in everyone if each["status"] == status]
        assert listed(ledger, status=status) == expected and len(expected) == count
    assert listed(ledger, status="left", search="m-1") == ["m-11"]
