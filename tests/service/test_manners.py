import http.client

import httpx
import pytest

from tests.support.service import ADMIN_KEY, ok, refused


@pytest.mark.parametrize(
    "path", ["/healthz", "/readyz", "/docs", "/sign-in", "/v1/absent", "/v1/schemes/absent"]
)
def test_head_is_answered_as_get_is_but_with_no_body(api, path):
    head, get = api.head(path), api.get(path)
    assert (head.status_code, head.content) == (get.status_code, b"")
    assert head.headers["content-length"] == str(len(get.content))


def test_head_needs_a_key_and_leaves_the_connection_usable_after_a_stream(service, api):
    assert service.client(None).head("/v1/schemes").status_code == 401
    assert (
        "text/csv"
        in api.head("/v1/schemes", headers={"Accept": "text/csv"}).headers["content-type"]
    )
    ok(api.get("/healthz"))


@pytest.mark.parametrize(
    ("key", "path", "status"),
    [
        ("wrong", "/v1/schemes/s/members/import", 401),
        (ADMIN_KEY, "/v1/studies", 413),
        (ADMIN_KEY, "/absent", 404),
    ],
)
def test_a_large_upload_that_is_refused_early_still_gets_its_refusal(service, key, path, status):
    connection = http.client.HTTPConnection("127.0.0.1", httpx.URL(service.url).port)
    headers = {"Authorization": f"Bearer {key}", "Connection": "close"}
    connection.request("POST", path, bytes(30_000_000), headers)
    assert connection.getresponse().status == status


def test_a_confined_key_sees_only_its_own_studies_among_those_of_no_scheme(service, new_scheme):
    name, study = new_scheme().name, {"kind": "simulation", "paths": 10, "years": 1}
    ours, theirs = (service.key_for("analyst", [name]) for _ in range(2))
    own, other = (ok(key.post("/v1/studies", json=study))["id"] for key in (ours, theirs))
    assert [each["id"] for each in ok(ours.get("/v1/studies"))["items"]] == [own]
    for method, path in (("GET", ""), ("GET", "/report"), ("GET", "/workbook"), ("DELETE", "")):
        refused(ours.request(method, f"/v1/studies/{other}{path}"), 404, "study_not_found")
    ok(theirs.delete(f"/v1/studies/{other}"))
    ok(ours.delete(f"/v1/studies/{own}"))
    assert other not in ours.get("/v1/changes").text
