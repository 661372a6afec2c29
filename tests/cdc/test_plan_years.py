from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest

from tests.support.service import Plan, ok, refused, tamper, unique

BONDS = {"bond_return": "0.04", "risky_share": 0}
COEFFICIENTS = {"constant": -1, "age": 0.05, "indexation": 60, "age_indexation": -0.8}
WORKERS = [{"member": "young", "salary": 30_000}, {"member": "older", "salary": 50_000}]


@pytest.fixture(scope="module")
def until_70(api):
    """Nobody dies before 70, and nobody reaches 71."""
    name, rows = unique("table"), "".join(f"{age},{int(age == 70)}\n" for age in range(60, 71))
    ok(api.put(f"/v1/mortality-tables/{name}", content=f"age,qx\n{rows}"))
    return name


@pytest.fixture
def new_plan(api, until_70):
    def create(**terms):
        plan = Plan.create(api, mortality_table=until_70, **terms)
        file = "member,dob,lives,pension\nyoung,1990-01-01,10,1000\nolder,1960-01-01,,8000\nretired,1955-01-01,3,9000\n"
        ok(plan.send("POST", "members/import", content=file))
        return plan

    return create


def worth(age, real):
    """Of 1 a year from 65 to 70, with this year's payment."""
    return sum(((1 + real) * 1.02 / 1.04) ** (at - age) for at in range(max(age, 65), 71))


def assets_for(real, bonus=1):
    held = 10_000 * worth(30, real) + 8000 * worth(60, real) + 27_000 * worth(65, real)
    return f"{held * bonus * 1.02 * (1 + real):.2f}"


@pytest.mark.parametrize(("real", "bonus"), [(0.01, 1), (-0.02, 0.8), (0.05, 1.3)])
def test_indexation_is_solved_within_its_bounds_and_the_rest_is_a_bonus_or_cut(
    new_plan, real, bonus
):
    plan = new_plan()
    ok(plan.put("years/2020/salaries", items=WORKERS))
    year = plan.declare(2020, assets_for(real, bonus), **BONDS)
    assert [float(year["real_indexation"]), float(year["bonus"])] == pytest.approx(
        [real, bonus], abs=1e-7
    )
    assert float(year["liabilities"]) == pytest.approx(float(year["asset_value"]), abs=1)
    assert [each["code"] for each in year["warnings"]] == {
        0.8: ["benefit_cut"],
        1: [],
        1.3: ["benefit_bonus"],
    }[bonus]
    assert float(year["prices"][30 - 14]["price"]) == pytest.approx(worth(30, real), rel=1e-6)
    young, _, retired = plan.items("years/2020/benefits")
    growth = bonus * 1.02 * (1 + real)
    assert float(young["accrued_pension"]) == pytest.approx(1000 * growth + 30_000 / 80, abs=0.011)
    assert float(retired["pension_due"]) == pytest.approx(9000 * growth, abs=0.011)
    assert Decimal(year["pensions_due"]) == 3 * Decimal(retired["pension_due"])
    (line,) = plan.items("members/young/statement")
    assert line["nominal_benefit"] == young["accrued_pension"]
    projected = float(young["accrued_pension"]) * (1 + real) ** 35
    assert float(line["projected_benefit"]) == pytest.approx(projected, rel=1e-5)


def test_dynamic_accrual_keeps_h_constant_and_leaves_nothing_at_the_last_death(api, until_70):
    plan = Plan.create(api, design="dynamic", mortality_table=until_70, target_indexation="0.01")
    ages, assets = {"a": 60, "b": 63}, Decimal(0)
    for member, age in ages.items():
        ok(plan.put(f"members/{member}", date_of_birth=f"{2020 - age}-01-01", lives=7))
    for elapsed in range(11):
        now, path = (
            {member: age + elapsed for member, age in ages.items()},
            f"years/{2020 + elapsed}",
        )
        ok(
            plan.put(
                f"{path}/salaries",
                items=[{"member": m, "salary": 10**6} for m in now if now[m] < 65],
            )
        )
        ok(
            plan.put(
                f"{path}/deaths", items=[{"member": m, "deaths": 7} for m in now if now[m] == 71]
            )
        )
        year = plan.declare(2020 + elapsed, f"{assets * Decimal('1.04'):.2f}", **BONDS)
        assert float(year["real_indexation"]) == pytest.approx(0.01, abs=1e-6)
        assets = Decimal(year["closing_assets"])
        assert float(year["closing_liabilities"]) == pytest.approx(float(assets), abs=1)
    assert abs(assets) < Decimal("0.07")
    assert ok(plan.get("verification"))["months_verified"] == 11
    assert [each["age"] for each in plan.items("members/b/statement", limit=4)] == list(
        range(63, 72)
    )


