"""Small books that hold every kind of record: `python -m tests.support.every_record`.

That leaves a backup in tests/released/, with this release's replies beside it. The data is invented
and goes in through HTTP alone. For a new kind of record, add a function to `BOOKS`.
"""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

from meitheal import __version__
from meitheal.db.embedded import EmbeddedServer
from tests.support.service import Ledger, Plan, Pool, Scheme, Service, month_name, ok, run_command

RELEASED = Path(__file__).parents[1] / "released"
OPERATORS = ["payroll", "events", "enrolment", "valuer", "checker"]
OPERATORS += ["replacer", "withdrawer", "deleter"]
ROLES = dict.fromkeys(OPERATORS, "operator") | {"trustee": "admin", "seconder": "admin"}
SILE = "Síle Ní Bhriain"
DESIGNS = ["flat", "age_related", "dynamic", "calibrated"]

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
}


def send_retried(api, idempotency_key):
    path, body = RETRIED[idempotency_key]
    return api.post(path, headers={"Idempotency-Key": idempotency_key}, **body)


def totals(api, keys):
    """Reviews, corrections and net exits. May is dealt, and June is posted ahead."""
    scheme = Scheme(api, "/v1/schemes/totals")
    opening = {"smoothed_value": 1_200_000, "market_value": 1_000_000, "buffer_balance": 60_000}
    ok(scheme.put(start_month="2020-01", opening=opening | {"months_elapsed": 299}))
    ok(send_retried(api, "a-review"))
    ok(scheme.post("reviews", effective_month="2020-04", market_weight="0.015"))
    ok(scheme.month("2020-01", 10_000, 2000, 1_020_000))
    ok(send_retried(api, "a-correction"))

    ok(scheme.put("months/2020-02/cashflow", contributions=10_000, benefits=13_000))
    ok(scheme.post("months/2020-02/dealing"))
    ok(scheme.delete("months/2020-02/dealing"))
    ok(scheme.put("months/2020-02/cashflow", contributions=10_000, benefits=130_000))
    ok(send_retried(api, "a-dealing"))
    ok(scheme.post("months/2020-01/corrections", market_value=1_016_000, reason="Once dealt"))
    ok(scheme.put("months/2020-02/valuation", market_value=900_000, buffer_value="41000.55"))
    ok(send_retried(api, "a-declaration"))

    ok(scheme.month("2020-03", 5000, 0, 500_000, confirm_outlier=True))
    ok(scheme.month("2020-04", 0, 100_000, 480_000))  # more than the buffer can meet

    ok(scheme.post("months/2020-04/corrections", market_value=470_000, reason="Before dealing"))
    ok(scheme.using(keys["payroll"]).put("months/2020-05/cashflow", contributions=8000, benefits=0))
    ok(scheme.post("months/2020-05/dealing"))
    ok(scheme.post("months/2020-02/corrections", market_value=905_000, reason="Tar éis déileála"))
    ok(scheme.post("reviews", effective_month="2020-06", fail_safe_rise="0.001", reason="Cúltaca"))
    ok(scheme.post("reviews", effective_month="2021-06", lif_years=12, lif_deduction="0.03"))
    ok(scheme.put("months/2020-06/cashflow", contributions=9000, benefits=1000))
    ok(scheme.using(keys["valuer"]).put("months/2020-06/valuation", market_value=510_000))


def adaptive(api, keys):
    """March is open, with its cashflow and its valuation posted."""
    scheme = Scheme(api, "/v1/schemes/adaptive")
    ok(scheme.put(start_month="2020-01", currency="GBP", smoothing={"method": "adaptive"}))
    ok(send_retried(api, "a-file-of-months"))
    ok(scheme.put("months/2020-03/cashflow", contributions=1000, benefits=50))
    ok(scheme.put("months/2020-03/valuation", market_value=2900, bond_yield="0.011"))


