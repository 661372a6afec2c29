from dataclasses import replace

import pytest

from tests.support.service import Ledger, ok
from tests.support.visitor import Visitor, new_key, page_of


def test_a_stranger_is_sent_to_sign_in_and_a_wrong_key_is_refused(service):
    visitor = Visitor(service)
    assert visitor.send(visitor.open("/"), "sign-in", key="wrong").status == 401
    for path in ("/", "/studies", "/audit", "/schemes/any", "/schemes/any/months.csv"):
        assert visitor.http.get(path).headers["location"].startswith("/sign-in")
    assert "default-src 'none'" in visitor.http.get("/sign-in").headers["content-security-policy"]


def test_signing_in_returns_to_the_page_that_was_asked_for_even_after_a_slip(service, api):
    ledger = Ledger.create(api).with_members("a%2Fb%20%26%20%C3%A9")
    visitor, (_, secret) = Visitor(service), new_key(service, "reader")
    asked = visitor.open(page_of(ledger, "statement"), member="a/b & é")
    again = visitor.send(asked, "sign-in", key="wrong")
    reply = visitor.post(again.forms["sign-in"], key=secret)
    cookie = reply.headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=lax" in cookie and secret not in cookie
    assert "Statement for a/b & é" in visitor.open(reply.headers["location"])


def test_signing_in_leads_nowhere_but_to_a_page_of_ours(service):
    visitor, (_, secret) = Visitor(service), new_key(service, "reader")
    for elsewhere in (
        "https://elsewhere.invalid/",
        "//elsewhere.invalid",
        "/\\elsewhere.invalid",
        "/\t/elsewhere.invalid",
        "/schemes/..",
        "/schemes/a\r\nSet-Cookie: b=c",
        "/audit\n",
        "javascript:alert(1)",
        "/v1/keys",
        "/sign-out",
        "/sign-in?next=//elsewhere.invalid",
    ):
        form = visitor.open("/sign-in", next=elsewhere).forms["sign-in"]
        assert form.values["next"] == "/"
        assert visitor.post(form, key=secret, next=elsewhere).headers["location"] == "/"


def test_a_form_sent_after_the_sign_in_ended_changes_nothing_and_leads_back(service, new_scheme):
    scheme, visitor = new_scheme(), Visitor(service, "operator")
    page = visitor.open(page_of(scheme, "months/2020-01"))
    visitor.send(page, "sign-out")
    asked = visitor.send(page, "cashflow", contributions="5", benefits="0")
    assert "Closing 2020-01" in visitor.send(asked, "sign-in", key=visitor.secret)
    assert ok(scheme.get("months/2020-01"))["contributions"] is None


def test_the_keys_role_and_schemes_apply_and_the_cookie_is_no_key(service, new_scheme):
    own, other = new_scheme(), new_scheme()
    visitor = Visitor(service, "reader", [own.name])
    home = visitor.open("/")
    assert own.name in home and other.name not in home
    assert "No month has been declared" in visitor.click(home, own.name)
    for path in (page_of(other), f"/survival-pools/{other.name}/statement?member=a", "/audit"):
        assert visitor.open(path).status == 403
    study = replace(home.forms["sign-out"], action="/studies/new/feasibility")
    assert visitor.post(study, id="x").status_code == 403
    assert visitor.open(page_of(own, "months/soon")).status == 422
    assert visitor.open("/v1/schemes").status == 401


@pytest.mark.parametrize("forgery", ["no token", "another's token", "another site"])
def test_a_forged_form_is_refused(service, new_scheme, forgery):
    scheme, visitor = new_scheme(), Visitor(service, "operator")
    theirs = Visitor(service).open("/").forms["sign-in"].values["form_token"]
    forged = {
        "no token": {"form_token": ""},
        "another's token": {"form_token": theirs},
        "another site": {"headers": {"Sec-Fetch-Site": "cross-site"}},
    }[forgery]
    page = visitor.open(page_of(scheme, "months/2020-01"))
    assert visitor.send(page, "cashflow", contributions="5", benefits="0", **forged).status == 403
    assert ok(scheme.get("months/2020-01"))["contributions"] is None


def test_a_pasted_reference_of_an_absent_scheme_is_not_found(service):
    visitor = Visitor(service, "analyst")
    assert visitor.open("/schemes/absent/statement?member=%20a%20").status == 404


def test_signing_out_revoking_and_time_each_end_a_sign_in(service, sql):
    left, revoked, expired = (Visitor(service, "reader") for _ in range(3))
    left.send(left.open("/studies"), "sign-out")
    ok(service.api.delete(f"/v1/keys/{revoked.key}"))
    statuses = [each.http.get("/studies").status_code for each in (left, revoked, expired)]
    assert statuses == [303, 303, 200]
    sql.execute("UPDATE sessions SET at = at - interval '12 hours'")
    assert expired.http.get("/studies").status_code == 303
