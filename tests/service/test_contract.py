import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from meitheal.app import create_app
from meitheal.db.columns import metadata
from meitheal.db.engine import Database
from meitheal.db.partitions import is_partition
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
