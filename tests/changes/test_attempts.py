"""Which hosts are allowed, and the limits on one attempt. Only the tests' own receiver is called."""

import asyncio
import threading
from datetime import UTC, datetime

import pytest
from pydantic import ValidationError

from meitheal.changes.schemas import Change
from meitheal.errors import Invalid
from meitheal.settings import Settings
from meitheal.webhooks.attempt import Attempt, Message, post
from meitheal.webhooks.hosts import HostNotAllowed, read_url, require_allowed
from meitheal.webhooks.signing import new_secret
from tests.support.receiver import Receiver

HOSTS = ("ledger.invalid", "bank.invalid:443", "[2001:db8::1]:8443")
CHANGE = Change(
    **dict.fromkeys(Change.model_fields) | {"id": 1, "type": "study.done", "at": datetime.now(UTC)}
)


@pytest.fixture(scope="module")
def receiver():
    with Receiver() as running:
        yield running


def attempt(receiver, answer, seconds=60):
    message = Message(receiver.inbox(answer).url, [new_secret()], CHANGE)
    return asyncio.run(post(message, [receiver.address], seconds))


@pytest.mark.parametrize(
    ("url", "refusal"),
    [
        ("https://ledger.invalid/hooks?token=1", None),
        ("HTTP://LEDGER.invalid:81", None),
        ("https://bank.invalid/", None),
        ("https://[2001:DB8::1]:8443/", None),
        ("http://bank.invalid/", HostNotAllowed),
        ("https://bank.invalid:8443/", HostNotAllowed),
        ("https://[2001:db8::1]/", HostNotAllowed),
        ("https://sub.ledger.invalid/", HostNotAllowed),
        ("https://ledger.invalid.other.invalid/", HostNotAllowed),
        ("https://other.invalid/ledger.invalid", HostNotAllowed),
        ("https://other.invalid#@ledger.invalid", HostNotAllowed),
        ("https://ledger.invalid@other.invalid/", Invalid),
        ("https://user:word@ledger.invalid/", Invalid),
        ("ftp://ledger.invalid/", Invalid),
        ("ledger.invalid/hooks", Invalid),
        ("https:///hooks", Invalid),
        ("https://ledger.invalid:99999/", Invalid),
        ("https://ledger.invalid:x/", Invalid),
        ("https://xn--/", Invalid),
        ("https://[2001:db8::1%25é]/", Invalid),
        ("https://ledger.invalid/a\r\nb", Invalid),
    ],
)
def test_a_url_must_be_whole_and_on_a_listed_host(url, refusal):
    try:
        require_allowed(read_url(url), HOSTS)
    except Invalid as error:
        assert type(error) is refusal
    else:
        assert refusal is None


def test_the_setting_is_a_list_of_hosts_and_is_empty_by_default(monkeypatch):
    monkeypatch.delenv("MEITHEAL_WEBHOOK_HOSTS", raising=False)
    assert Settings().webhook_hosts == ()
    monkeypatch.setenv("MEITHEAL_WEBHOOK_HOSTS", ", ".join(HOSTS).upper() + ",")
    assert Settings().webhook_hosts == HOSTS
    for mistake in ("*", "*.ledger.invalid", "https://ledger.invalid", "ledger.invalid/hooks"):
        monkeypatch.setenv("MEITHEAL_WEBHOOK_HOSTS", mistake)
        with pytest.raises(ValidationError, match="hosts with commas between"):
            Settings()


def test_a_redirect_is_a_failure_and_is_not_followed(receiver):
    target = receiver.inbox()
    reply = f"HTTP/1.1 307 Moved\r\nLocation: {target.url}\r\nContent-Length: 0\r\n\r\n".encode()
    result = attempt(receiver, lambda out: out.write(reply))
    assert (result.response_status, target.requests) == (307, [])
    assert "Redirects are not followed" in result.error


def test_a_proxy_in_the_environment_is_not_used(receiver, monkeypatch):
    with Receiver() as proxy:
        for name in ("http_proxy", "HTTP_PROXY", "all_proxy", "ALL_PROXY"):
            monkeypatch.setenv(name, f"http://{proxy.address}")
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        assert (attempt(receiver, 200), proxy.connections) == (Attempt(None, 200), 0)


def endless(start, piece, pause=0):
    def write(out):
        out.write(start)
        while not threading.Event().wait(pause):  # until the sender hangs up
            out.write(piece)

    return write


def test_a_reply_with_an_endless_body_is_not_read(receiver):
    flood = endless(b"HTTP/1.1 200 OK\r\n\r\n", b"x" * 1000, pause=0.001)
    assert attempt(receiver, flood, seconds=10) == Attempt(None, 200)


def test_a_reply_that_trickles_is_cut_off(receiver):
    trickle = endless(b"HTTP/1.1 200 OK\r\nSlow: ", b"x", pause=0.01)
    assert "did not answer within 0.2 seconds" in attempt(receiver, trickle, seconds=0.2).error


@pytest.mark.parametrize(
    "answer",
    [
        endless(b"HTTP/1.1 200 OK\r\nLong: ", b"x" * 10_000),
        lambda out: out.write(b"the receiver's own words\r\n\r\n"),
        lambda out: None,
    ],
    ids=["endless headers", "not HTTP", "no reply"],
)
def test_a_broken_reply_is_a_failure_told_in_our_own_words(receiver, answer):
    assert attempt(receiver, answer) == Attempt(
        "The receiver closed the connection, or its reply was not valid HTTP."
    )
