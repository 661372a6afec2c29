"""The service on a PostgreSQL as someone else might have set it up."""

import asyncio
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partialmethod
from pathlib import Path
from tempfile import TemporaryDirectory

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict
from psycopg_pool import AsyncConnectionPool
from sqlalchemy import make_url

from meitheal.db.address import conninfo_of
from meitheal.db.engine import Database
from meitheal.db.pooler import require_own_sessions
from meitheal.errors import DatabaseRefused, SetupError
from meitheal.jobs import worker
from tests.support.replicas import free_port
from tests.support.service import (
    Ledger,
    Scheme,
    Service,
    ok,
    refused,
    run_command,
    run_study,
    unique,
    wait_until,
)

PASSWORD = "open sesame+%41"
ODD_DEFAULTS = {
    "extra_float_digits": "-3",
    "TimeZone": "Pacific/Kiritimati",
    "DateStyle": "SQL, DMY",
    "IntervalStyle": "sql_standard",
    "bytea_output": "escape",
    "default_transaction_isolation": "serializable",
    "synchronous_commit": "off",
    "standard_conforming_strings": "off",
    "transform_null_equals": "on",
    "array_nulls": "off",
    "client_encoding": "LATIN1",
}
PGBOUNCER = shutil.which("pgbouncer", path=f"{os.environ.get('PATH')}:/usr/sbin")


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        (
            "postgres://u:a%20b+c@h/d",
            {"user": "u", "password": "a b+c", "host": "h", "dbname": "d"},
        ),
        ("postgresql+psycopg://u:50%/?,x@h:1/d", {"password": "50%/?,x", "host": "h", "port": "1"}),
        ("postgresql://h/d?options=-c%20jit%3Don", {"options": "-c jit=on", "port": None}),
        ("postgresql://u@/d?host=/run/pg&port=2", {"host": "/run/pg", "port": "2"}),
        ("postgresql://%2Frun%2Fpg/d", {"host": "/run/pg", "target_session_attrs": None}),
        ("postgresql:///d", {"host": None, "dbname": "d"}),
        ("postgresql://a:1,[::1]:2,c/d", {"host": "a,::1,c", "port": "1,2,"}),
        ("postgresql://a,b/d", {"port": None, "target_session_attrs": "read-write"}),
        ("postgresql:///d?host=a:1&host=b:2", {"host": "a,b", "port": "1,2"}),
        ("postgresql://h:1/d?user=me@corp", {"user": "me@corp", "host": "h", "password": None}),
        ("postgresql://u@h:1/d?password=a@b", {"user": "u", "host": "h", "password": "a@b"}),
        ("postgresql://u:a?b=c@h/d", {"password": "a?b=c", "host": "h"}),
        ("postgresql://u:p@h/d@2", {"password": "p", "dbname": "d@2"}),
        ("postgresql://a,b/d?target_session_attrs=any", {"target_session_attrs": "any"}),
    ],
)
def test_a_url_is_read_as_its_writer_meant(url, expected):
    found = conninfo_to_dict(conninfo_of(url))
    assert {name: found.get(name) for name in expected} == expected


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://u:a@sesame@h/d",
        "postgresql://u:a@sesame/b@h/d",
        "postgresql://u:a@sesame?b@h:1/d",
        "postgresql://u:sesame/d",
        "mysql://u:sesame@h/d",
        "u:sesame@h/d",
        "postgresql://u@h/d?sesame=1",
    ],
)
def test_a_bad_url_is_refused_without_being_quoted(url):
    with pytest.raises(SetupError) as caught:
        conninfo_of(url)
    assert "sesame" not in str(caught.value)


