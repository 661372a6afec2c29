from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest

from tests.support.service import Pool, ok, refused, run_command, tamper, unique


@pytest.fixture(scope="module")
def newfield(api):
    """Terms with a table that has the paper's three death rates, and ends at 80."""
    name, known = unique("table"), {65: 0.01106, 70: 0.01846, 75: 0.03099, 80: 1}
    rows = "".join(f"{age},{known.get(age, 0.02)}\n" for age in range(60, 81))
    ok(api.put(f"/v1/mortality-tables/{name}", content=f"age,qx\n{rows}"))
    return {"mortality_tables": {"male": name, "female": name}}


@pytest.fixture
def trio(api, newfield):
    pool = Pool.create(api, **newfield)
    ok(pool.join("Curly", 300_000, "1954-07-01"), 201)
    ok(pool.join("Larry", 150_000, "1949-07-01", allocation="0.5"), 201)
    ok(pool.join("Moe", 250_000, "1944-07-01"), 201)
    return pool


def column(accounts, name):
    return [each[name] for each in accounts.values()]


def test_newfields_tables_1_to_3(trio):
    opening = ok(trio.post("cycles/1/opening"), 201)
    assert [each["code"] for each in opening["warnings"]] == ["pool_too_small", "stake_too_large"]
    stakes = [(each["stake"], each["sum_at_risk"]) for each in trio.items("cycles/1/stakes")]
    assert stakes == [("75000.00", "829.50"), ("75000.00", "1384.50"), ("62500.00", "1936.88")]
    accounts = trio.run(1, "Moe")
    assert column(accounts, "mortality_credit") == ["23416.33", "39083.67", "0.00"]
    assert column(accounts, "to_estate") == ["0.00", "0.00", "187500.00"]
    settled = ok(trio.get("cycles/1/settlement"))
    assert (settled["deaths"], Decimal(settled["expected_deaths"])) == (1, Decimal("0.06051"))
    assert float(settled["actual_to_expected"]) == pytest.approx(1 / 0.06051)
    assert ok(trio.get("members/Moe"))["status"] == "dead"
    assert [each["balance"] for each in trio.items("cycles/2/stakes")] == ["323416.33", "189083.67"]


@pytest.mark.parametrize(
    ("method", "credits"),
    [("sum_at_risk", ["847.95", "1415.29", "1979.95"]), ("fair", ["838.78", "1410.54", "1998.82"])],
)
def test_newfields_table_4(api, newfield, method, credits):
    kinds = {
        "1954-07-01,M,300000,": 500,
        "1949-07-01,M,150000,50%": 400,
        "1944-07-01,M,250000,": 350,
    }
    rows = "".join(
        f"{kind[:4]}-{n},{kind}\n" for kind, count in kinds.items() for n in range(count)
    )
    pool = Pool.create(api, method=method, **newfield)
    ok(pool.send("POST", "members/import", content=f"Member,DOB,Gender,Balance,Allocation\n{rows}"))
    assert ok(pool.post("cycles/1/opening"))["warnings"] == []
    expected = {each["member"]: each["expected_credit"] for each in pool.items("cycles/1/stakes")}
    assert (len(expected), [expected[f"{year}-0"] for year in (1954, 1949, 1944)]) == (
        1250,
        credits,
    )


def test_newfields_statement_line_for_line(api, newfield):
    pool = Pool.create(api, **newfield)
    ok(pool.join("Curly", 320_000, "1954-07-01"))
    ok(pool.join("other", "7272.72"))  # whose stake grows to 2,000
    ok(pool.post("cycles/1/opening"))
    ok(pool.put("cycles/1/movements", items=[{"member": "Curly", "drawdown": 41_900}]))
    pool.run(1, "other", pool_return="0.1", account_return="0.05", expenses=100)
    lines = ok(pool.get("members/Curly/statement"))["items"]
    assert [[Decimal(line[part]) for part in ("account", "pool", "total")] for line in lines] == [
        [240_000, 80_000, 320_000],
        [12_000, 8000, 20_000],
        [0, 0, 0],
        [88_000, -88_000, 0],
        [2000, 0, 2000],
        [-41_900, 0, -41_900],
        [-100, 0, -100],
        [300_000, 0, 300_000],
        [-75_000, 75_000, 0],
        [225_000, 75_000, 300_000],
    ]
    dead = ok(pool.get("members/other/statement"))["items"]
    assert [sum(Decimal(line[part]) for line in dead) for part in ("account", "pool")] == [0, 0]
    refused(pool.get("members/Curly/statement", cycle=2), 404, "no_statement")


@pytest.mark.parametrize("dead", [(), ("Curly", "Larry", "Moe")])
def test_with_no_deaths_or_no_survivors_nothing_is_forfeited(trio, dead):
    kept = column(trio.run(1, *dead), "to_estate" if dead else "closing_balance")
    assert kept == ["300000.00", "150000.00", "250000.00"]
    if dead:
        refused(trio.post("cycles/2/opening"), 422, "no_members")
        ok(trio.join("Shemp"))
        assert trio.run(2, "Shemp")["Shemp"]["to_estate"] == "1000.00"
    assert ok(trio.get("verification"))["ok"]


def test_whoever_is_certain_to_die_stakes_nothing_and_may_outlive_the_table(trio):
    ok(trio.join("old", born="1939-07-01"))
    assert trio.run(1, "Moe")["old"]["closing_balance"] == "1000.00"
    assert trio.run(2, "old")["old"]["to_estate"] == "1000.00"


def test_a_late_death_leaves_the_estate_what_a_prompt_one_would(trio):
    trio.run(1, "Moe")
    ok(trio.put("members/Larry/allocation", allocation=None))
    accounts = trio.run(2, "Larry", date="2020-12-01")
    assert accounts["Larry"]["to_estate"] == "75000.00"
    assert accounts["Curly"]["closing_balance"] == f"{300_000 + 62_500 + 75_000}.00"
    assert ok(trio.get("members/Moe/statement"))["cycle"] == 1
    assert ok(trio.get("verification"))["months_verified"] == 4


def test_before_a_member_joins_the_last_word_on_their_stake_stands(trio):
    ok(trio.put("members/Moe/allocation", allocation="0.3"))
    assert Decimal(ok(trio.join("Moe", allocation="0.9"))["allocation"]) == Decimal("0.9")


def test_longer_cycles_step_downs_and_raised_stakes(api, newfield):
    step_downs = [{"from_age": 72, "floor": "0.1"}]
    pool = Pool.create(api, cycle_years=3, step_downs=step_downs, **newfield)
    for member in "ab":
        ok(pool.join(member, born="1949-07-01"))
    refused(pool.put("members/a/allocation", allocation="0.2"), 422, "stake_below_floor")
    ok(pool.put("members/a/allocation", allocation="0.6"))
    pool.run(1)
    assert float(pool.items("cycles/1/stakes")[0]["q"]) == pytest.approx(1 - 0.98154 * 0.98**2)
    assert [each["stake"] for each in pool.items("cycles/2/stakes")] == ["600.00", "100.00"]
    assert ok(pool.post("cycles/2/opening"))["start_month"] == "2023-01"


def test_bad_input_is_refused_by_name_and_changes_nothing(trio):
    refused(trio.join("low", allocation="0.24"), 422, "stake_below_floor")
    refused(trio.join("young", born="1990-01-01"), 422, "age_outside_table")
    refused(trio.deaths(1, "Moe"), 409, "out_of_order")
    assert ok(trio.post("cycles/1/opening"))["members"] == 3
    refused(trio.put("members/Moe/allocation", allocation="0.9"), 409, "cycle_in_progress")
    refused(trio.join("Moe", 1), 409, "member_exists")
    refused(trio.post("cycles/1/settlement"), 409, "valuation_missing")
    refused(trio.post("cycles/2/opening"), 409, "out_of_order")
    ok(trio.join("next"), 201)
    before = ok(trio.put("cycles/1/valuation", pool_return=0, account_return=0))
    for dead, date, code in [
        (["nobody"], None, "unknown_member"),
        (["Moe", "Moe"], None, "duplicate_line"),
        (["next"], None, "not_yet_enrolled"),
        (["Moe"], "2021-01-01", "impossible_date"),
        (["Moe"], "2019-12-31", "impossible_date"),
    ]:
        assert code == trio.deaths(1, *dead, date=date).json()["errors"][0]["code"]
    assert (
        trio.send("PUT", "cycles/1/movements", content="member,Paid out\nMoe,5\n").status_code
        == 422
    )
    assert ok(trio.get("cycles/1/settlement")) == before
    ok(trio.put("cycles/1/movements", items=[{"member": "Moe", "drawdown": 10**6}]))
    refused(trio.post("cycles/1/settlement"), 422, "amount_too_large")
    ok(trio.put("cycles/1/movements", items=[]))
    trio.run(1, "Moe")
    refused(trio.deaths(1, "Curly"), 409, "already_declared")
    ok(trio.post("cycles/2/opening"))
    assert trio.deaths(2, "Moe").json()["errors"][0]["code"] == "member_dead"


def test_racing_settlements_settle_once(trio, service):
    ok(trio.post("cycles/1/opening"))
    ok(trio.put("cycles/1/valuation", pool_return="0.1", account_return=0))
    with ThreadPoolExecutor(6) as threads:
        replies = list(threads.map(lambda _: trio.post("cycles/1/settlement"), range(6)))
    assert sorted(each.status_code for each in replies) == [200] * 5 + [201]
    assert len({each.text for each in replies}) == 1
    assert (
        run_command(
            "verify", trio.name, "--url", service.url, key=service.settings["admin_key"]
        ).returncode
        == 0
    )


def test_a_second_key_settles_only_what_it_previewed(service):
    pool = Pool.create(service.api, second_key_declares=True)
    checker = pool.using(service.key_for("operator", [pool.name]))
    ok(pool.join("a"))
    previewed = {"If-Match": ok(pool.get("cycles/1/opening"))["etag"]}
    assert pool.post("cycles/1/opening", previewed).json()["code"] == "second_key_required"
    ok(checker.post("cycles/1/opening", previewed))
    stale, seen = (
        {"If-Match": ok(pool.put("cycles/1/valuation", pool_return=each, account_return=0))["etag"]}
        for each in ("0.1", "0.2")
    )
    assert pool.post("cycles/1/settlement", seen).json()["code"] == "second_key_required"
    assert checker.post("cycles/1/settlement", stale).status_code == 412
    ok(checker.post("cycles/1/settlement", seen), 201)


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE pool_settlements SET mortality_credit = mortality_credit + 1 WHERE died = 0",
        "UPDATE pool_stakes SET stake = stake + 1 WHERE true",
        "UPDATE members SET reference = 'Shemp' WHERE reference = 'Moe'",
        "UPDATE steps SET declared_by = 'another' WHERE number = 1",
        "DELETE FROM step_inputs WHERE name = 'deaths'",
        "DELETE FROM steps WHERE number = 1",
    ],
)
def test_verification_finds_tampering(trio, sql, change):
    trio.run(1, "Moe")
    assert ok(trio.get("verification"))["ok"]
    tamper(sql, trio, change)
    assert not ok(trio.get("verification"))["ok"]
