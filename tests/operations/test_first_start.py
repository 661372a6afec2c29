"""The mistakes that someone makes when setting the service up, and the way back from each."""

import psycopg
import pytest
from sqlalchemy import make_url

from tests.support.service import Ledger, Service, new_database, refused, run_command, unique


def database_in(encoding, server_url):
    return new_database(server_url, f"ENCODING {encoding} LOCALE 'C'")


def test_verify_neither_passes_nor_fills_a_database_that_has_no_tables(database_url):
    done = run_command("verify", "--since-last", database_url=database_url)
    assert (done.returncode, "nothing to verify" in done.stderr) == (1, True)
    with psycopg.connect(database_url) as sql:
        assert not sql.execute("SELECT FROM pg_tables WHERE schemaname = 'public'").rowcount


def test_a_data_dir_that_the_url_overrides_is_not_ignored_in_silence(database_url, data_dir):
    done = run_command("migrate", "--data-dir", data_dir, database_url=database_url)
    assert (done.returncode, "--data-dir is ignored" in done.stderr) == (0, True)
    assert run_command("migrate", database_url=database_url, data_dir=data_dir).stderr == ""


def test_a_service_that_has_no_admin_key_says_how_to_make_one(database_url, tmp_path):
    def warnings_after_making(role):
        made = run_command(
            "keys", "create", f"my-{role}", "--role", role, database_url=database_url
        )
        assert made.returncode == 0
        with (
            (tmp_path / role).open("w") as log,
            Service(database_url=database_url, admin_key="", stderr=log),
        ):
            return (tmp_path / role).read_text()

    assert "meitheal keys create NAME --role admin" in warnings_after_making("reader")
    assert warnings_after_making("admin") == ""


def test_a_database_with_no_encoding_is_warned_of_and_named_as_the_cause(postgres, tmp_path):
    with (
        database_in("SQL_ASCII", postgres) as url,
        (tmp_path / "log").open("w") as log,
        Service(database_url=url, stderr=log) as service,
    ):
        ledger = Ledger.create(service.api).with_members("a")
        reply = ledger.payroll("2020-01", {"a": 100}, employer="Bácús")
        assert "UTF8" in refused(reply, 500, "database_refused")["detail"]
        assert "encoding is SQL_ASCII" in (tmp_path / "log").read_text()


def test_a_database_in_another_encoding_says_which_it_should_have(postgres):
    with database_in("LATIN1", postgres) as url:
        done = run_command("migrate", database_url=url)
    assert (done.returncode, "ENCODING 'UTF8'" in done.stderr) == (1, True)


def test_a_role_that_does_not_own_the_database_is_told_that_it_must(postgres):
    role = unique("meitheal-test").replace("-", "_")
    with psycopg.connect(postgres, autocommit=True) as server:
        server.execute(f"CREATE ROLE {role} LOGIN PASSWORD 'sesame'")
        try:
            with new_database(postgres) as url:
                own = make_url(url).set(username=role, password="sesame")
                done = run_command("migrate", database_url=own.render_as_string(False))
        finally:
            server.execute(f"DROP ROLE {role}")
    assert (done.returncode, "must own the database" in done.stderr) == (1, True)


@pytest.mark.parametrize(("name", "value"), [("wait_seconds", "15s"), ("log_level", "loud")])
def test_a_bad_setting_is_named_as_it_was_written(name, value, data_dir):
    done = run_command("migrate", "--data-dir", data_dir, **{name: value})
    assert (done.returncode, f"MEITHEAL_{name.upper()}: " in done.stderr) == (1, True)