def lives(api, keys):
    """Every type of event is declared. March 2021 is dealt, and two months are posted ahead."""
    rules = {
        "contribution_rates": [
            {"from_month": "2020-11"},
            {"from_month": "2021-01", "employee": "0.06", "employer": "0.06", "state": "0.02"},
        ],
        "voluntary_contributions": True,
        "transfers_in": True,
        "transfers_out": True,
        "withdrawal_grounds": ["first_home"],
        "rejoining_bar_years": 0,
    }
    pensioner = {"date_of_birth": "1945-01-02", "opening_balance": 120_000, "pension": 500}
    members = {
        SILE: {"date_of_birth": "1980-02-29", "opening_balance": 20_000},
        "two-jobs": {"date_of_birth": "1975-05-05", "earnings_this_year": 70_000},
        "leaver": {"date_of_birth": "1990-07-01", "opening_balance": 5000},
        "saver": {"date_of_birth": "1985-03-04", "opening_balance": 30_000},
        "retiree": {"date_of_birth": "1944-06-15", "opening_balance": 200_000},
        "gratuity-declared": {"date_of_birth": "1955-06-15", "opening_balance": 100_000},
        "gratuity-dealt": {"date_of_birth": "1955-09-15", "opening_balance": 80_000},
        "late": pensioner,
        "set-off": pensioner,
        "insured": pensioner | {"lif_entry_month": "2020-02", "lif_balance": 50_000},
    }
    ledger = take_on(api, "lives", members, start_month="2020-11", member_rules=rules)

    def event(member, kind, **details):
        ok(ledger.using(keys["events"]).event(member, kind, **details), 201)

    def payroll(month, earnings, **query):
        ok(ledger.using(keys["payroll"]).payroll(month, earnings, **query), 201)

    payroll("2020-11", {SILE: "3000.33", "two-jobs": 4000, "leaver": 2000})
    ok(send_retried(api, "an-event"))
    event("retiree", "retirement", drawdown_rate="0.05")
    event("saver", "voluntary_contribution", amount=250)
    event("saver", "transfer_in", amount=10_000, reason="Ó chiste eile")
    declare(ledger, "2020-11", 775_000)

    ok(send_retried(api, "a-file-of-members"))
    payroll("2020-12", {"two-jobs": 9000, SILE: 3000}, employer="Acme")
    payroll("2020-12", {"two-jobs": 3000, "Zoë": 1500}, employer="Bácús Uí Néill")
    change_of_mind(ledger, keys, "2020-12", "saver")
    event("retiree", "lif_entry", amount=60_000)
    event("retiree", "drawdown_change", drawdown_rate="0.04")
    event("gratuity-declared", "retirement", drawdown_rate="0.04")
    event("saver", "withdrawal", amount=2000, circumstances="first_home")
    event(SILE, "adjustment", for_month="2020-11", earnings=400)
    declare(ledger, "2020-12", 740_000)

    ok(ledger.post("reviews", effective_month="2021-02", lif_deduction="0.02"))
    ok(ledger.post("months/2020-11/corrections", market_value=770_000, reason="Late price"))
    event("leaver", "rejoin")
    payroll("2021-01", {SILE: 3100, "two-jobs": 9000, "leaver": 2100})
    event("late", "death", date="2020-11-20")
    event("set-off", "death", date="2020-11-30", set_off=True)
    event("gratuity-dealt", "retirement", drawdown_rate="0.06")
    event(SILE, "adjustment", for_month="2020-12", earnings=-500)
    event("Zoë", "adjustment", for_month="2020-12", earnings=300)
    event("two-jobs", "adjustment", for_month="2020-12", earnings=-7000)  # back under the cap
    event("saver", "birth_date_correction", date="1985-04-03")
    declare(ledger, "2021-01", 530_000)

    payroll("2021-02", {SILE: 3100})
    file = "member,event,amount\nlate,recovery,200\nsaver,transfer out,5000\nretiree,lif exit,\n"
    ok(ledger.send("POST", "events/import", content=file))
    event("gratuity-declared", "death", date="2020-11-25")
    event("insured", "death", date="2021-01-10", beneficiary="Oisín Ó Sé")
    event(SILE, "adjustment", for_month="2021-01", earnings=-100)
    declare(ledger, "2021-02", 345_000)

    payroll("2021-03", {SILE: 3100, "two-jobs": 9000})
    event("gratuity-dealt", "death", date="2020-12-15")
    event(SILE, "adjustment", for_month="2020-11", earnings=200)
    ok(ledger.post("months/2021-03/dealing"))

    ok(ledger.using(keys["enrolment"]).put("members/newcomer", date_of_birth="2000-01-01"))
    payroll("2021-04", {SILE: 3200, "newcomer": 1000})
    event("leaver", "adjustment", for_month="2021-01", earnings=500)
    event("late", "recovery", amount=100)
    ok(ledger.using(keys["valuer"]).put("months/2021-04/valuation", market_value=290_000))
    payroll("2021-05", {SILE: 3300})
    event("saver", "withdrawal", month="2021-05", amount=1000, circumstances="first_home")


