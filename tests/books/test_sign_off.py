"""What becomes final is what was seen, and by a key that had no hand in it."""

import json

import pytest

from tests.support.service import Ledger, Pool, ok, refused

MONTH = "months/2020-02"
STALE = {"If-Match": '"0000"'}


@pytest.fixture(scope="module")
def other_keys(service):
    return [service.key_for("operator") for _ in range(2)]


def running_ledger(api, checker, **terms):
    """February is open, with a payroll and a death posted, and valued."""
    opening = {"smoothed_value": 5000, "market_value": 5000}
    ledger = Ledger.create(api, opening=opening, **terms).with_members("a", "b")
    in_lif = {"pension": 10, "lif_entry_month": "2019-01", "lif_balance": 5000}
    ok(ledger.put("members/old", date_of_birth="1930-01-01", **in_lif))
    tag = ok(ledger.put("months/2020-01/valuation", market_value=5000))["etag"]
    ok(ledger.using(checker).post("months/2020-01/declaration", {"If-Match": tag}), 201)
    ok(ledger.payroll("2020-02", {"a": 1000, "b": 2000}))
    ok(ledger.event("old", "death", date="2020-02-01", beneficiary="heir"))
    ok(ledger.put(f"{MONTH}/valuation", market_value=5300))
    return ledger


def seen(ledger):
    return {"If-Match": ledger.get(MONTH).headers["etag"]}


def change_the_payee(ledger):
    ok(ledger.delete("members/old/events/1"))
    return ledger.event("old", "death", date="2020-02-01", beneficiary="thief")