def test_age_related_and_calibrated_accrual(new_plan):
    found = {}
    for design, more in {"age_related": {}, "calibrated": {"coefficients": COEFFICIENTS}}.items():
        plan = new_plan(design=design, **more)
        ok(plan.put("years/2020/salaries", items=WORKERS))
        year = plan.declare(2020, assets_for(0), **BONDS)
        found[design] = [float(each["new_pension"]) for each in plan.items("years/2020/benefits")]
    assert found["age_related"] == pytest.approx([375 * 1.035**34, 625 * 1.035**4, 0], abs=0.01)
    young, older, _ = found["calibrated"]
    assert young / older == pytest.approx(0.6 * 2.718281828 ** (0.05 * 30), rel=1e-4)
    assert float(year["closing_liabilities"]) == pytest.approx(float(year["closing_assets"]), abs=1)


def test_bad_input_is_refused_by_name_and_changes_nothing(api, new_plan):
    refused(Plan.create(api).value(2020, 100), 422, "no_members")
    terms = {"start_month": "2020-01", "floor": "0.02", "cap": "0.01"}
    refused(api.put(f"/v1/cdc-plans/{unique('plan')}", json=terms), 422, "floor_above_cap")
    refused(
        new_plan(design="dynamic").value(2020, 100), 422, "invalid_request", "basis.risky_share"
    )
    plan = new_plan(cap=None)
    refused(plan.post("years/2020/declaration"), 409, "valuation_missing")
    before = ok(plan.value(2020, assets_for(0.07), **BONDS))
    assert float(before["real_indexation"]) == pytest.approx(0.07)
    refused(plan.value(2020, 0), 422, "no_assets")
    refused(plan.value(2021, 1), 409, "out_of_order")
    for name, item, code in [
        ("salaries", {"member": "retired", "salary": 1}, "member_retired"),
        ("deaths", {"member": "nobody"}, "unknown_member"),
    ]:
        assert plan.put(f"years/2020/{name}", items=[item]).json()["errors"][0]["code"] == code
    assert (
        plan.put("years/2020/deaths", items=[{"member": "older", "deaths": 2}]).status_code == 422
    )
    assert ok(plan.get("years/2020")) == before

    last = Plan.create(api, cap=None, mortality_table=ok(plan.get())["mortality_table"])
    ok(last.put("members/a", date_of_birth="1950-01-01", accrued_pension=1))
    refused(last.value(2020, 10**9), 422, "no_solution")


def test_a_year_is_declared_once_and_tampering_shows(new_plan, sql):
    plan = new_plan()
    ok(plan.value(2020, assets_for(0)))
    with ThreadPoolExecutor(4) as threads:
        replies = list(threads.map(lambda _: plan.post("years/2020/declaration"), range(4)))
    assert sorted(each.status_code for each in replies) == [200, 200, 200, 201]
    refused(plan.value(2020, 5), 409, "already_declared")
    assert ok(plan.get("verification"))["ok"]
    tamper(
        sql, plan, "UPDATE cdc_benefits SET accrued_pension = accrued_pension + 1 WHERE age = 30"
    )
    assert not ok(plan.get("verification"))["ok"]


def test_the_last_deaths_can_be_declared_and_what_is_left_is_flagged(api):
    plan = Plan.create(api, cap=0)
    ok(plan.put("members/w", date_of_birth="1980-01-01", accrued_pension=1000))
    assert plan.declare(2020, 2500, inflation="-0.005")["real_indexation"] == "0.0000000000"
    ok(plan.put("years/2021/salaries", items=[{"member": "w", "salary": 40_000}]))
    ok(plan.send("PUT", "years/2021/deaths", content="member\nw\n"))
    year = plan.declare(2021, 2600)
    assert [each["code"] for each in year["warnings"]] == [
        "assets_without_benefits",
        "salaries_unused",
    ]
    assert (year["members"], year["closing_assets"]) == (0, "2600.00")
    assert ok(plan.get("verification"))["ok"]


def test_deaths_of_a_type_of_member_must_be_counted(new_plan):
    reply = new_plan().send(
        "PUT", "years/2020/deaths", content="member,Deaths in year\nretired,2\n"
    )
    assert reply.status_code == 422 and "is needed" in reply.text
