"""After an erasure no table holds the member's details, and the books go on as before."""

from datetime import date
from types import SimpleNamespace

import psycopg
import pytest

from tests.support.service import Ledger, ok, refused, tamper, unique, wait_until

# Nothing else in the shared database has these, so that every table can be searched for them.
GONE, TWIN = 'Qxzv"Ní/7741', "Qxzv-twin-7742"
BORN, CORRECTED, DIED = date(1931, 7, 13), date(1931, 7, 23), date(2019, 12, 17)
WORDS = "Qxzv"
CSV = {"Accept": "text/csv"}
MONTHS = ("2019-10", "2019-11", "2019-12", "2020-01", "2020-02")


def key(text):
    return {"Idempotency-Key": text}


def traces(sql, scheme):
    """The tables whose rows, written out whole, show any of the details, as text or as packed days."""
    days = (BORN, CORRECTED, DIED)
    since_1970 = [(day - date(1970, 1, 1)).days for day in days]
    packed = [it.to_bytes(4, "big", signed=True).hex() for it in since_1970[:2]]
    as_json = [f'"+{it}"' for it in since_1970[:2]]
    pattern = "|".join(
        [WORDS, *map(str, days), *(rf"\\x([0-9a-f]{{8}})*{it}" for it in packed), *as_json]
    )
    (number,) = sql.execute("SELECT id FROM books WHERE name = %s", [scheme.name]).fetchone()
    tables = sql.execute(
        "SELECT relname, EXISTS (SELECT FROM pg_attribute WHERE attrelid = pg_class.oid AND attname = 'scheme_id') "
        "FROM pg_class WHERE relnamespace = 'public'::regnamespace AND relkind = 'r' "
        "AND (NOT relispartition OR relname ~ %s)",
        [f"s_{number}_[0-9]{{4}}_"],
    )
    found = set()
    for table, has_scheme in tables.fetchall():
        ours = f"scheme_id = {number}" if has_scheme else "true"
        query = f"SELECT FROM {table} AS whole_row WHERE {ours} AND whole_row::text ~ %s"
        if sql.execute(query, [pattern]).rowcount:
            found.add(table)
    return found


def lists_of(ledger):
    """With no names, so that they can be compared."""
    named = ("member", "payee", "beneficiary", "reference", "explanation")
    paths = [
        f"months/{it}/{what}"
        for it in MONTHS
        for what in ("payments", "credits", "refunds", "journal")
    ]
    return {
        path: [{k: v for k, v in it.items() if k not in named} for it in ledger.items(path)]
        for path in paths
    }