class Tenancy:
    """A database with an ordinary role of its own, and a superuser's connection to it."""

    def __init__(self, server_url, server):
        self.name, self.server = unique("meitheal-test").replace("-", "_"), server
        server.execute(f"CREATE ROLE {self.name} LOGIN PASSWORD '{PASSWORD}'")
        server.execute(
            f"CREATE DATABASE {self.name} OWNER {self.name} TEMPLATE template0 ENCODING 'UTF8'"
        )
        url = make_url(server_url).set(database=self.name)
        self.sql = psycopg.connect(url.render_as_string(hide_password=False), autocommit=True)
        own = url.set(username=self.name, password=PASSWORD).render_as_string(hide_password=False)
        self.url = f"{own}{'&' if url.query else '?'}options=-c%20work_mem%3D5MB"
        for name, value in ODD_DEFAULTS.items():
            server.execute(f"ALTER ROLE {self.name} SET {name} = '{value}'")

    def reconnect(self):
        query = "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE usename = %s"
        self.server.execute(query, [self.name])

    @contextmanager
    def changed(self, change, undo):
        self.sql.execute(change.format(self.name))
        self.reconnect()
        try:
            yield
        finally:
            self.sql.execute(undo.format(self.name))

    def close(self):
        self.sql.close()
        self.server.execute(f"DROP DATABASE {self.name} WITH (FORCE)")
        self.server.execute(f"DROP ROLE {self.name}")


@pytest.fixture(scope="module")
def tenancy(postgres):
    with (
        psycopg.connect(postgres, autocommit=True) as server,
        closing(Tenancy(postgres, server)) as own,
    ):
        yield own


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return tmp_path_factory.mktemp("connections") / "log"


@pytest.fixture(scope="module")
def tenant(tenancy, log):
    settings = {"database_url": tenancy.url, "wait_seconds": 2, "log_level": "info"}
    with log.open("w") as file, Service(worker=True, stderr=file, **settings) as running:
        yield running
    assert "sesame" not in log.read_text()


def test_no_default_of_the_server_and_no_odd_url_changes_a_result(tenant, tenancy, api):
    def results(api):
        ledger = Ledger.create(api).with_members("Łucja\\n", "b")
        ok(ledger.payroll("2020-01", {"Łucja\\n": 1000, "b": 9}))
        ok(ledger.event("b", "death", date="2020-01-02"))
        month = ledger.declare("2020-01")
        assert ok(ledger.get("verification"))["ok"]
        table = f"/v1/mortality-tables/{ledger.name}"
        ok(api.put(table, content="age,qx\n60,0.123456789012345\n61,1\n"))
        rates = ok(api.get(table))
        study = run_study(api, kind="simulation", paths=10, years=1)
        assert study["created_at"].endswith("Z")
        del rates["name"]
        return month["smoothed_value"], ledger.items("members"), rates, study["result"]

    assert results(tenant.api) == results(api)
    with closing(Database(tenancy.url)) as database, database.glancing() as connection:
        shown = "SELECT current_setting('synchronous_commit'), current_setting('work_mem'), 0.1::float8 + 0.2"
        assert connection.exec_driver_sql(shown).one() == ("on", "5MB", 0.1 + 0.2)


def test_a_tag_does_not_depend_on_how_the_database_sorts_text(tenant, tenancy):
    ledger = Ledger.create(tenant.api).with_members("a", "b")
    ok(ledger.payroll("2020-01", {"a": 1}, employer="acme"))
    ok(ledger.payroll("2020-01", {"b": 1}, employer="Zenith"))
    collations = "SELECT collname FROM pg_collation WHERE collname IN ('und-x-icu', 'en_US.utf8')"
    if (collation := tenancy.sql.execute(collations).fetchone()) is None:
        pytest.skip("this server sorts text only by its bytes")
    tags = set()
    for name in ("C", *collation):
        tenancy.sql.execute(
            f'ALTER TABLE payroll_batches ALTER employer_reference TYPE text COLLATE "{name}"'
        )
        tenancy.reconnect()
        tags.add(ok(ledger.get("months/2020-01"))["etag"])
    assert len(tags) == 1


@pytest.mark.parametrize(
    ("change", "undo"),
    [
        ("CREATE SCHEMA AUTHORIZATION {}", "DROP SCHEMA {}"),
        ("ALTER ROLE {} SET search_path = elsewhere", "ALTER ROLE {} RESET search_path"),
    ],
)
def test_the_tables_are_found_and_added_to_wherever_the_search_path_leads(
    tenant, tenancy, change, undo
):
    ledger = Ledger.create(tenant.api).with_members("a")
    with tenancy.changed(change, undo):
        ledger.declare("2020-01")
        assert run_command("verify", ledger.name, database_url=tenancy.url).returncode == 0
        homes = "SELECT DISTINCT schemaname FROM pg_tables WHERE tableowner = %s"
        assert tenancy.sql.execute(homes, [tenancy.name]).fetchall() == [("public",)]


