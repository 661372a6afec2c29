import re

from tests.support.service import ok, unique


def submit(visitor, page, action, headers=None, **fields):
    token = re.search(r'name="form_token" value="(\w+)"', visitor.get(page).text)[1]
    return visitor.post(action, data={"form_token": token} | fields, headers=headers)


def signed_in(service, role, schemes=None):
    name, visitor = unique(role), service.client(None)
    secret = ok(service.api.put(f"/v1/keys/{name}", json={"role": role, "schemes": schemes}))[
        "secret"
    ]
    cookie = submit(visitor, "/sign-in", "/sign-in", key=secret).headers["set-cookie"]
    assert "HttpOnly" in cookie and "SameSite=lax" in cookie and secret not in cookie
    return visitor, name


def test_a_stranger_is_sent_to_sign_in_and_a_wrong_key_is_refused(service):
    visitor = service.client(None)
    assert submit(visitor, "/sign-in", "/sign-in", key="wrong").status_code == 401
    for path in (
        "/",
        "/studies",
        "/audit",
        "/schemes/any",
        "/cdc-plans/any",
        "/studies/any/report",
    ):
        assert visitor.get(path).headers["location"] == "/sign-in"
    assert "default-src 'none'" in visitor.get("/sign-in").headers["content-security-policy"]


def test_the_keys_role_and_schemes_apply_and_the_cookie_is_no_key(service, new_scheme):
    own, other = new_scheme(), new_scheme()
    visitor, _ = signed_in(service, "reader", [own.name])
    home = visitor.get("/").text
    assert own.name in home and other.name not in home
    assert "No month has been declared" in visitor.get(f"/schemes/{own.name}").text
    for path in (
        f"/schemes/{other.name}",
        f"/survival-pools/{other.name}/statement?member=a",
        "/audit",
    ):
        assert visitor.get(path).status_code == 403
    assert submit(visitor, "/", "/studies", id="x", kind="feasibility").status_code == 403
    assert visitor.get(f"/schemes/{own.name}/months/soon").status_code == 422
    assert visitor.get("/v1/schemes").status_code == 401


def test_a_forged_form_is_refused(service):
    (visitor, _), (forger, _) = (signed_in(service, "analyst") for _ in range(2))
    theirs = re.search(r'name="form_token" value="(\w+)"', forger.get("/").text)[1]
    study = {"id": unique("forged"), "kind": "feasibility"}
    for forged in (
        visitor.post("/studies", data=study),
        submit(visitor, "/", "/studies", form_token=theirs, **study),
        submit(visitor, "/", "/studies", {"Sec-Fetch-Site": "cross-site"}, **study),
    ):
        assert forged.status_code == 403
    assert visitor.get(f"/studies/{study['id']}").status_code == 404
    refusal = submit(visitor, "/", "/studies", paths=0, **study)
    assert refusal.status_code == 422 and "paths" in refusal.text


def test_a_form_is_refused_in_plain_words(service):
    visitor, _ = signed_in(service, "analyst")
    refusal = submit(visitor, "/", "/studies", id="my study", kind="backtest").text
    assert "id: must be up to 64 letters" in refusal and "body.id" not in refusal
    assert visitor.get("/schemes/absent/statement?member=%20a%20").status_code == 404


def test_signing_out_revoking_and_time_each_end_a_sign_in(service, sql):
    (left, _), (revoked, name), (expired, _) = (signed_in(service, "reader") for _ in range(3))
    submit(left, "/", "/sign-out")
    ok(service.api.delete(f"/v1/keys/{name}"))
    assert [each.get("/").status_code for each in (left, revoked, expired)] == [303, 303, 200]
    sql.execute("UPDATE sessions SET at = at - interval '12 hours'")
    assert expired.get("/").status_code == 303