@pytest.fixture(scope="module")
def life(service, api):
    """A life that leaves its details in every place that can hold them, and then its erasure."""
    opening = {"smoothed_value": 60_000, "market_value": 60_000}
    rules = {"contributions_after_retirement": True}
    ledger = Ledger.create(api, start_month=MONTHS[0], opening=opening, member_rules=rules)
    ledger.with_members("stays")
    ok(ledger.put(f"members/{GONE}", date_of_birth=str(BORN), opening_balance=59_000))
    roll = f"member,date_of_birth,opening_balance\n{TWIN},{BORN},1000\n"
    ok(ledger.send("POST", "members/import", content=roll, headers=key(unique("import"))))
    lines = [{"member": it, "earnings": 1000, "reference": f"{it} slip"} for it in (GONE, TWIN)]
    lines += [{"member": GONE, "earnings": -9000}, {"member": "stays", "earnings": 2000}]
    ok(ledger.send("PUT", "months/2019-10/contributions/main?on_error=hold", json={"items": lines}))
    ok(ledger.payroll("2019-10", {TWIN: 500}, "bounces"))
    ok(ledger.payroll("2019-10", {TWIN: 700}, f"for {TWIN}"))
    ok(ledger.delete(f"months/2019-10/contributions/for {TWIN}"))
    ok(
        ledger.event(
            GONE, "retirement", drawdown_rate="0.05", reason="Qxzv is unwell", reference="Qxzv-1"
        )
    )
    ledger.declare("2019-10")
    ok(ledger.event(GONE, "birth_date_correction", date=str(CORRECTED)))
    ok(ledger.event(GONE, "lif_entry", amount=10_000))
    mistake = ok(ledger.event(TWIN, "leave"))
    reversal = {"reason": "Qxzv's cheque", "cash": "never_received"}
    ok(ledger.post("months/2019-10/contributions/bounces/reversal", key(unique("r")), **reversal))
    ledger.declare("2019-11")
    ok(ledger.post(f"members/{TWIN}/events/{mistake['id']}/reversal", reason="Qxzv never left"))
    ok(ledger.event(TWIN, "merge", into=GONE))
    (pension,) = (it for it in ledger.items("months/2019-11/payments") if it["type"] == "pension")
    ok(ledger.post(f"payments/{pension['id']}/return", key(unique("p")), reason="Qxzv has moved"))
    ok(ledger.post(f"payments/{pension['id']}/reissue"))
    ledger.declare("2019-12")
    ledger.declare("2020-01")
    death = {"type": "death", "date": str(DIED), "set_off": True}
    ok(ledger.post(f"members/{GONE}/events", key("Qxzv-dies"), **death))
    ledger.declare("2020-02")

    with psycopg.connect(service.settings["database_url"], autocommit=True) as sql:
        a_day_out = "set_byte(date_of_birth, 7, get_byte(date_of_birth, 7) # 1)"
        flip = f"UPDATE standing_blocks SET date_of_birth = {a_day_out} WHERE month = '2019-10-01'"
        tamper(sql, ledger, flip)
        job = ok(api.post("/v1/verifications", json={"books": [ledger.name]}))["id"]
        wait_until(lambda: ok(api.get(f"/v1/verifications/{job}"))["status"] == "done")
        tamper(sql, ledger, flip)
        before = SimpleNamespace(
            traces=traces(sql, ledger), lists=lists_of(ledger), links=ledger.items("links")
        )
        before.statements = [ledger.items(f"annual-statements/{it}") for it in (2019, 2020)]
        preview = ok(ledger.post(f"members/{GONE}/erasure?dry_run=true"), 200)
        assert traces(sql, ledger) == before.traces
    reply = ok(ledger.post(f"members/{GONE}/erasure", key("Qxzv-erase")), 201)
    assert preview == reply | {"dry_run": True}
    return SimpleNamespace(ledger=ledger, before=before, reply=reply, death=death, job=job)


def test_no_table_holds_the_details_afterwards(life, sql):
    assert life.before.traces == {
        *("members", "member_events", "line_references", "held_lines", "reversals"),
        *(
            "payment_actions",
            "standing_blocks",
            "audit_events",
            "idempotency_keys",
            "verifications",
        ),
    }
    assert traces(sql, life.ledger) == set()
    assert (life.reply["accounts"], life.reply["warnings"]) == (["(erased 1)", "(erased 2)"], [])


def test_every_seal_and_every_figure_still_verifies(life):
    assert life.ledger.items("links") == life.before.links
    verdict = ok(life.ledger.get("verification"))
    assert (verdict["ok"], verdict["depth"], verdict["months_verified"]) == (True, "figures", 5)


def test_the_amounts_stay_in_every_list(life):
    ledger = life.ledger
    assert lists_of(ledger) == life.before.lists
    assert ("(erased 1)", "death") in ledger.payments("2020-02")
    for year, before in zip((2019, 2020), life.before.statements, strict=True):
        after = ledger.items(f"annual-statements/{year}")
        assert after[0] == before[0] and len(after) == len(before)
        for old, new in zip(before[1:], after[1:], strict=True):
            assert (new["payments"], new["closing_balance"]) == (
                old["payments"],
                old["closing_balance"],
            )
            assert new["date_of_birth"] is new["pensionable_date"] is new["projection"] is None
    for path in (*(f"{it}/restatements" for it in MONTHS), "2019-10/contributions/main/lines"):
        assert WORDS not in str(ledger.items(f"months/{path}"))
        assert ledger.send("GET", f"months/{path}", headers=CSV).is_success


def test_nobody_can_find_the_member(life):
    ledger = life.ledger
    assert [each["member"] for each in ledger.items("members", limit=1)] == ["stays"]
    for name in (GONE, TWIN, "(erased 1)"):
        refused(ledger.get(f"members/{name}"), 404, "member_not_found")
        refused(ledger.post(f"members/{name}/erasure"), 404, "member_not_found")
    # A long file is matched against the whole roll, which is another way in.
    file = "member,earnings\n" + "(erased 1),1\n" * 1001
    reply = ledger.send("PUT", "months/2020-03/contributions/x?repeated_members=true", content=file)
    assert reply.json()["errors"][0]["code"] == "unknown_member"


