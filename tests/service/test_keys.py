import re

import pytest

from tests.support.service import ok, refused, unique

ROLES = ["reader", "analyst", "operator", "admin"]


@pytest.fixture(scope="module")
def guarded_routes(api):
    return [
        (method, path, operation)
        for path, methods in ok(api.get("/openapi.json"))["paths"].items()
        for method, operation in methods.items()
        if path.startswith("/v1")
    ]


@pytest.mark.parametrize("key", [None, "wrong"])
def test_every_v1_route_needs_a_key(service, guarded_routes, key):
    stranger = service.client(key)
    for method, path, _ in guarded_routes:
        response = stranger.request(method, path, content="{")
        refused(response, 401, "unauthenticated")
        assert response.headers["www-authenticate"] == "Bearer"


@pytest.mark.parametrize("role", ROLES)
def test_every_route_holds_to_the_role_in_its_contract(service, guarded_routes, role):
    caller = service.key_for(role)
    for method, path, operation in guarded_routes:
        # With its {placeholders} left in, no request that gets past the guard is valid.
        status = caller.request(method, path).status_code
        assert (status == 403) == (ROLES.index(role) < ROLES.index(operation["x-role"])), path


def test_a_reader_cannot_post_and_an_operator_cannot_set_terms(service, new_scheme):
    scheme = new_scheme()
    reader, operator = (scheme.using(service.key_for(role)) for role in ("reader", "operator"))
    refused(reader.month("2020-01", 1, 0, 1), 403, "forbidden")
    ok(operator.month("2020-01", 1, 0, 1))
    ok(reader.get("months/2020-01"))
    refused(operator.post("reviews", effective_month="2030-01", lif_years=9), 403, "forbidden")
    refused(operator.delete("months/2020-02/dealing"), 403, "forbidden")


def test_a_confined_key_sees_only_its_schemes_and_makes_no_keys(
    service, new_scheme, guarded_routes
):
    own, other = new_scheme(), new_scheme()
    caller = service.key_for("admin", [own.name])
    ok(own.using(caller).month("2020-01", 1, 0, 1))
    assert [each["scheme"] for each in ok(caller.get("/v1/schemes"))["items"]] == [own.name]
    for method, path, _ in guarded_routes:
        if (named := re.sub("{(scheme|pool|plan)}", other.name, path)) != path:
            refused(caller.request(method, named), 403, "forbidden")
    refused(caller.put("/v1/keys/wider", json={"role": "admin"}), 403, "forbidden")
    refused(caller.get("/v1/keys"), 403, "forbidden")


def test_a_confined_admin_cannot_revoke_a_key(service, api, new_scheme):
    confined, path = service.key_for("admin", [new_scheme().name]), f"/v1/keys/{unique('key')}"
    secret = ok(api.put(path, json={"role": "reader"}), 201)["secret"]
    refused(confined.delete(path), 403, "forbidden")
    ok(service.client(secret).get("/v1/schemes"), 200)


def test_a_secret_is_shown_once_stored_hashed_and_dies_when_revoked(service, api, sql):
    path, grant = f"/v1/keys/{unique('key')}", {"role": "reader"}
    secret = ok(api.put(path, json=grant), 201)["secret"]
    assert ok(api.put(path, json=grant), 200)["secret"] is None
    refused(api.put(path, json={"role": "admin"}), 409, "key_exists")
    for table in ("api_keys", "audit_events"):
        assert secret not in str(sql.execute(f"SELECT * FROM {table}").fetchall())
    ok(service.client(secret).get("/v1/schemes"))
    ok(api.delete(path))
    refused(service.client(secret).get("/v1/schemes"), 401, "unauthenticated")
    refused(api.put(path, json=grant), 409, "key_exists")
