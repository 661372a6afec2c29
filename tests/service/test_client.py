from decimal import Decimal

import httpx
import pytest

from meitheal.client import ApiError, Client
from tests.support.service import ADMIN_KEY, unique


def test_the_client_runs_the_whole_cycle(service):
    name = unique("client.v1")
    with Client(service.url, ADMIN_KEY) as client:
        client.create_scheme(name, start_month="2020-01", management_charge=Decimal("0.004"))
        client.post_cashflow(name, "2020-01", Decimal("1000.10"), 0)
        assert client.deal(name, "2020-01").fund_cashflow == Decimal("1000.10")
        preview = client.post_valuation(name, "2020-01", "1000.10")
        declared = client.declare(name, "2020-01", if_match=preview.etag)
        assert declared.declared_return == Decimal("0.0033")
        assert [client.month(name, "2020-01")] == list(client.months(name)) == [declared]
        assert client.explanation(name, declared.month).declared_return == Decimal("0.0033")
        assert client.correct(name, "2020-01", "900.10", "Typo").smoothed_difference == -1
        assert client.review(name, "2021-01", lif_years=10).lif_years == 10
        file = b"month,contributions,benefits,market_value\n2020-02,0,0,900\n"
        assert client.import_months(name, file).declared == 1
        policy = {"policy": "A", "entry_month": declared.month, "amount": 1000}
        *_, latest = client.lif_payouts(name, "2020-01", 1000)
        assert client.lif_month_payouts(name, [policy]).totals.payout == latest.payout
        assert str(client.scheme(name).open_month) == "2020-03"
        assert name in [summary.scheme for summary in client.schemes()]
        assert client.verify(name).ok
        with pytest.raises(ApiError) as refusal:
            client.declare(name, "2020-09")
        assert (refusal.value.status, refusal.value.code) == (409, "month_out_of_order")


class LosesTheFirstReply(httpx.HTTPTransport):
    lost = False

    def handle_request(self, request):
        response = super().handle_request(request)
        if self.lost:
            return response
        self.lost = True
        response.close()
        raise httpx.ReadError("lost")


def test_a_lost_reply_is_fetched_again_and_the_write_counts_once(service, new_scheme):
    scheme = new_scheme()
    file = b"month,contributions,benefits,market_value\n2020-01,9,0,9\n"
    with Client(service.url, ADMIN_KEY, transport=LosesTheFirstReply()) as client:
        assert client.import_months(scheme.name, file).declared == 1
    assert len(scheme.items("months")) == 1