def test_a_retry_is_never_carried_out_again(life):
    assert ok(life.ledger.post(f"members/{GONE}/erasure", key("Qxzv-erase")), 201) == life.reply
    again = life.ledger.post(f"members/{GONE}/events", key("Qxzv-dies"), **life.death)
    assert "was erased" in refused(again, 409, "idempotency_key_reused")["detail"]


def test_an_erased_members_lines_cannot_be_reversed_but_the_others_can(life):
    path, sent = "months/2019-10/contributions/main/reversal", {"reason": "No", "cash": "refund"}
    refused(life.ledger.post(path, **sent), 409, "member_erased", "members")
    assert ok(life.ledger.post(path, **sent, members=["stays"]))["members"] == 1
    ok(life.ledger.delete(path))


def test_the_same_reference_can_enrol_again_as_a_stranger(api, new_ledger):
    ledger, other = (new_ledger().with_members("again", "b") for _ in range(2))
    retried = key(unique("leave"))
    first = ok(other.post("members/again/events", retried, type="leave"))
    ok(ledger.event("again", "leave"))
    ok(ledger.payroll("2020-01", {"b": 1000}, "again-and-b"))
    ledger.declare("2020-01")
    (warning,) = ok(ledger.post("members/again/erasure"))["warnings"]
    assert warning["code"] == "still_named" and "payroll batch" in warning["detail"]
    assert ok(other.post("members/again/events", retried, type="leave")) == first

    assert ok(ledger.put("members/again", date_of_birth="1999-01-01"), 201)["status"] == "active"
    ok(ledger.payroll("2020-02", {"again": 1000}))
    ledger.declare("2020-02")
    assert ledger.items("members/again/events") == []
    assert [it["member"] for it in ledger.items("annual-statements/2020")] == ["b", "again"]
    assert ok(ledger.get("verification"))["ok"]


@pytest.mark.parametrize("earnings", [1000, 60_000], ids=["under the cap", "over it together"])
def test_the_other_member_of_a_reversed_merge_can_still_be_restated(new_ledger, earnings):
    ledger, twin = (new_ledger().with_members("a", "b") for _ in range(2))
    for each in (ledger, twin):
        ok(each.payroll("2020-01", {"a": earnings, "b": 30_000}))
        merge = ok(each.event("a", "merge", into="b"))
        each.declare("2020-01")
        ok(each.post(f"members/a/events/{merge['id']}/reversal", reason="Two people"))
        ok(each.event("a", "death", date="2020-02-02"))
        each.declare("2020-02")
        if each is ledger:
            assert ok(ledger.post("members/a/erasure"))["accounts"] == ["(erased 0)"]
        ok(each.payroll("2020-03", {"b": 500}, for_month="2020-01"))
        each.declare("2020-03")
    for name in ("credits", "payments", "restatements"):
        assert ledger.items(f"months/2020-03/{name}") == twin.items(f"months/2020-03/{name}")
    assert ok(ledger.get("members/b"))["owed"] == ok(twin.get("members/b"))["owed"]
    assert ok(ledger.get("verification"))["ok"]


def test_an_erased_merge_verifies_in_a_month_with_another_merge(new_ledger):
    ledger = new_ledger().with_members("a", "a-again", "b", "b-again")
    ok(ledger.payroll("2020-01", {"a": 1000, "a-again": 3000}))
    ledger.declare("2020-01")
    ok(ledger.event("a-again", "merge", into="a"))
    ok(ledger.event("b-again", "merge", into="b"))
    ledger.declare("2020-02")
    ok(ledger.event("a", "death", date="2020-03-02"))
    ledger.declare("2020-03")
    assert len(ok(ledger.post("members/a/erasure"))["accounts"]) == 2
    assert ok(ledger.get("verification"))["ok"]


def test_an_account_that_is_not_closed_and_settled_is_refused(service, taking_on):
    pensioner = {"opening_balance": 12_000, "pension": 50}
    spent = {"lif_entry_month": "2003-01", "lif_payout": 100}
    ledger = taking_on(
        {"opening": {"protection_fund": 5000}},
        saver={"opening_balance": 10, "left_month": "2019-01"},
        spent=spent,
        **{"active": {}, "twin": {}, "left": {}, "paid-late": {}},
        overpaid=pensioner,
        returned=pensioner,
    )

    def why(member, code="account_not_closed"):
        return refused(ledger.post(f"members/{member}/erasure"), 409, code)["detail"]

    assert "still to come" in why("left")
    ok(ledger.event("twin", "merge", into="active"))
    ledger.declare("2020-01")
    ok(ledger.event("overpaid", "death", date="2019-12-20"))
    ok(ledger.event("returned", "death", date="2020-02-01"))
    for member in ("left", "paid-late"):
        ok(ledger.event(member, "leave"))
    ledger.declare("2020-02")
    (paid,) = (it for it in ledger.items("months/2020-02/payments") if it["member"] == "returned")
    ok(ledger.post(f"payments/{paid['id']}/return", reason="Closed"))
    assert "An action on a payment" in why("returned")
    ledger.declare("2020-03")
    assert "still held money" in why("saver")
    assert "protection fund" in why("spent")
    assert "'active' was active" in why("active") == why("twin")
    assert "50.00 is owed" in why("overpaid", "money_owed")
    assert "came back" in why("returned", "money_owed")
    ok(ledger.event("left", "death", date="2020-04-01"))
    assert "An event of 'left' is posted for 2020-04" in why("left")
    line = {"member": "paid-late", "earnings": 100, "pay_date": "2020-02-01"}
    ok(ledger.put("months/2020-04/contributions/main", items=[line]))
    assert "A payroll line" in why("paid-late")
    operator = ledger.using(service.key_for("operator"))
    refused(operator.post("members/left/erasure"), 403, "forbidden")


def test_a_beneficiary_is_erased_once_the_last_instalment_is_paid(taking_on):
    ledger = taking_on(
        a={"lif_entry_month": "2005-02", "lif_balance": 200}, b={"opening_balance": 1}
    )
    ok(ledger.event("a", "death", date="2020-01-10", beneficiary="An heir"))
    ledger.declare("2020-01")
    refused(ledger.post("members/a/erasure"), 409, "account_not_closed")
    ledger.declare("2020-02")
    (before,) = ledger.items("months/2020-02/payments")
    ok(ledger.post("members/a/erasure"))
    ledger.declare("2020-03")
    nameless = {"member": "(erased 0)", "beneficiary": None, "payee": "beneficiary"}
    assert before["payee"] == "An heir"
    assert ledger.items("months/2020-02/payments") == [before | nameless]
    assert ok(ledger.get("verification"))["ok"]


def test_a_wind_up_closes_every_account(taking_on):
    in_lif = {"lif_entry_month": "2015-01", "lif_balance": 9000}
    ledger = taking_on({"opening": {"protection_fund": 500}}, a=in_lif, b={"opening_balance": 50})
    ledger.declare("2020-01")
    ok(ledger.post("wind-up"))
    ok(ledger.post("members/a/erasure"), 201)
    assert ok(ledger.get("verification"))["ok"]
    assert ("(erased 0)", "wind_up") in ledger.payments("2020-02")


@pytest.mark.parametrize(
    ("is_erasing", "statement"),
    [
        ("off", "UPDATE audit_events SET detail = '{{}}' WHERE false"),
        ("off", "UPDATE standing_blocks SET date_of_birth = NULL WHERE false"),
        ("off", "UPDATE members SET erased = 'x', salt = NULL WHERE id = 0 AND {ours}"),
        ("on", "UPDATE audit_events SET key = 'other' WHERE false"),
        ("on", "UPDATE standing_blocks SET records = '' WHERE false"),
        ("on", "UPDATE members SET erased = 'x', reference = 'thief' WHERE id = 0 AND {ours}"),
        ("on", "UPDATE members SET erased = 'x' WHERE id = 1 AND {ours}"),
        ("on", "UPDATE payroll_batches SET for_month = NULL WHERE {ours}"),
    ],
)
def test_the_database_allows_an_erasure_and_no_other_change(life, sql, is_erasing, statement):
    ours = f"scheme_id = (SELECT id FROM books WHERE name = '{life.ledger.name}')"
    with pytest.raises(psycopg.errors.RestrictViolation), sql.transaction():
        sql.execute(f"SET LOCAL meitheal.erasing = {is_erasing}")
        sql.execute(statement.format(ours=ours))
