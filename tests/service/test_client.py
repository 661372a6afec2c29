import gzip
import io
import os
import subprocess
import sys
from contextlib import ExitStack
from datetime import date
from decimal import Decimal

import httpx
import pytest

from meitheal.client import ApiError, Client
from tests.support.service import ADMIN_KEY, Ledger, unique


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

    def __init__(self, meanwhile=lambda: None):
        super().__init__()
        self.meanwhile = meanwhile

    def handle_request(self, request):
        response = super().handle_request(request)
        if self.lost:
            return response
        self.lost = True
        response.close()
        self.meanwhile()
        raise httpx.ReadError("lost")


@pytest.fixture
def client(service):
    with Client(service.url, ADMIN_KEY) as client:
        yield client


@pytest.fixture
def unlucky(service, monkeypatch):
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    with Client(service.url, ADMIN_KEY, transport=LosesTheFirstReply()) as client:
        yield client


MONTHS = b"month,contributions,benefits,market_value\n2020-01,9,0,9\n"


def saved(path, content=MONTHS):
    path.write_bytes(content)
    return path


def past_a_preamble(path):
    file = saved(path, b"month,x\nnot,this\n" + MONTHS).open("rb")
    file.seek(17)
    return file


def pipe(_):
    reading, writing = os.pipe()
    os.write(writing, MONTHS)
    os.close(writing)
    return os.fdopen(reading, "rb")


