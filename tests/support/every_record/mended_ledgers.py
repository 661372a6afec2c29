"""Ledgers with restatements, returned payments, an erasure and Ireland's rules."""

from tests.support.every_record.steps import declare, send_retried, take_on
from tests.support.service import month_name, ok

PENSIONER = {"date_of_birth": "1945-01-02", "opening_balance": 60_000, "pension": 250}


def restated(api, keys):
    """Every kind of restatement is declared, with payrolls that carry all that they can."""
    members = {
        "worker": {"date_of_birth": "1980-01-01", "opening_balance": 50_000},
        "twin": {"date_of_birth": "1980-01-01"},
        "retiree": {"date_of_birth": "1950-01-01", "opening_balance": 90_000},
    }
    ledger = take_on(api, "restated", members)
    file = "employer_reference,member,earnings,pay_date,line reference\n"
    file += (
        "Acme,worker,1000,2020-01-24,w1\nBolt,twin,500,2020-01-24,w1\nBolt,nobody,1,2020-01-24,w2\n"
    )
    ok(ledger.send("PUT", "months/2020-01/payrolls/all?on_error=hold", content=file))
    retirement = ok(ledger.event("retiree", "retirement", drawdown_rate="0.05", reference="r1"))
    declare(ledger, "2020-01", 118_000)
    ok(ledger.post(f"members/retiree/events/{retirement['id']}/reversal", reason="Too soon"))
    ok(ledger.event("retiree", "write_off", amount=100))
    ok(ledger.event("twin", "merge", into="worker"))
    ok(
        ledger.post(
            "months/2020-01/contributions/all/reversal?employer=Acme", reason="r", cash="refund"
        )
    )
    ok(ledger.payroll("2020-02", {"worker": 200}, "late", for_month="2020-01"))
    ok(ledger.put("months/2020-02/suspense-fundings/f", amount=100, source="Us", reason="r"))
    ok(ledger.post("reviews", effective_month="2020-02", member_rules={"suspension": True}))
    (gratuity,) = ledger.items("months/2020-01/payments")
    ok(ledger.post(f"payments/{gratuity['id']}/return", reason="Cuntas dúnta"))
    ok(ledger.post(f"payments/{gratuity['id']}/set-off"))
    declare(ledger, "2020-02", 141_000)


def restating(api, keys):
    """March is dealt with restatements in it, and more are posted for April."""
    worker = {"date_of_birth": "1980-01-01", "opening_balance": 10_000}
    members = {"ann": worker, "bob": worker, "cy": PENSIONER}
    ledger = take_on(api, "restating", members)
    for month in ("2020-01", "2020-02"):
        ok(ledger.using(keys["clerk"]).payroll(month, {"ann": 2000}, employer="Bolt"))
        ok(ledger.using(keys["employer"]).payroll(month, {"bob": 3000}))
        declare(ledger, month, 73_000)
    ok(ledger.payroll("2020-03", {"ann": 400}, "overtime", for_month="2020-01"))
    ok(send_retried(api, "a-reversal"))
    ok(ledger.post("months/2020-03/dealing"))

    ok(ledger.payroll("2020-04", {"ann": -100}, "overstated", for_month="2020-02"))
    ok(ledger.event("cy", "drawdown_change", drawdown_rate="0.052", for_month="2020-02"))
    path = "months/2020-02/contributions/main/reversal?employer=Acme"
    ok(ledger.post(path, reason="Not ours", cash="refund", members=["bob"]))
    ok(ledger.put("months/2020-04/suspense-fundings/f", amount=50, source="Us", reason="Ús"))


def paying(api, keys):
    """Payments came back in every way, and a member is erased. April is open, with a reissue."""
    members = dict.fromkeys(
        ["reissued", "held", "never-returned", "waiting", "forgotten"], PENSIONER
    )
    ledger = take_on(api, "paying", members)
    declare(ledger, "2020-01", 270_000)
    ids = {each["member"]: each["id"] for each in ledger.items("months/2020-01/payments")}
    for member in ("reissued", "held", "never-returned", "waiting"):
        ok(ledger.post(f"payments/{ids[member]}/return", reason="Account closed"))
    ok(ledger.post(f"payments/{ids['reissued']}/reissue"))
    ok(ledger.event("forgotten", "death", date="2020-02-03", reason="A reason to erase"))
    declare(ledger, "2020-02", 215_000)
    ok(ledger.post(f"payments/{ids['never-returned']}/return/reversal", reason="A slip"))
    declare(ledger, "2020-03", 215_000)
    ok(send_retried(api, "an-erasure"))
    ok(ledger.post(f"payments/{ids['waiting']}/reissue"))


def paying_after_wind_up(api, keys):
    """Two payments came back after the wind-up, and one of them is reissued."""
    ledger = take_on(api, "paying-after", {"reissued": PENSIONER, "held": PENSIONER})
    declare(ledger, "2020-01", 108_000)
    ok(ledger.post("wind-up"), 201)
    ids = {each["member"]: each["id"] for each in ledger.items("months/2020-02/payments")}
    for payment in ids.values():
        ok(ledger.post(f"payments/{payment}/return"))
    ok(ledger.post(f"payments/{ids['reissued']}/reissue"))


def irish(api, keys):
    """One member opted out and one suspended, in the seventh month. September is open."""
    rules = ok(api.get("/v1/rule-presets/ireland-2024"))["member_rules"]
    worker = {"date_of_birth": "1990-01-01", "opening_balance": 10_000}
    members = dict.fromkeys(["stays", "opts-out", "suspends"], worker)
    ledger = take_on(api, "irish", members, start_month="2026-01", member_rules=rules)
    for offset in range(8):
        month = month_name(offset, 2026)
        paid = members if offset in (0, 6) else ["stays"]
        ok(ledger.payroll(month, dict.fromkeys(paid, "503.00")))
        if offset == 6:
            ok(ledger.event("opts-out", "opt_out"))
            ok(ledger.event("suspends", "suspend", months=12))
        declare(ledger, month, 28_000)
