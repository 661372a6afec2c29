import random
from fractions import Fraction as F

import pytest

from tests.support.scheme_model import lif_instalments
from tests.support.service import Scheme, month_name, ok, refused

MONTHS = 200
DEDUCTION = F("0.0245")


@pytest.fixture(scope="module")
def scheme(api):
    scheme, chance = Scheme.create(api, smoothing={"market_weight": "0.2"}), random.Random(5)
    rows = [
        f"{month_name(n)},{0 if n else 1000},0,{1000 + 3 * n + chance.randint(-90, 90)}"
        for n in range(MONTHS)
    ]
    file = "\n".join(["month,contributions,benefits,market_value", *rows])
    ok(scheme.send("POST", "months/import", content=file))
    return scheme


@pytest.fixture(scope="module")
def returns(scheme):
    returns = [F(month["declared_return"]) for month in scheme.items("months")]
    assert min(returns) < 0
    return returns


def split(payout):
    return F(payout["from_account"]), F(payout["from_protection_fund"])


def test_the_account_pays_180_instalments_and_the_protection_fund_the_rest(scheme, returns):
    paid = scheme.items("lif-payouts", entry_month="2020-03", amount="150000.01", limit=70)
    assert (paid[0]["month"], paid[-1]["month"]) == ("2020-04", month_name(MONTHS))
    assert list(map(split, paid)) == lif_instalments(F("150000.01"), returns[2:], DEDUCTION)
    assert paid[179]["balance"] == paid[179]["from_protection_fund"] == "0.00"
    assert paid[180]["payout"] == paid[180]["from_protection_fund"] != "0.00"


def test_every_cent_that_enters_an_account_leaves_it(scheme):
    schedule = ok(scheme.get("lif-payouts", entry_month="2020-01", amount="777.77"))
    rows = [schedule["entry"], *schedule["items"]]
    moved = sum(F(r["from_account"]) + F(r["deduction"]) - F(r["interest"]) for r in rows)
    assert moved == F("777.77")


def test_a_list_gives_each_policys_own_payout_in_the_order_sent(scheme, returns):
    policies = [("007", 150, "5000.55"), ("B", 0, "80000"), ("C", 195, "1"), ("D", 14, "0.01")]
    items = [{"policy": p, "entry_month": month_name(n), "amount": a} for p, n, a in policies]
    reply = ok(scheme.post("lif-payouts", month=month_name(195), items=items))
    expected = [
        [(0, 0), *lif_instalments(F(amount), returns[entry:195], DEDUCTION)][-1]
        for _, entry, amount in policies
    ]
    assert [item["policy"] for item in reply["items"]] == ["007", "B", "C", "D"]
    assert list(map(split, reply["items"])) == expected
    assert F(reply["totals"]["payout"]) == sum(map(sum, expected))

    file = "\n".join(["policy,entry_month,amount", *(",".join(i.values()) for i in items)])
    from_file = ok(scheme.send("POST", f"lif-payouts?month={month_name(195)}", content=file))
    assert (from_file["items"], from_file["totals"]) == (reply["items"], reply["totals"])


@pytest.mark.parametrize(("start", "field"), [(100, "opening_balance"), (190, "payout")])
def test_a_policy_taken_on_carries_on_as_it_would_have(scheme, new_scheme, start, field):
    before, month = (ok(scheme.get(f"months/{month_name(n)}")) for n in (start - 1, start))
    opening = {name: before[name] for name in ("smoothed_value", "market_value")}
    successor = new_scheme(
        start_month=month["month"], opening=opening, smoothing={"market_weight": 0.2}
    )
    ok(successor.month(month["month"], 0, 0, month["market_value"]))
    original = scheme.items("lif-payouts", entry_month="2020-01", amount=90_000)[start - 1 :]
    policy = {"entry_month": "2020-01", "amount": original[0][field], "taken_on": True}
    assert [split(each) for each in successor.items("lif-payouts", **policy)] == [
        split(each) for each in original[:2]
    ]


def test_payouts_need_declared_returns(scheme):
    for month in ("2019-12", month_name(MONTHS + 1)):
        response = scheme.get("lif-payouts", entry_month=month, amount=1)
        refused(response, 422, "no_declared_returns", "entry_month")


def test_every_bad_policy_is_named(scheme):
    items = [
        {"policy": policy, "entry_month": month, "amount": 1}
        for policy, month in [("A", "2020-01"), ("B", "2019-01"), ("A", "2020-02")]
    ]
    problem = refused(scheme.post("lif-payouts", items=items), 422, "invalid_request")
    fields = {error["field"] for error in problem["errors"]}
    assert fields == {"items.0.policy", "items.1.entry_month", "items.2.policy"}


def test_reviewed_terms_reach_the_right_policies(new_scheme):
    scheme = new_scheme(smoothing={"expected_return": 0}, lif={"deduction": 0})
    ok(scheme.post("reviews", effective_month="2020-02", lif_years=10, lif_deduction="0.012"))
    ok(scheme.month("2020-01", 100, 0, 100))
    ok(scheme.month("2020-02", 0, 0, 100))
    earlier = scheme.items("lif-payouts", entry_month="2020-01", amount=180_000)
    later = scheme.items("lif-payouts", entry_month="2020-02", amount=120_000)
    assert [each["payout"] for each in earlier + later] == ["1000.00", "999.00", "999.00"]