def taken_on(api, keys):
    """LIF accounts run out, and then so does the protection fund. April is open."""
    old = {"date_of_birth": "1929-01-01", "opening_balance": 6000, "pension": 50}
    members = {
        "spent": old | {"lif_entry_month": "2004-02", "lif_payout": 400},
        "last-instalments": old | {"lif_entry_month": "2005-02", "lif_balance": 600},
        "anniversary": old | {"pension": 200, "retirement_month": "1994-02"},
        "deferred": {
            "date_of_birth": "1970-01-01",
            "opening_balance": 9000,
            "left_month": "2015-06",
        },
    }
    ledger = take_on(api, "taken-on", members, protection_fund=600)
    declare(ledger, "2020-01", 25_000)
    declare(ledger, "2020-02", 24_000)
    ok(ledger.event("spent", "death", date="2020-01-20"))
    declare(ledger, "2020-03", 18_500)


def two_keys(api, keys):
    """February is open, and each of its inputs is by a key of its own. 'checker' posted none."""
    worker = {"date_of_birth": "1955-01-01", "opening_balance": 10_000}
    ledger = take_on(api, "two-keys", {"first": worker, "second": worker}, second_key_declares=True)
    ok(ledger.using(keys["payroll"]).payroll("2020-01", {"first": 2000}))
    declare_with_two_keys(ledger, keys, "2020-01", 18_200)

    ok(ledger.using(keys["enrolment"]).put("members/third", date_of_birth="1995-01-01"))
    ok(ledger.using(keys["payroll"]).payroll("2020-02", {"first": 2000, "third": 1000}))
    ok(ledger.using(keys["events"]).event("second", "retirement", drawdown_rate="0.05"))
    change_of_mind(ledger, keys, "2020-02", "first")
    ok(ledger.using(keys["valuer"]).put("months/2020-02/valuation", market_value=16_500))


ENDING = {
    "saver": {"date_of_birth": "1970-01-01", "opening_balance": 20_000},
    "Pádraig": {"date_of_birth": "1935-01-01", "lif_entry_month": "2010-06", "lif_balance": 9000},
}


def wound_up(api, keys):
    """Its correction was never applied in a month."""
    ledger = take_on(api, "wound-up", ENDING, protection_fund=1000)
    declare(ledger, "2020-01", 27_000)
    ok(ledger.post("months/2020-01/corrections", market_value=26_000, reason="Luach mícheart"))
    ok(send_retried(api, "a-wind-up"), 201)


def winding_up(api, keys):
    """'trustee' has proposed a wind-up, and nobody has seconded it."""
    ledger = take_on(api, "winding-up", ENDING, protection_fund=1000, second_key_declares=True)
    declare_with_two_keys(ledger, keys, "2020-01", 27_000)
    assert ok(ledger.using(keys["trustee"]).post("wind-up"))["status"] == "proposed"