def test_a_read_only_database_is_not_ready_and_still_answers_reads(tenant, tenancy):
    scheme, setting = Scheme.create(tenant.api), "default_transaction_read_only"
    with tenancy.changed(f"ALTER ROLE {{}} SET {setting} = on", f"ALTER ROLE {{}} RESET {setting}"):
        ok(scheme.get())
        refused(tenant.api.get("/readyz"), 503, "database_read_only")
        reply = scheme.month("2020-01", 1, 0, 1)
        refused(reply, 503, "database_read_only")
        assert "retry-after" in reply.headers
    ok(tenant.api.get("/readyz"))
    ok(scheme.month("2020-01", 1, 0, 1), 201)


@pytest.mark.parametrize(
    ("change", "undo", "cause", "is_ready"),
    [
        (
            "REVOKE INSERT ON links FROM {}",
            "GRANT INSERT ON links TO {}",
            "permission denied for table links",
            True,
        ),
        ("ALTER ROLE {} NOLOGIN", "ALTER ROLE {} LOGIN", "may not log in", False),
        (
            "REVOKE CONNECT ON DATABASE {0} FROM {0}, PUBLIC",
            "GRANT CONNECT ON DATABASE {0} TO {0}",
            "CONNECT privilege",
            False,
        ),
        (
            "ALTER TABLE books ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY",
            "ALTER TABLE books DISABLE ROW LEVEL SECURITY",
            "row-level security",
            True,
        ),
    ],
)
def test_a_permanent_error_gives_its_real_cause(tenant, tenancy, change, undo, cause, is_ready):
    scheme = Scheme.create(tenant.api)
    with tenancy.changed(change, undo):
        problem = refused(scheme.month("2020-01", 1, 0, 1), 500, "database_refused")
        assert cause in problem["detail"] and tenancy.name not in problem["detail"]
        assert tenant.api.get("/readyz").status_code == (200 if is_ready else 503)
    ok(scheme.month("2020-01", 1, 0, 1), 201)


def test_a_statement_timeout_is_named(tenancy):
    with (
        closing(Database(tenancy.url)) as database,
        pytest.raises(DatabaseRefused, match="statement timeout"),
        database.writing() as sql,
    ):
        sql.exec_driver_sql("SET LOCAL statement_timeout = 1")
        sql.exec_driver_sql("SELECT pg_sleep(5)")


def test_a_worker_outlasts_an_outage_that_its_pool_gives_up_on(monkeypatch, caplog):
    monkeypatch.setattr(
        AsyncConnectionPool, "open", partialmethod(AsyncConnectionPool.open, timeout=0.01)
    )

    async def work_until_it_says_so():
        work = asyncio.create_task(
            worker._work(Database(f"postgresql://127.0.0.1:{free_port()}/d"), None)
        )
        while not work.done() and "The queue is unavailable" not in caplog.text:
            await asyncio.sleep(0.01)
        return work.cancel()

    assert asyncio.run(work_until_it_says_so())


@contextmanager
def locked(sql, scheme):
    with sql.transaction():
        sql.execute(
            "SELECT pg_advisory_xact_lock(hashtextextended(%s, 0))", [f"scheme/{scheme.name}"]
        )
        yield


def waiting(sql):
    query = (
        "SELECT count(*) FROM pg_locks JOIN pg_database ON oid = database "
        "WHERE NOT granted AND datname = current_database()"
    )
    return sql.execute(query).fetchone()[0]


