"""Every role against every route of the contract. A new route is closed to the narrow roles until
it is listed here."""

import re

import pytest

from meitheal.app import create_app
from tests.support.service import Ledger, ok, refused, unique

OPERATIONS = {
    operation["operationId"]: (method, path, operation["x-role"])
    for path, methods in create_app(None).openapi()["paths"].items()
    for method, operation in methods.items()
    if path.startswith("/v1")
}
RANKS = ["reader", "analyst", "operator", "admin"]
EMPLOYERS = {
    "post_contributions",
    "withdraw_contributions",
    "list_contributions",
    "list_lines",
    "list_refunds",
}
INPUTS = {
    *("post_cashflow", "post_valuation", "enrol_member", "import_members", "post_contributions"),
    *("withdraw_contributions", "post_payroll_file", "withdraw_payroll_file", "post_event"),
    *("delete_event", "import_events", "reverse_contributions", "reverse_event", "fund_suspense"),
    *("withdraw_contributions_reversal", "withdraw_event_reversal", "withdraw_suspense_funding"),
    *("return_payment", "reissue_payment", "set_off_payment", "reverse_payment_return"),
    *("withdraw_payment_return", "withdraw_payment_reissue", "withdraw_payment_return_reversal"),
    *("import_pool_members", "enrol_pool_member", "set_allocation", "post_pool_deaths"),
    *("post_pool_movements", "post_pool_valuation", "enrol_plan_member", "import_plan_members"),
    *("post_salaries", "post_plan_deaths", "post_plan_valuation"),
}
# Routes that store nothing of the books, and so are open to a reader though they are no GET.
CALCULATIONS = re.compile(r"/v1/(calculators/.*|verifications|schemes/\{scheme\}/lif-payouts)")


def employers_key(service, employer, *schemes):
    grant = {"role": "employer", "employer_reference": employer, "schemes": schemes}
    return service.client(
        ok(service.api.put(f"/v1/keys/{unique('employer')}", json=grant))["secret"]
    )


def needing(*ranks):
    return {name for name, (*_, rank) in OPERATIONS.items() if rank in ranks}


@pytest.mark.parametrize("role", [*RANKS, "clerk", "employer"])
def test_a_role_reaches_its_own_routes_and_no_other(service, role):
    api = employers_key(service, "Acme", "absent") if role == "employer" else service.key_for(role)
    reached = set()
    for name, (method, path, _) in OPERATIONS.items():
        # The role is checked first, and then an unknown parameter stops the request from acting.
        reply = api.request(method, re.sub(r"\{\w+\}", "absent", path), params={"unknown": 1})
        assert reply.status_code in (403, 422), (name, reply.text)
        reached |= {name} if reply.status_code == 422 else set()
    allowed = {rank: needing(*RANKS[: at + 1]) for at, rank in enumerate(RANKS)}
    allowed |= {"clerk": needing("reader") | INPUTS, "employer": EMPLOYERS}
    assert reached == allowed[role]


def test_no_route_that_writes_is_open_to_a_reader():
    for name in needing("reader"):
        method, path, _ = OPERATIONS[name]
        assert method == "get" or CALCULATIONS.fullmatch(path), name


def test_an_employer_sees_and_changes_only_what_is_its_own(service, api):
    ledger = Ledger.create(api).with_members("a")
    acme = ledger.using(employers_key(service, "Acme", ledger.name))
    ok(ledger.payroll("2020-01", {"a": 77_777}, employer="Bolt"))
    assert ok(acme.payroll("2020-01", {"a": 4000}), 201)["employer_reference"] == "Acme"
    month = "months/2020-01"
    for reply in (
        acme.payroll("2020-01", {"a": 1}, employer="Bolt"),
        acme.delete(f"{month}/contributions/main", employer="Bolt"),
        *(
            acme.get(f"{month}/{path}", employer="Bolt")
            for path in ("contributions", "contributions/main/lines", "refunds")
        ),
        Ledger.create(api).using(acme.api).payroll("2020-01", {"a": 1}),
    ):
        refused(reply, 403, "forbidden")
    for path in ("contributions", "refunds"):
        assert [each["employer_reference"] for each in acme.items(f"{month}/{path}")] == ["Acme"]
    assert len(ledger.items(f"{month}/refunds")) == 2
    # Bolt's pay would cover it, and then the reply would tell of Bolt's pay.
    problem = refused(acme.payroll("2020-01", {"a": "-4000.01"}, "less"), 422, "invalid_request")
    assert problem["errors"][0]["code"] == "negative_earnings"
    ok(acme.payroll("2020-01", {"a": -1000}, "less"), 201)


def test_an_employer_is_not_told_why_a_restatement_is_refused(service, api):
    ledger = Ledger.create(api).with_members("a")
    ok(ledger.payroll("2020-01", {"a": 1000}))
    ok(ledger.event("a", "retirement", drawdown_rate="0.05", gratuity="26.25"))
    ledger.declare("2020-01")
    told = [
        refused(who.payroll("2020-02", {"a": 1000}, for_month="2020-01"), 422, "invalid_request")[
            "detail"
        ]
        for who in (ledger, ledger.using(employers_key(service, "Acme", ledger.name)))
    ]
    assert (
        "52.50" in told[0] and "ask the scheme's administrator" in told[1] and "52" not in told[1]
    )


def test_an_employers_key_names_its_employer_and_its_schemes(api):
    for grant in (
        {"role": "employer", "schemes": ["s"]},
        {"role": "employer", "employer_reference": "Acme"},
        {"role": "clerk", "employer_reference": "Acme"},
    ):
        refused(api.put(f"/v1/keys/{unique('key')}", json=grant), 422, "invalid_request")