def pool(api, keys):
    """Two cycles are settled. The third is open, with its inputs posted."""
    pool = Pool(api, "/v1/survival-pools/pool")
    ok(pool.put(start_month="2020-01", step_downs=[{"from_age": 80, "floor": "0.1"}]))
    file = (
        "member,date of birth,sex,balance,allocation\n"
        "Máire,1950-03-01,female,300000,\nhalf,1948-07-15,male,150000,50%\n"
        "old,1938-11-30,male,250000,\nfirst,1945-01-01,male,80000,\n"
        "late,1946-01-01,female,90000,\nlast,1947-01-01,male,100000,\n"
    )
    ok(pool.send("POST", "members/import", content=file))
    ok(send_retried(api, "an-opening"))
    ok(pool.join("joiner", 50_000))
    moves = [{"member": "half", "inflow": 1000, "drawdown": 300, "account_return": "0.02"}]
    ok(pool.put("cycles/1/movements", items=moves))
    pool.run(1, "first", pool_return="0.1", account_return="0.05", drawdown_rate="0.04", expenses=9)
    ok(pool.put("members/Máire/allocation", allocation="0.6"))
    pool.run(2, "late", date="2020-10-01", pool_return="-0.03", account_return="0.01")

    ok(pool.put("members/half/allocation", allocation=None))
    ok(pool.post("cycles/3/opening"))
    ok(pool.using(keys["events"]).deaths(3, "last"))
    ok(pool.put("cycles/3/movements", items=[{"member": "Máire", "inflow": 500, "expenses": 20}]))
    ok(pool.using(keys["valuer"]).put("cycles/3/valuation", pool_return=0, account_return=0))
    ok(pool.join("waiting", 10_000))


def two_key_pool(api, keys):
    """Its first cycle is open, with its inputs posted. 'checker' posted none."""
    pool = Pool(api, "/v1/survival-pools/two-key-pool")
    ok(pool.put(start_month="2020-01", method="fair", cycle_years=2, second_key_declares=True))
    for member in ("dies", "survives"):
        ok(pool.using(keys["enrolment"]).join(member, 10_000))
    seen = {"If-Match": ok(pool.get("cycles/1/opening"))["etag"]}
    ok(pool.using(keys["checker"]).post("cycles/1/opening", seen))
    ok(pool.using(keys["events"]).deaths(1, "dies"))
    ok(pool.using(keys["valuer"]).put("cycles/1/valuation", pool_return="0.1", account_return=0))


def plans(api, keys):
    """One of each design. Two years are declared, and 2022 has its inputs posted."""
    file = (
        "member,date of birth,lives,accrued pension\n"
        "Éabha,1986-05-17,1,6000\nborn-1950,1950-07-01,10,12000\n"
    )
    coefficients = {"constant": -1, "age": 0.05, "indexation": 60, "age_indexation": -0.8}
    for design in DESIGNS:
        plan = Plan(api, f"/v1/cdc-plans/{design}")
        prices = {"coefficients": coefficients} if design == "calibrated" else {}
        basis = {"risky_share": "0.5"} if design in ("dynamic", "calibrated") else {}
        ok(plan.put(start_month="2020-01", design=design, **prices))
        ok(plan.send("POST", "members/import", content=file))
        salaries = [{"member": "Éabha", "salary": 40_000}]
        for year, assets in ((2020, 1_900_000), (2021, 1_000_000), (2022, 1_100_000)):
            if year == 2021:
                ok(plan.put("members/joiner", date_of_birth="1999-01-01"))
                salaries.append({"member": "joiner", "salary": 25_000, "contribution": 1500})
            if year > 2020:
                ok(plan.put(f"years/{year}/deaths", items=[{"member": "born-1950", "deaths": 1}]))
            ok(plan.using(keys["payroll"]).put(f"years/{year}/salaries", items=salaries))
            ok(plan.using(keys["valuer"]).value(year, assets, **basis))
            if (design, year) == ("flat", 2020):
                ok(send_retried(api, "a-year"), 201)
            elif year < 2022:
                ok(plan.post(f"years/{year}/declaration"), 201)