def test_45_writes_that_wait_for_one_scheme_hold_up_nothing_else_and_none_is_lost(service, sql):
    ledger, other = Ledger.create(service.api).with_members("a"), Scheme.create(service.api)
    with ThreadPoolExecutor(45) as threads:
        with locked(sql, ledger):
            replies = [
                threads.submit(ledger.payroll, "2020-01", {"a": 100}, f"b{n}") for n in range(45)
            ]
            wait_until(lambda: waiting(sql) >= 4)
            ok(service.api.get("/readyz"))
            ok(other.month("2020-01", 1, 0, 1), 201)
            ok(ledger.get("members/a"))
            assert waiting(sql) == 4 and not any(each.done() for each in replies)
        assert [each.result().status_code for each in replies] == [201] * 45
    assert ledger.declare("2020-01")["contributions"] == "472.50"


def test_a_wait_is_bounded_and_the_same_request_then_counts_once(tenant, tenancy):
    ledger = Ledger.create(tenant.api).with_members("a")

    def post(number):
        return ledger.payroll("2020-01", {"a": 100}, f"b{number}")

    with ThreadPoolExecutor(12) as threads, locked(tenancy.sql, ledger):
        for reply in threads.map(post, range(12)):
            refused(reply, 503, "busy")
            assert "retry-after" in reply.headers
    assert [post(number).status_code for number in range(12)] == [201] * 12


def test_the_api_processes_share_the_connections(database_url):
    with (
        Service("--workers", 2, database_url=database_url, database_connections=6) as service,
        psycopg.connect(database_url) as sql,
        ThreadPoolExecutor(20) as threads,
    ):
        sql.execute("LOCK books")
        replies = [threads.submit(service.api.get, "/v1/schemes") for _ in range(20)]
        wait_until(lambda: waiting(sql) >= 3)
        sql.rollback()
        assert all(each.result().is_success for each in replies)
        ours = (
            "SELECT count(*) FROM pg_stat_activity "
            "WHERE datname = current_database() AND application_name = 'meitheal'"
        )
        assert sql.execute(ours).fetchone()[0] <= 6


@contextmanager
def pgbouncer(database_url):
    """Gives the URL of a database for each mode of pooling."""
    with psycopg.connect(database_url) as sql:
        info, port = sql.info, free_port()
        target = f"host={info.host} port={info.port} dbname={info.dbname} user={info.user}"
        target += f" password='{info.password}'" if info.password else ""
        # It will not run as root, and only the embedded server's own user can reach its socket.
        owner = Path(info.host).owner() if info.host.startswith("/") else "nobody"
    modes = ("session", "transaction", "statement")
    with TemporaryDirectory(dir="/tmp") as folder:
        Path(folder).chmod(0o755)
        settings = Path(folder) / "pgbouncer.ini"
        settings.write_text(
            "[databases]\n"
            + "".join(f"{mode} = {target} pool_mode={mode}\n" for mode in modes)
            + f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n"
            "unix_socket_dir =\nauth_type = any\n"
        )
        user = ["-u", owner] if os.geteuid() == 0 else []
        with subprocess.Popen([PGBOUNCER, "-q", *user, settings]) as process:
            try:
                urls = {mode: f"postgresql://anyone@127.0.0.1:{port}/{mode}" for mode in modes}
                wait_until(lambda: answers(urls["session"]))
                yield urls
            finally:
                process.terminate()


def answers(url):
    try:
        psycopg.connect(url).close()
    except psycopg.OperationalError:
        return False
    return True


@pytest.mark.skipif(PGBOUNCER is None, reason="pgbouncer is not installed")
def test_pgbouncer_works_in_session_mode_and_is_refused_in_the_others(database_url):
    with pgbouncer(database_url) as urls:
        # A `serve` that was not refused would never end, so a command that does end goes first.
        for command in (["migrate"], ["serve", "--port", 0]):
            done = run_command(*command, database_url=urls["transaction"])
            assert done.returncode == 1 and "Use pool_mode = session" in done.stderr
        for mode in ("transaction", "statement"):
            with pytest.raises(SetupError, match="pool_mode = session"):
                require_own_sessions(urls[mode])
        with Service(database_url=urls["session"]) as service:
            ledger = Ledger.create(service.api).with_members("a")
            assert all(ledger.payroll("2020-01", {"a": 100}, f"b{n}").is_success for n in range(8))
            assert ledger.declare("2020-01")["contributions"] == "84.00"