FILES = {
    "bytes": lambda path: MONTHS,
    "text": lambda path: MONTHS.decode(),
    "bytearray": lambda path: bytearray(MONTHS),
    "path": saved,
    "open file": lambda path: saved(path).open("rb"),
    "open as text": lambda path: saved(path).open(),
    "in memory": lambda path: io.BytesIO(MONTHS),
    "not at its start": past_a_preamble,
    "pipe": pipe,
    "longer than on disk": lambda path: gzip.open(saved(path, gzip.compress(MONTHS))),  # noqa: SIM115
    "generator": lambda path: (MONTHS[at : at + 7] for at in range(0, len(MONTHS), 7)),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_lost_reply_is_fetched_again_and_the_upload_counts_once(
    unlucky, new_scheme, tmp_path, kind
):
    scheme, file = new_scheme(), FILES[kind](tmp_path / "months.csv")
    with ExitStack() as stack:
        if hasattr(file, "read"):
            stack.enter_context(file)
        assert unlucky.import_months(scheme.name, file).declared == 1
        assert not getattr(file, "closed", False)
    assert [month["contributions"] for month in scheme.items("months")] == ["9.00"]


def test_a_form_is_sent_again_whole(unlucky, new_scheme):
    with pipe(None) as stream:
        unseekable = type("Stream", (), {"read": staticmethod(stream.read)})()
        path = f"{new_scheme().path}/months/import"
        assert unlucky.request("post", path, files={"file": unseekable}).json()["declared"] == 1


def test_a_retry_sends_the_file_as_it_first_was(service, api, tmp_path):
    ledger = Ledger.create(api).with_members("A")
    path = saved(tmp_path / "pay.csv", b"member,earnings\nA,1000\n")
    rewritten = LosesTheFirstReply(lambda: saved(path, b"member,earnings\nA,7\n"))
    with Client(service.url, ADMIN_KEY, transport=rewritten) as client:
        assert client.post_contributions(ledger.name, "2020-01", "pay", path).earnings == 1000


def test_rows_and_files_may_both_come_from_a_generator(client, api):
    ledger = Ledger.create(api).with_members("A", "B")
    rows = ({"member": member, "earnings": Decimal("1E+3")} for member in "AB")
    assert client.post_contributions(ledger.name, "2020-01", "rows", rows).earnings == 2000
    lines = (line for line in (b"member,earnings\n", b"A,300\n"))
    assert client.post_contributions(ledger.name, "2020-01", "file", lines).earnings == 300


@pytest.mark.parametrize(
    ("lines", "advice"),
    [("pay.csv", "pass Path"), ({"member": "A"}, "list of rows"), (7, "Pass bytes, a Path")],
)
def test_what_is_neither_a_file_nor_rows_is_refused_with_advice(client, lines, advice):
    with pytest.raises(TypeError, match=advice):
        client.post_contributions("any", "2020-01", "pay", lines)


def test_a_caller_s_own_idempotency_key_makes_a_second_call_safe(client, api):
    ledger, key = Ledger.create(api).with_members("A"), unique("leaving")
    first, again = (client.post_event(ledger.name, "A", "leave", idempotency_key=key) for _ in "12")
    assert [first] == [again] == list(client.events(ledger.name, "A"))


def test_a_lost_reply_never_withdraws_two_reversals(client, unlucky, api):
    ledger = Ledger.create(api).with_members("A", "B", "C")
    ledger.payroll("2020-01", {"A": 1000, "B": 1000, "C": 1000})
    ledger.declare("2020-01")
    batch = (ledger.name, "2020-01", "main")
    _, second = (
        client.reverse_contributions(*batch, reason="Not ours", cash="refund", members=[member])
        for member in "AB"
    )
    with pytest.raises(ApiError, match="several reversals"):
        client.withdraw_contributions_reversal(*batch)
    with pytest.raises(ApiError) as gone:
        unlucky.withdraw_contributions_reversal(*batch, id=second.id)
    assert gone.value.status == 404
    assert [line.member for line in client.batch_lines(*batch) if line.reversal] == ["A"]


def test_a_yearly_statement_comes_as_figures_or_as_a_page(client, api):
    ledger = Ledger.create(api)
    client.enrol(ledger.name, "A/1.", date(1990, 1, 1))
    ledger.payroll("2020-01", {"A/1.": 1000})
    ledger.declare("2020-01")
    statement = client.annual_statement(ledger.name, "A/1.", 2020)
    assert statement.contributions.total == 105
    assert "<html" in client.annual_statement_page(ledger.name, "A/1.", 2020)


def test_a_payment_is_returned_and_reissued_once_though_a_reply_is_lost(client, unlucky):
    name = client.create_example_ledger(unique("paying")).scheme
    paid = next(client.payments(name, "2020-06"))
    assert client.return_payment(name, paid.id, dry_run=True).status == "returned"
    with pytest.raises(ApiError, match="dryrun"):
        client.return_payment(name, paid.id, dryrun=True)
    assert unlucky.return_payment(name, paid.id, "Closed", amount=paid.amount).status == "returned"
    owed = {each.id: each.owed_to_payee for each in client.returned_payments(name)}
    assert owed[paid.id] == paid.amount
    record = client.reissue_payment(name, paid.id)
    assert [each.action for each in record.history] == ["return", "reissue"]


class CutShort(httpx.SyncByteStream):
    def __iter__(self):
        yield b"member\nA\n"
        raise httpx.ReadError("cut short")


def test_a_list_is_saved_whole_or_not_at_all(client, unlucky, api, tmp_path):
    ledger, file = Ledger.create(api).with_members("A", "B"), tmp_path / "members.csv"
    whole = unlucky.save_csv(f"{ledger.path}/members", file).read_text(encoding="utf-8-sig")
    assert [line.split(",")[0] for line in whole.splitlines()] == ["member", "A", "B"]
    with pytest.raises(ApiError, match="not_found"):
        client.save_csv("/v1/schemes/no-such-scheme/members", file)
    with pytest.raises(ValueError, match="no CSV"):
        client.save_csv(ledger.path, file)
    broken = httpx.MockTransport(
        lambda _: httpx.Response(200, headers={"Content-Type": "text/csv"}, stream=CutShort())
    )
    with (
        Client("http://service.invalid", "key", transport=broken) as cut,
        pytest.raises(httpx.ReadError),
    ):
        cut.save_csv("/v1/members", file)
    assert [each.read_text(encoding="utf-8-sig") for each in tmp_path.iterdir()] == [whole]


def test_using_the_client_loads_none_of_the_service_s_heavy_libraries(service):
    script = """
import sys
from meitheal.client import Client
with Client(*sys.argv[1:3]) as client:
    client.create_example_ledger(sys.argv[3])
    assert list(client.members(sys.argv[3])) and client.calculate_smoothing().items
print(sorted({"numpy", "polars", "sqlalchemy", "fastapi", "matplotlib"} & set(sys.modules)))
"""
    command = [sys.executable, "-c", script, service.url, ADMIN_KEY, unique("light")]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr
