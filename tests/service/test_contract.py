import json
import re
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from openapi_schema_validator import OAS30Validator
from openapi_spec_validator import OpenAPIV30SpecValidator, OpenAPIV31SpecValidator
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from meitheal.app import create_app
from meitheal.db.columns import metadata
from meitheal.db.engine import Database
from meitheal.db.partitions import is_partition
from tests.support import client_methods
from tests.support.service import ADMIN_KEY, Service, new_database, ok

CONTRACT = create_app(None).openapi()
OPERATIONS = [
    (method, path, operation)
    for path, methods in CONTRACT["paths"].items()
    for method, operation in methods.items()
]


LEDGER_ROUTES = """
[[operations]]
include-tag = "Members"
parameters = { "path.scheme" = "fuzzed", "path.member" = "example-retiree" }
"""


def example_of(part):
    return part["example"] if "example" in part else part["examples"]["example"]["value"]


def run_example(api, method, path, operation):
    given = {"path": {}, "query": {}}
    for parameter in operation.get("parameters", []):
        if parameter.get("required") or "examples" in parameter:
            given[parameter["in"]][parameter["name"]] = example_of(parameter)
    options = {"params": given["query"]}
    if "requestBody" in operation:
        media_type, media = next(iter(operation["requestBody"]["content"].items()))
        options["json" if media_type == "application/json" else "content"] = example_of(media)
    return api.request(method, path.format(**given["path"]), **options)


@pytest.fixture(scope="module")
def explored(postgres):
    """A new service on which every example has been run, from top to bottom."""
    with new_database(postgres) as url, Service(database_url=url, worker=True) as service:
        yield service, [run_example(service.api, *operation) for operation in OPERATIONS]


def test_every_example_succeeds_from_top_to_bottom(explored):
    for (method, path, _), response in zip(OPERATIONS, explored[1], strict=True):
        assert response.is_success, (method, path, response.text)


@pytest.fixture(scope="module")
def methods_by_operation():
    methods = client_methods.methods()
    return {
        operation["operationId"]: [m for m in methods if m.names_in(verb, path) is not None]
        for verb, path, operation in OPERATIONS
    }


def test_the_python_client_has_a_method_for_every_route_and_no_other(methods_by_operation):
    assert [name for name, methods in methods_by_operation.items() if not methods] == []
    used = {method.name for methods in methods_by_operation.values() for method in methods}
    assert used == {method.name for method in client_methods.methods()}


def test_the_python_client_can_send_every_query_parameter_and_condition(methods_by_operation):
    for _, _, operation in OPERATIONS:
        names = {each["name"] for each in operation.get("parameters", []) if each["in"] != "path"}
        given = {n.replace("-", "_"): n for n in names - {"limit", "cursor", "Idempotency-Key"}}
        for method in methods_by_operation[operation["operationId"]]:
            sent = client_methods.request_of(method.name, method.placeholders | given)
            arrived = {**sent.headers, **sent.url.params}
            assert [name for name in given.values() if arrived.get(name) != name] == [], method


def example_arguments(method, verb, path, operation):
    renamed = method.names_in(verb, path)
    arguments = {
        renamed.get(each["name"], each["name"]): example_of(each)
        for each in operation.get("parameters", [])
        if each.get("required") or "examples" in each
    }
    if "requestBody" not in operation:
        return arguments
    body = example_of(next(iter(operation["requestBody"]["content"].values())))
    if method.upload:
        return arguments | {method.upload: body if isinstance(body, str) else body["items"]}
    return arguments | body


def content_of(request):
    is_json = request.headers.get("content-type") == "application/json"
    fields = json.loads(request.read()).items() if is_json else []
    return (
        {name: value for name, value in fields if value is not None} if is_json else request.read()
    )


def test_the_python_client_sends_each_example_and_reads_its_whole_reply(
    explored, methods_by_operation
):
    """The reply is the one that the service gave to that same request."""
    for (verb, path, operation), real in zip(OPERATIONS, explored[1], strict=True):
        for method in methods_by_operation[operation["operationId"]]:
            arguments = example_arguments(method, verb, path, operation)
            sent = client_methods.request_of(method.name, arguments)
            assert sent.url.path == real.request.url.path
            assert real.request.url.params.items() <= sent.url.params.items()
            assert content_of(sent) == content_of(real.request), method

            def answer(request, real=real):
                if "cursor" in request.url.params:
                    return httpx.Response(200, json={"items": [], "next": None})
                return httpx.Response(real.status_code, content=real.content)

            result = client_methods.call(method.name, arguments, answer)
            if isinstance(result, BaseModel | list):
                expected = real.json()["items"] if isinstance(result, list) else real.json()
                assert to_jsonable_python(result, by_alias=True) == expected, method
            else:
                assert result in (real.text, real.content) or real.json() == {"status": "ok"}


@pytest.mark.parametrize(
    ("path", "validator"),
    [("/openapi.json", OpenAPIV31SpecValidator), ("/docs/contract.json", OpenAPIV30SpecValidator)],
)
def test_each_document_is_valid_as_the_version_that_it_claims(explored, path, validator):
    document = ok(explored[0].api.get(path))
    assert [error.message[:300] for error in validator(document).iter_errors()] == []


def test_the_docs_page_s_document_allows_every_example_and_its_reply(explored):
    document = ok(explored[0].api.get("/docs/contract.json"))
    checked = 0
    for (verb, path, _), real in zip(OPERATIONS, explored[1], strict=True):
        operation = document["paths"][path][verb]
        reply = operation["responses"][str(real.status_code)]
        for part, message in ((operation.get("requestBody"), real.request), (reply, real)):
            if message.headers.get("content-type") == "application/json":
                schema = part["content"]["application/json"]["schema"]
                validator = OAS30Validator(schema | {"components": document["components"]})
                errors = [
                    e.message[:300] for e in validator.iter_errors(json.loads(message.content))
                ]
                assert errors == [], (verb, path)
                checked += 1
    assert checked > len(OPERATIONS)


def test_the_docs_page_shows_the_routes_in_the_order_that_they_are_run():
    tags = [operation["tags"][0] for _, _, operation in OPERATIONS]
    assert tags == sorted(tags, key=tags.index)


def test_every_route_has_a_description_and_its_errors():
    for _, path, operation in OPERATIONS:
        assert operation["description"]
        if path.startswith("/v1"):
            assert "`invalid_request`" in operation["responses"]["422"]["description"]
            assert "None" not in [line.split(": ")[-1] for line in str(operation).split("\\n")]


def test_the_committed_contract_is_current():
    committed = Path(__file__).parents[2] / "openapi" / "openapi.json"
    assert json.loads(committed.read_text()) == CONTRACT, "run `make openapi`"


def test_the_docs_page_loads_nothing_from_elsewhere(service):
    stranger = service.client(None)
    links = re.findall(r'(?:src|href)="([^"]+)"', stranger.get("/docs").text)
    assert len(links) >= 2
    for link in links:
        assert re.match("/[a-z]", link)
        assert stranger.get(link).status_code == 200
    assert ok(stranger.get("/healthz")) == ok(stranger.get("/readyz")) == {"status": "ok"}


def test_schemathesis_finds_no_server_error_and_no_reply_outside_the_contract(
    explored, tmp_path, thorough
):
    ok(explored[0].api.put("/v1/example-ledgers/fuzzed"))
    checks = (
        "not_a_server_error,status_code_conformance,content_type_conformance,"
        "response_headers_conformance,response_schema_conformance"
    )
    # Otherwise nearly every request would name a scheme that does not exist.
    (tmp_path / "schemathesis.toml").write_text(
        '[parameters]\n"path.scheme" = "example"\n"path.pool" = "example-pool"\n"path.plan" = "example-plan"\n'
        + LEDGER_ROUTES
    )
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run"),
        f"{explored[0].url}/openapi.json",
        *("--header", f"Authorization: Bearer {ADMIN_KEY}", "--checks", checks),
        *("--phases", "examples,coverage,fuzzing" if thorough else "fuzzing"),
        *("--max-examples", "50" if thorough else "5", "--seed", "1"),
        *("--suppress-health-check", "all", "--exclude-operation-id", "wind_up_scheme"),
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr[-2000:]


def test_the_migrations_build_the_tables_that_the_code_expects(service):
    database = Database(service.settings["database_url"])
    with database.reading() as connection:
        options = {
            "include_name": lambda name, kind, _: (
                kind != "table" or not (is_partition(name) or "procrastinate" in name)
            )
        }
        context = MigrationContext.configure(connection, opts=options)
        assert compare_metadata(context, metadata) == []
    database.close()
