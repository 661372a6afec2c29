"""Survival pools and CDC plans."""

from tests.support.every_record.steps import send_retried
from tests.support.service import Plan, Pool, ok

DESIGNS = ["flat", "age_related", "dynamic", "calibrated"]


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
