"""The edges of keys, limits and the audit trail."""

from types import SimpleNamespace

import pytest

from meitheal.access import limits
from meitheal.access.caller import Caller
from meitheal.access.keys import ensure_admin_key
from meitheal.errors import Forbidden, SetupError, TooManyRequests
from tests.support.service import ok, refused, unique


def test_a_key_gets_a_minutes_requests_at_once_and_then_one_as_each_falls_due(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: clock.now, now=1000.0)
    monkeypatch.setattr(limits, "time", clock)
    limit = limits.RateLimit(8)  # one in 7.5 seconds

    def waits(key, requests):
        for _ in range(requests):
            try:
                yield limit.admit(key)
            except TooManyRequests as refusal:
                yield refusal.retry_after

    assert list(waits("a", 10)) == [None] * 8 + [8, 8]
    assert list(waits("b", 1)) == [None]
    clock.now += 7.25
    assert list(waits("a", 1)) == [1]
    clock.now += 0.25
    assert list(waits("a", 2)) == [None, 8]
    clock.now += 3600
    assert list(waits("a", 9)) == [None] * 8 + [8]


def test_an_employers_key_acts_for_its_own_employer_and_any_other_key_for_whom_it_names():
    employer, clerk = Caller("k", "employer", ["s"], "Bolt"), Caller("k", "clerk")
    assert [employer.acting_for(name) for name in (None, "Bolt")] == ["Bolt", "Bolt"]
    assert [clerk.acting_for(name) for name in (None, "Acme")] == [None, "Acme"]
    with pytest.raises(Forbidden):
        employer.acting_for("Acme")


def test_a_clerk_ranks_as_a_reader_and_an_employer_below_one():
    assert Caller("k", "clerk").require_role("reader") is None
    for role, needed in (("clerk", "analyst"), ("employer", "reader")):
        with pytest.raises(Forbidden):
            Caller("k", role).require_role(needed)


@pytest.mark.parametrize("secret", ["with a space", "café", "rubbed\x7fout"])
def test_a_configured_key_that_no_header_can_carry_is_refused(secret):
    with pytest.raises(SetupError, match="printable ASCII"):
        ensure_admin_key(None, secret)


def test_revoking_a_key_touches_no_other_and_is_recorded_once(service, api):
    stem, revoker = unique("key"), unique("admin")
    admin = service.client(ok(api.put(f"/v1/keys/{revoker}", json={"role": "admin"}))["secret"])
    paths = [f"/v1/keys/{stem}-{letter}" for letter in "abc"]
    holders = [service.client(ok(api.put(it, json={"role": "reader"}))["secret"]) for it in paths]
    first = ok(admin.delete(paths[1]))
    assert first["name"] == f"{stem}-b" and ok(admin.delete(paths[1]), 200) == first
    assert [each.get("/v1/schemes").status_code for each in holders] == [200, 401, 200]
    refused(admin.delete(f"/v1/keys/{stem}"), 404, "key_not_found")
    its_own = ok(api.get("/v1/audit-events", params={"key": revoker}))["items"]
    assert [each["summary"] for each in its_own] == [f"Key revoked: name {stem}-b"]


def test_the_same_grant_again_creates_nothing(api):
    path = f"/v1/keys/{unique('key')}"
    grants = [
        {"role": "reader", "schemes": names} for names in (["b", "a"], ["a", "b", "a"], ["a"])
    ]
    assert [api.put(path, json=grant).status_code for grant in grants] == [201, 200, 409]


def test_a_key_is_confined_to_between_one_and_a_thousand_schemes(api):
    def grant(count):
        schemes = [f"s{number}" for number in range(count)]
        return api.put(f"/v1/keys/{unique('key')}", json={"role": "reader", "schemes": schemes})

    assert [grant(count).status_code for count in (0, 1, 1000, 1001)] == [422, 201, 201, 422]


def test_the_audit_trail_pages_without_a_gap_or_a_repeat(api, new_scheme):
    scheme = new_scheme()
    for month in ("2020-01", "2020-02"):
        ok(scheme.month(month, 0, 0, 0))

    def page(**query):
        return ok(api.get("/v1/audit-events", params={"scheme": scheme.name, **query}))

    whole, first = page()["items"], page(limit=1)
    second = page(limit=1, cursor=first["next"])
    assert len(whole) > 2
    assert first["items"] + second["items"] + page(cursor=second["next"])["items"] == whole


def test_an_idempotency_key_belongs_to_the_key_that_sent_it(service, new_scheme):
    scheme, once = new_scheme(), {"Idempotency-Key": unique("once")}
    ok(scheme.month("2020-01", 1000, 0, 1000))
    callers = [scheme.using(service.key_for("admin")) for _ in range(2)]
    replies = [
        ok(callers[n].post("months/2020-01/corrections", once, market_value=990 + n, reason="r"))
        for n in (0, 1, 0, 1)
    ]
    assert [each["market_value"] for each in replies] == ["990.00", "991.00"] * 2
    assert len(scheme.items("corrections")) == 2