def other_keys(api, keys):
    ok(api.put("/v1/keys/confined", json={"role": "reader", "schemes": ["totals"]}))
    ok(api.put("/v1/keys/revoked", json={"role": "analyst"}))
    ok(api.delete("/v1/keys/revoked"))


def restated(api, keys):
    """Since release 0.2: every kind of restatement, and payrolls with all that they can carry."""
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


BOOKS = [totals, adaptive, lives, taken_on, two_keys, wound_up, winding_up]
BOOKS += [pool, two_key_pool, plans, other_keys, restated]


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


def fill(service):
    keys = {
        name: service.client(ok(service.api.put(f"/v1/keys/{name}", json={"role": role}))["secret"])
        for name, role in ROLES.items()
    }
    for book in BOOKS:
        book(service.api, keys)


def read_everything(api):
    """The reply to every GET that the books answer, by path."""
    replies = {}

    def read(path):
        """A refusal is left out: a month with no valuation has no explanation, for one."""
        response = api.get(path)
        if response.status_code in (404, 409):
            return []
        replies[path] = reply = ok(response)
        assert not reply.get("next"), f"{path} has more than a page"
        return reply.get("items", [])

    for kind, read_book in (
        ("schemes", read_scheme),
        ("survival-pools", read_pool),
        ("cdc-plans", read_plan),
    ):
        for each in read(f"/v1/{kind}"):
            path = f"/v1/{kind}/{each.get('scheme') or each['name']}"
            read(path)
            read(f"{path}/verification")
            read_book(lambda below, path=path: read(f"{path}/{below}"), replies[path])
    read("/v1/schemes/totals/lif-payouts?entry_month=2020-01&amount=150000")
    read("/v1/keys")
    read("/v1/audit-events")
    return replies


def read_scheme(read, scheme):
    is_ledger = scheme["member_records"] == "ledger"
    read("reviews")
    read("corrections")
    declared = [each["month"] for each in read("months")]
    year, month = map(int, scheme["open_month"].split("-"))
    ahead = [month_name(month - 1 + n, year) for n in range(3 if is_ledger else 2)]
    for month in dict.fromkeys(declared + ahead):
        read(f"months/{month}")
        read(f"months/{month}/explanation")
        if is_ledger:
            for report in ("contributions", "payments", "refunds", "credits", "reconciliation"):
                read(f"months/{month}/{report}")
    if is_ledger:
        read("protection-fund")
        read("wind-up")
        for each in read("members"):
            for below in ("", "/events", "/statement"):
                read(f"members/{each['member']}{below}")


def read_pool(read, pool):
    members = {}
    for cycle in range(1, pool["cycle"] + 1):
        members |= {each["member"]: cycle for each in read(f"cycles/{cycle}/stakes")}
        for report in ("opening", "settlement", "accounts"):
            read(f"cycles/{cycle}/{report}")
    for member in members:
        for below in ("", "/statement", "/statement?cycle=1"):
            read(f"members/{member}{below}")


def read_plan(read, plan):
    members = {}
    for year in range(int(plan["start_month"][:4]), plan["open_year"] + 1):
        read(f"years/{year}")
        members |= {each["member"]: year for each in read(f"years/{year}/benefits")}
    for member in members:
        read(f"members/{member}/statement")


def record(name):
    backup = RELEASED / f"{name}-every-record.zip"
    assert not backup.exists(), f"{name} is recorded already: raise the version"
    with TemporaryDirectory(dir="/tmp") as folder, EmbeddedServer(Path(folder)) as postgres:
        with Service(database_url=postgres.url) as service:
            fill(service)
            replies = read_everything(service.api)
        done = run_command("backup", backup, database_url=postgres.url)
        assert done.returncode == 0, done.stderr
    backup.chmod(0o644)
    lines = (
        json.dumps({path: reply}, ensure_ascii=False, separators=(",", ":"))[1:-1]
        for path, reply in replies.items()
    )
    backup.with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    record(__version__.rpartition(".")[0])
