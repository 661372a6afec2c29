"""Calls every method of release 0.1's client: `python client_0_1.py URL KEY`.

It runs with that release's source first on the path, so it imports nothing of the tests'.
"""

import inspect
import json
import sys
import uuid
from decimal import Decimal

from meitheal.client import ApiError, Client


class Watched(Client):
    not_called = {name for name in vars(Client) if not name.startswith("_")}  # noqa: RUF012

    def __getattribute__(self, name):
        Watched.not_called.discard(name)
        return super().__getattribute__(name)


def run_totals(client, name):
    terms = {"start_month": "2020-01", "management_charge": Decimal("0.004")}
    assert client.create_scheme(name, **terms).scheme == name
    assert client.post_cashflow(name, "2020-01", Decimal("1000.10"), 0).status == "open"
    assert client.deal(name, "2020-01").fund_cashflow == Decimal("1000.10")
    preview = client.post_valuation(name, "2020-01", "1000.10")
    declared = client.declare(name, "2020-01", if_match=preview.etag)
    assert declared.declared_return == Decimal("0.0033")  # 99% of a twelfth of 4%
    assert [client.month(name, "2020-01")] == list(client.months(name)) == [declared]
    assert client.explanation(name, declared.month).declared_return == Decimal("0.0033")
    assert client.correct(name, "2020-01", "900.10", "Typo").smoothed_difference == -1
    assert client.review(name, "2021-01", lif_years=10).lif_years == 10
    file = b"month,contributions,benefits,market_value\n2020-02,0,0,900\n"
    assert client.import_months(name, file).declared == 1
    *_, latest = client.lif_payouts(name, "2020-01", 1000)
    policy = {"policy": "A", "entry_month": declared.month, "amount": 1000}
    assert client.lif_month_payouts(name, [policy]).totals.payout == latest.payout
    assert client.post_and_declare(name, "2020-03", 0, 100, 800).status == "declared"
    assert str(client.scheme(name).open_month) == "2020-04"
    assert name in [summary.scheme for summary in client.schemes()]
    assert [each["reason"] for each in client.items(f"/v1/schemes/{name}/corrections")] == ["Typo"]
    assert client.verify(name).ok
    try:
        client.declare(name, "2020-09")
    except ApiError as refusal:
        assert (refusal.status, refusal.code) == (409, "month_out_of_order")
    else:
        raise AssertionError("a month was declared out of order")


def run_ledger(client, name):
    client.create_scheme(name, start_month="2020-01", member_records="ledger")
    assert client.enrol(name, "Síle", "1955-01-01").status == "active"
    assert client.import_members(name, b"member,date_of_birth\nB,1990-01-01\n").enrolled == 1
    lines = [{"member": "Síle", "earnings": 4000}]
    assert client.post_contributions(name, "2020-01", "list", lines).contributions == 420
    file = b"member,earnings\nB,2000\n"
    assert client.post_contributions(name, "2020-01", "file", file, employer="E").lines == 1
    event = client.post_event(name, "Síle", "retirement", drawdown_rate="0.05")
    assert [(each.type, each.amount) for each in event.movements] == [("gratuity", 105)]
    assert client.deal(name, "2020-01").net_cashflow == 420 + 210 - 105
    assert [(each.member, each.amount) for each in client.payments(name, "2020-01")] == [
        ("Síle", 105)
    ]
    client.declare(name, "2020-01", if_match=client.post_valuation(name, "2020-01", 525).etag)
    assert client.member(name, "Síle").status == "retired"
    assert [each.closing_balance for each in client.statement(name, "B")] == [Decimal("210.69")]
    assert client.reconciliation(name, "2020-01").difference == 0
    assert client.verify(name).ok


def run_study(client):
    queued = client.queue_study(kind="simulation", paths=2, years=3)
    assert any(client.study(str(queued.id), wait=60).status == "done" for _ in range(4))


if __name__ == "__main__":
    with Watched(*sys.argv[1:], trust_env=False) as client:
        run_totals(client, f"totals-{uuid.uuid4().hex}")
        run_ledger(client, f"ledger-{uuid.uuid4().hex}")
        run_study(client)
    print(json.dumps({"source": inspect.getfile(Client), "not_called": sorted(Watched.not_called)}))