CHANGES = {
    "swapped earnings": lambda it: it.payroll("2020-02", {"a": 2000, "b": 1000}),
    "a new batch": lambda it: it.payroll("2020-02", {"a": 0}, "more"),
    "a withdrawn batch": lambda it: it.delete(f"{MONTH}/contributions/main"),
    "another payee": change_the_payee,
    "a deleted event": lambda it: it.delete("members/old/events/1"),
    "an event that moves no money": lambda it: it.event("a", "leave"),
    "an enrolment": lambda it: it.put("members/c", date_of_birth="1990-01-01"),
    "a correction": lambda it: it.post("months/2020-01/corrections", market_value=4999, reason="r"),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_any_change_to_an_input_spoils_the_tag_and_bars_its_author(api, other_keys, change):
    ledger = running_ledger(api, other_keys[1], second_key_declares=True, second_key_deals=True)
    author, checker = map(ledger.using, other_keys)
    before = seen(ledger)
    ok(change(author))
    for step in ("dealing", "declaration"):
        refused(checker.post(f"{MONTH}/{step}", before), 412, "preview_changed")
        refused(checker.post(f"{MONTH}/{step}"), 428, "preview_required")
        for who in (ledger, author):
            refused(who.post(f"{MONTH}/{step}", seen(ledger)), 403, "second_key_required")
        month = ok(checker.post(f"{MONTH}/{step}", seen(ledger)), 201)
    link = ledger.items("links")[-1]
    assert (link["hash"], link["sealed_by"]) == (month["hash"], month["declared_by"])
    assert len(link["contributors"]) == 2 and link["sealed_by"] not in link["contributors"]


def test_an_input_that_was_replaced_or_confirmed_still_bars_its_author(new_scheme, other_keys):
    scheme = new_scheme(second_key_declares=True)
    replaced, confirmer = map(scheme.using, other_keys)
    ok(replaced.put("months/2020-01/cashflow", contributions=1, benefits=0))
    ok(scheme.put("months/2020-01/cashflow", contributions=100, benefits=0))
    ok(scheme.put("months/2020-01/valuation", market_value=100))
    month = ok(confirmer.put("months/2020-01/valuation", market_value=100, confirm_outlier=True))
    for who in (replaced, confirmer):
        reply = who.post("months/2020-01/declaration", {"If-Match": month["etag"]})
        refused(reply, 403, "second_key_required")


def test_an_input_bars_its_author_from_its_own_month_alone(api, other_keys):
    ledger = running_ledger(api, other_keys[1], second_key_declares=True)
    author = ledger.using(other_keys[0])
    before = seen(ledger)
    ok(author.payroll("2020-03", {"a": 1}))
    ok(author.payroll("2020-02", {"a": 1000, "b": 2000}), 200)  # a repeat changes nothing
    ok(author.post(f"{MONTH}/declaration", before), 201)


def test_under_second_key_deals_no_route_deals_for_a_contributor(new_scheme, other_keys):
    scheme = new_scheme(second_key_deals=True)
    file = "month,contributions,benefits,market_value\n2020-01,1,0,1\n"
    refused(scheme.month("2020-01", 1, 0, 1), 403, "second_key_required")
    refused(scheme.send("POST", "months/import", content=file), 403, "second_key_required")
    tag = {
        "If-Match": ok(scheme.put("months/2020-01/cashflow", contributions=1, benefits=0))["etag"]
    }
    valued = {"If-Match": ok(scheme.put("months/2020-01/valuation", market_value=1))["etag"]}
    refused(scheme.post("months/2020-01/declaration", valued), 403, "second_key_required")
    checker = scheme.using(other_keys[0])
    refused(checker.post("months/2020-01/dealing", {"If-Match": "*"}), 428, "preview_required")
    ok(checker.post("months/2020-01/dealing", tag), 201)
    ok(scheme.month("2020-01", 1, 0, 1), 201)
    assert ok(checker.post("months/2020-01/dealing", tag), 200)["status"] == "declared"
    refused(checker.post("months/2020-01/dealing", STALE), 412, "preview_changed")


def test_the_tag_of_a_dealing_cannot_declare_a_valuation_that_nobody_saw(new_scheme):
    scheme = new_scheme()
    tag = {
        "If-Match": ok(scheme.put("months/2020-01/cashflow", contributions=9, benefits=0))["etag"]
    }
    valued = {"If-Match": ok(scheme.put("months/2020-01/valuation", market_value=9))["etag"]}
    refused(scheme.post("months/2020-01/declaration", tag), 412, "preview_changed")

    def in_one_call(headers, **changes):
        body = {"contributions": 9, "benefits": 0, "market_value": 9} | changes
        return scheme.send("PUT", "months/2020-01", json=body, headers=headers)

    refused(in_one_call(valued, market_value=10), 412, "preview_changed")
    refused(in_one_call(tag, contributions=10), 412, "preview_changed")
    ok(in_one_call(tag, market_value=10), 201)
    ok(in_one_call(tag, market_value=10), 200)
    refused(in_one_call(valued, market_value=10), 412, "preview_changed")


def test_no_write_ignores_a_stale_tag(api, other_keys):
    ledger = running_ledger(api, other_keys[1])
    month = ok(ledger.get(MONTH))
    cash = {name: month[name] for name in ("contributions", "benefits")}
    file = "month,contributions,benefits,market_value\n2020-02,{contributions},{benefits},5300\n"
    for method, path, body in [
        ("PUT", MONTH, {"market_value": 5300}),
        ("PUT", f"{MONTH}/cashflow", cash),
        ("PUT", f"{MONTH}/valuation", {"market_value": 5301}),
        ("DELETE", f"{MONTH}/dealing", None),
        ("POST", "months/import", file.format(**cash)),
        ("POST", "months/2020-01/corrections", {"market_value": 4999, "reason": "r"}),
        ("POST", "reviews", {"effective_month": "2021-01", "lif_years": 10}),
        ("POST", "members/a/events", {"type": "leave"}),
    ]:
        content = body if isinstance(body, str | None) else json.dumps(body)
        refused(ledger.send(method, path, content=content, headers=STALE), 412, "preview_changed")
    assert ok(ledger.get(MONTH)) == month
    ok(ledger.send("POST", "months/import", content=file.format(**cash), headers=seen(ledger)), 201)


def test_a_wind_up_is_signed_off_and_linked_like_a_month(service, api, other_keys):
    ledger = running_ledger(api, other_keys[1], second_key_declares=True)
    month = ok(ledger.using(other_keys[1]).post(f"{MONTH}/declaration", seen(ledger)))
    proposed, second = ok(ledger.post("wind-up")), ledger.using(service.key_for("admin"))
    refused(second.post("wind-up", STALE), 412, "preview_changed")
    final = ok(second.post("wind-up", {"If-Match": proposed["etag"]}), 201)
    link = ok(ledger.get("links/3"))
    assert (link["type"], link["previous"], link["contributors"]) == (
        "wind_up",
        month["hash"],
        ["admin"],
    )
    assert proposed["hash"] == final["hash"] == link["hash"]
    refused(second.post("wind-up", STALE), 412, "preview_changed")


def test_whoever_enrols_a_pools_member_cannot_open_its_cycle(api, other_keys):
    pool = Pool.create(api, second_key_declares=True)
    ok(pool.using(other_keys[0]).join("a"))
    tag = {"If-Match": ok(pool.get("cycles/1/opening"))["etag"]}
    refused(pool.using(other_keys[0]).post("cycles/1/opening", tag), 403, "second_key_required")
    assert ok(pool.post("cycles/1/opening", tag), 201)["hash"] == ok(pool.get("links/1"))["hash"]


def test_whoever_corrects_the_assets_can_propose_a_wind_up_but_not_second_it(
    service, api, other_keys
):
    ledger = running_ledger(api, other_keys[1], second_key_deals=True)
    ok(ledger.using(other_keys[1]).post(f"{MONTH}/declaration", seen(ledger)))
    corrector = ledger.using(service.key_for("admin"))
    ok(corrector.post(f"{MONTH}/corrections", market_value=5400, reason="r"))
    statuses = [ok(who.post("wind-up"))["status"] for who in (ledger, corrector, ledger)]
    assert statuses == ["proposed", "proposed", "final"]
