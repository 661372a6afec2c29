"""Each command loads only the libraries that it uses, and runs with no others loaded for it."""

import re

import pytest
from alembic.script import ScriptDirectory

from meitheal.db.migrate import latest_revision, migrations_folder
from tests.support.service import ADMIN_KEY, Service, ok, run_command

SLOW_TO_LOAD = {
    *("alembic", "fastapi", "httpx", "matplotlib", "numpy", "polars", "procrastinate"),
    *("psycopg", "pydantic", "sqlalchemy", "uvicorn", "xlsxwriter"),
}
DATABASE = {"psycopg", "pydantic", "sqlalchemy"}


@pytest.fixture(autouse=True)
def imports_are_logged(service, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")


def loaded(log):
    modules = set(re.findall(r"(?m)^import time:.*\| +(\w+)", log))
    assert "meitheal" in modules
    return modules & SLOW_TO_LOAD


@pytest.mark.parametrize(
    ("command", "needs"),
    [
        ("--help", set()),
        ("migrate", DATABASE),
        ("keys list", DATABASE | {"numpy"}),
        ("verify {scheme} --url {url}", {"httpx", "pydantic"}),
    ],
)
def test_a_command_loads_no_more_than_it_needs(service, new_scheme, command, needs):
    arguments = command.format(scheme=new_scheme().name, url=service.url).split()
    done = run_command(*arguments, afresh=True, key=ADMIN_KEY, **service.settings)
    assert done.returncode == 0, done.stderr[-2000:]
    assert loaded(done.stderr) <= needs


def test_the_service_starts_without_what_only_migrations_jobs_and_reports_need(service, tmp_path):
    with (
        (tmp_path / "log").open("w") as log,
        Service(afresh=True, stderr=log, **service.settings) as second,
    ):
        ok(second.api.get("/v1/schemes"))
    unused = {"alembic", "matplotlib", "procrastinate", "xlsxwriter"}
    assert loaded((tmp_path / "log").read_text()) & unused == set()


def test_the_migrations_files_are_named_for_their_revisions():
    scripts = ScriptDirectory(str(migrations_folder()))
    assert latest_revision() == scripts.get_current_head()
