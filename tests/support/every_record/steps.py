"""Steps that several of the books take."""

from tests.support.service import Ledger, ok

# What the key 'admin' posts with an Idempotency-Key, by that key. The books then move on, so that
# only the stored reply can answer a repeat.
RETRIED = {
    "a-correction": (
        "/v1/schemes/totals/months/2020-01/corrections",
        {"json": {"market_value": "1015000", "reason": "Praghas déanach, €5,000"}},
    ),
    "a-review": (
        "/v1/schemes/totals/reviews",
        {"json": {"effective_month": "2020-03", "expected_return": "0.045", "reason": "Tástáil"}},
    ),
    "a-dealing": ("/v1/schemes/totals/months/2020-02/dealing", {}),
    "a-declaration": ("/v1/schemes/totals/months/2020-02/declaration", {}),
    "a-file-of-months": (
        "/v1/schemes/adaptive/months/import",
        {
            "content": "month,contributions,benefits,market_value,bond_yield\n"
            "2020-01,1000,0,990,0.01\n2020-02,1000,0,2050,0.012\n"
        },
    ),
    "a-file-of-members": (
        "/v1/schemes/lives/members/import",
        {"content": "member,date_of_birth\nZoë,1999-02-28\n"},
    ),
    "an-event": (
        "/v1/schemes/lives/members/leaver/events",
        {"json": {"type": "leave", "reason": "D’éirigh sé as"}},
    ),
    "a-wind-up": ("/v1/schemes/wound-up/wind-up", {}),
    "an-opening": ("/v1/survival-pools/pool/cycles/1/opening", {}),
    "a-year": ("/v1/cdc-plans/flat/years/2020/declaration", {}),
    "a-reversal": (
        "/v1/schemes/restating/months/2020-01/contributions/main/reversal?employer=Bolt",
        {"json": {"reason": "Bounced", "cash": "never_received"}},
    ),
    "an-erasure": ("/v1/schemes/paying/members/forgotten/erasure", {}),
}


def send_retried(api, idempotency_key):
    path, body = RETRIED[idempotency_key]
    return api.post(path, headers={"Idempotency-Key": idempotency_key}, **body)


def take_on(api, name, members, protection_fund=0, **terms):
    """A running ledger, whose market value is 90% of its smoothed value."""
    held = sum(m.get("opening_balance", 0) + m.get("lif_balance", 0) for m in members.values())
    value = held + protection_fund
    opening = {
        "smoothed_value": value,
        "market_value": value * 9 // 10,
        "buffer_balance": value // 10,
        "protection_fund": protection_fund,
    }
    ledger = Ledger(api, f"/v1/schemes/{name}")
    ok(ledger.put(**{"start_month": "2020-01"} | terms, member_records="ledger", opening=opening))
    for member, details in members.items():
        ok(ledger.put(f"members/{member}", **details))
    return ledger


def declare(ledger, month, market_value):
    ok(ledger.post(f"months/{month}/dealing"))
    ok(ledger.put(f"months/{month}", market_value=market_value), 201)


def declare_with_two_keys(ledger, keys, month, market_value):
    valuer, checker = ledger.using(keys["valuer"]), ledger.using(keys["checker"])
    preview = ok(valuer.put(f"months/{month}/valuation", market_value=market_value))
    ok(checker.post(f"months/{month}/declaration", {"If-Match": preview["etag"]}), 201)


def change_of_mind(ledger, keys, month, member):
    """A batch is replaced, another withdrawn and an event deleted, none by the key that posted it.

    What stands is earnings of 600 for the member.
    """
    for batch in ("replaced", "withdrawn"):
        ok(ledger.using(keys["payroll"]).payroll(month, {member: len(batch) * 100}, batch))
    ok(ledger.using(keys["replacer"]).payroll(month, {member: 600}, "replaced"))
    ok(ledger.using(keys["withdrawer"]).delete(f"months/{month}/contributions/withdrawn"))
    mistake = ok(ledger.using(keys["events"]).event(member, "leave"))
    ok(ledger.using(keys["deleter"]).delete(f"members/{member}/events/{mistake['id']}"))
