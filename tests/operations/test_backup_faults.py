"""Backups on servers as others set them up, and when something goes wrong part-way."""

import errno
import json
import os
import resource
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from threading import Event
from types import SimpleNamespace
from zipfile import ZipFile

import psycopg
import pytest
from sqlalchemy import make_url

from meitheal.backup import archive
from meitheal.db import embedded, migrate
from meitheal.db.engine import Database
from meitheal.errors import SetupError
from tests.support.every_record import RELEASED
from tests.support.service import (
    Ledger,
    Service,
    finished,
    month_name,
    new_database,
    ok,
    run_command,
    unique,
    wait_until,
)

RELEASE_0_1 = RELEASED / "0.1-every-record.zip"
A_PARTITION = "pension_accounts_4_2020_02"
MONTHS = 120


def back_up(url, file):
    with closing(Database(url)) as database:
        return archive.back_up(database, file)


def restore(url, file):
    with closing(Database(url)) as database:
        return archive.restore(database, file)


def run(url, statements):
    with psycopg.connect(url, autocommit=True) as sql:
        cursor = sql.execute(statements)
        return cursor.fetchall() if cursor.description else None


def changed(url, **parts):
    return make_url(url).set(**parts).render_as_string(hide_password=False)


def saved_rows(file):
    with ZipFile(file) as saved:
        names = set(saved.namelist()) - {"manifest.json"}
        return {name: sorted(saved.read(name).splitlines()) for name in names}


def stored_rows(url, schema="public"):
    """Read without the backup's code, and whatever the database's own settings are."""
    with psycopg.connect(url, client_encoding="utf8") as sql:
        sql.execute("SET DateStyle = ISO; SET TimeZone = UTC; SET extra_float_digits = 3")
        tables = sql.execute(
            "SELECT tablename FROM pg_tables WHERE schemaname = %s AND tablename <> 'sessions' "
            "AND tablename NOT LIKE 'procrastinate%%'",
            [schema],
        ).fetchall()
        return {
            name: sorted(sql.execute(f'SELECT it::text FROM "{schema}"."{name}" AS it'))
            for (name,) in tables
        }


def rewritten(file, to, change):
    """`change` is given the manifest, and the text of each table by name."""
    with ZipFile(file) as sound, ZipFile(to, "w") as other:
        tables = {name: sound.read(name) for name in sound.namelist()}
        manifest = json.loads(tables.pop("manifest.json"))
        change(manifest, tables)
        for name, content in (tables | {"manifest.json": json.dumps(manifest)}).items():
            other.writestr(name, content)
    return to


@contextmanager
def on_reaching(table, action):
    """Acts once, just as a backup or a restore comes to this table."""
    original, actions = ZipFile.open, [action]

    def open_after_acting(self, name, *arguments, **options):
        if name == table and actions:
            actions.pop()()
        return original(self, name, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ZipFile, "open", open_after_acting)
        yield
    assert not actions


def interrupt():
    raise KeyboardInterrupt


@pytest.fixture(scope="module")
def sound(postgres, tmp_path_factory):
    """A database that no test changes, its rows, and its backup."""
    file = tmp_path_factory.mktemp("backups") / "sound.zip"
    with new_database(postgres) as url:
        restore(url, RELEASE_0_1)
        run(
            url,
            "INSERT INTO datasets VALUES ('market_series', 'floats', 0, "
            "'{0.30000000000000004,NULL,1e-300}', '{}', '[]', '', E'Síle\\t€\\n\\\\.', "
            "'2020-02-03 04:05:06.789+00')",
        )
        back_up(url, file)
        yield SimpleNamespace(url=url, file=file, rows=stored_rows(url))


@pytest.fixture
def role(postgres):
    name = unique("role").replace("-", "_")
    run(postgres, f"CREATE ROLE {name} LOGIN PASSWORD 'secret'")
    yield name
    run(postgres, f"DROP ROLE {name}")


@pytest.fixture
def source(postgres, sound, role):
    """A copy to change. It is dropped before the role is, which may have rights in it."""
    name = unique("meitheal-test").replace("-", "_")
    run(postgres, f"CREATE DATABASE {name} TEMPLATE {make_url(sound.url).database}")
    yield changed(postgres, database=name)
    run(postgres, f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def reader(source, role):
    run(source, f"GRANT SELECT ON ALL TABLES IN SCHEMA public TO {role}")
    return changed(source, username=role, password="secret")


@pytest.fixture
def file(tmp_path):
    return tmp_path / "backup.zip"


def test_every_table_that_the_migrations_make_is_saved_and_every_sequence_has_a_column(sound):
    assert saved_rows(sound.file).keys() == sound.rows.keys() - {
        "alembic_version",
        *(name for (name,) in run(sound.url, "SELECT relname FROM pg_class WHERE relkind = 'p'")),
    }
    # A sequence that no column owns could not be set from the data.
    unowned = "SELECT relname FROM pg_class WHERE relkind = 'S' AND oid NOT IN "
    assert (
        run(sound.url, unowned + "(SELECT objid FROM pg_depend WHERE deptype IN ('a', 'i'))") == []
    )


def test_a_role_with_only_select_saves_a_busy_service_which_then_carries_on(
    source, reader, database_url, file
):
    with Service(database_url=source) as service:
        api = service.api
        # The role was granted nothing on this month's tables, which did not yet exist.
        ledger = Ledger.create(api).with_members("ann")
        ok(ledger.payroll("2020-01", {"ann": 3000}))
        ledger.declare("2020-01")
        study = ok(api.post("/v1/studies", json={"kind": "simulation", "paths": 10}), 202)
        check = ok(api.post("/v1/verifications", json={"books": [ledger.name]}), 202)
        before = stored_rows(source)
        with on_reaching("api_keys", lambda: ledger.declare("2020-02")):
            back_up(reader, file)
    restore(database_url, file)
    assert stored_rows(database_url) == before
    with Service(database_url=database_url, worker=True) as service:
        api, ledger = service.api, ledger.using(service.api)
        ok(ledger.payroll("2020-02", {"ann": 3000}))
        ledger.declare("2020-02")
        Ledger.create(api)
        finished(api, study["id"])
        wait_until(lambda: ok(api.get(f"/v1/verifications/{check['id']}"))["status"] == "done")


def test_a_sequence_goes_past_the_data_and_past_what_the_backup_recorded(database_url, file):
    # That backup has 225 audit events and 13 books, and no batch has an id near 900.
    recorded = {"schemes_id_seq": 3, "payroll_batches_id_seq": 900}
    restore(database_url, rewritten(RELEASE_0_1, file, lambda it, _: it.update(sequences=recorded)))
    following = [f"nextval('{it}_id_seq')" for it in ("audit_events", "books", "payroll_batches")]
    assert run(database_url, f"SELECT {', '.join(following)}") == [(226, 14, 901)]


def test_our_tables_are_saved_when_the_role_has_gained_a_schema(sound, source, role, reader, file):
    run(source, f"CREATE SCHEMA AUTHORIZATION {role} CREATE TABLE members (other text)")
    run(source, f"GRANT SELECT ON {role}.members TO {role}")
    back_up(reader, file)
    assert saved_rows(file) == saved_rows(sound.file)


def test_neither_servers_schema_nor_its_defaults_change_a_value(
    sound, source, role, database_url, file
):
    run(source, 'ALTER SCHEMA public RENAME TO "Our Books"; CREATE SCHEMA public')
    run(database_url, f"CREATE SCHEMA elsewhere AUTHORIZATION {role}")
    defaults = {
        source: ["DateStyle = 'SQL, DMY'", "TimeZone = 'Asia/Kolkata'", "extra_float_digits = 0"],
        database_url: ["DateStyle = 'SQL, MDY'", "array_nulls = off", "search_path = elsewhere"],
    }
    for url, settings in defaults.items():
        for setting in (*settings, "client_encoding = LATIN1"):
            run(url, f"ALTER DATABASE {make_url(url).database} SET {setting}")
    back_up(source, file)
    owner = changed(database_url, username=role, password="secret")
    with on_reaching("api_keys", interrupt), pytest.raises(KeyboardInterrupt):
        restore(owner, file)
    restore(owner, file)
    assert stored_rows(database_url, "elsewhere") == sound.rows


STRANGERS = """
    CREATE TABLE "Orders" (id serial PRIMARY KEY, parent integer);
    CREATE TABLE sales_1_2020_01 (id integer PRIMARY KEY, "order" integer REFERENCES "Orders");
    ALTER TABLE "Orders" ADD FOREIGN KEY (parent) REFERENCES sales_1_2020_01;
    INSERT INTO "Orders" DEFAULT VALUES;
    CREATE FUNCTION theirs() RETURNS integer RETURN 7;
"""


def test_what_others_keep_among_our_tables_is_left_out(sound, source, reader, file):
    run(source, f"{STRANGERS} ALTER TABLE members ADD note text DEFAULT 'theirs'")
    done = run_command("backup", file, database_url=reader)
    assert "not Meitheal's: Orders, members.note, sales_1_2020_01." in done.stdout, done.stderr
    assert saved_rows(file) == saved_rows(sound.file)


def test_what_release_0_1_saved_of_other_peoples_is_not_restored(sound, database_url, file):
    def add_strangers(manifest, tables):
        # Our own table of that name came after 0.1.
        manifest["tables"].append({"name": "links", "columns": ["url"], "rows": 1})
        manifest["sequences"]["links_id_seq"] = 1
        tables["links"] = b"theirs\n"
        (members,) = (each for each in manifest["tables"] if each["name"] == "members")
        members["columns"].insert(0, "note")
        tables["members"] = b"".join(b"a\\tb\t" + it for it in tables["members"].splitlines(True))

    restored = restore(database_url, rewritten(RELEASE_0_1, file, add_strangers))
    assert restored.left_out == ["members.note", "links"]
    found = stored_rows(database_url)
    assert found["links"] == sound.rows["links"]
    members = "SELECT scheme_id, id, reference, lives FROM members ORDER BY 1, 2"
    assert run(database_url, members) == run(sound.url, members)


def test_a_database_of_an_earlier_release_is_saved_as_that_release_had_it(database_url, file):
    with closing(Database(database_url)) as database, database.writing() as connection:
        migrate.upgrade(connection, "0006")
    run(
        database_url,
        "CREATE TABLE links (url text); INSERT INTO audit_events VALUES (5, now(), '', '', '', '{}')",
    )
    manifest = back_up(database_url, file)
    with ZipFile(RELEASE_0_1) as released:
        then = json.loads(released.read("manifest.json"))["tables"]
    assert {each.name: each.columns for each in manifest.tables} == {
        each["name"]: each["columns"] for each in then if not each["name"][-1].isdigit()
    }
    # Release 0.1 sets its sequences from the manifest alone.
    assert (manifest.revision, manifest.sequences) == ("0006", {"audit_events_id_seq": 5})


@pytest.mark.parametrize(
    ("change", "says"),
    [
        ("ALTER TABLE members ENABLE ROW LEVEL SECURITY", "row-level security.*BYPASSRLS"),
        ("REVOKE SELECT ON reviews FROM {role}", "permission denied for table reviews.*SELECT"),
        ("DROP TABLE reviews; ALTER TABLE steps DROP figures", "lost reviews, steps.figures"),
        ("UPDATE alembic_version SET version_num = '9999'", "revision 9999"),
    ],
)
def test_a_backup_that_would_not_be_whole_fails_and_leaves_no_file(
    source, role, reader, file, change, says
):
    run(source, change.format(role=role))
    with pytest.raises(SetupError, match=says):
        back_up(reader, file)
    assert list(file.parent.iterdir()) == []


@pytest.mark.parametrize(
    ("meanwhile", "says"),
    [
        (
            "ALTER TABLE reviews ALTER number TYPE bigint; UPDATE alembic_version SET version_num = '9999'",
            "upgraded during the backup",
        ),
        (
            "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity "
            "WHERE datname = current_database() AND pid <> pg_backend_pid()",
            "Nothing was saved: .*connection",
        ),
    ],
    ids=["an upgrade", "a lost connection"],
)
def test_a_backup_that_is_disturbed_fails_and_leaves_no_file(source, file, meanwhile, says):
    with (
        on_reaching("api_keys", lambda: run(source, meanwhile)),
        pytest.raises(SetupError, match=says),
    ):
        back_up(source, file)
    assert list(file.parent.iterdir()) == []


def test_a_servers_time_limits_stop_neither_a_backup_nor_a_restore(
    sound, source, database_url, file
):
    limits = "SELECT name FROM pg_settings WHERE name ~ '^(statement|lock|transaction|idle_in_.*)_timeout'"
    urls = {source: back_up, database_url: restore}
    paths = {source: file, database_url: sound.file}
    for url in urls:
        for (limit,) in run(url, limits):
            run(url, f"ALTER DATABASE {make_url(url).database} SET {limit} = '1s'")

    def outlast(sql, state):
        overdue = (
            "SELECT FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid() "
            f"AND {state} AND clock_timestamp() - state_change > '1.1s'"
        )
        wait_until(
            lambda: sql.execute("SELECT pg_stat_clear_snapshot()") and sql.execute(overdue).rowcount
        )

    def hold_up(url):
        """First as a slow disk would, and then as a slow statement."""
        no_limits = " ".join(f"-c {limit}=0" for (limit,) in run(sound.url, limits))
        with psycopg.connect(url, options=no_limits) as sql:
            outlast(sql, "state = 'idle in transaction'")
            sql.execute("LOCK reviews")
            reached[url].set()
            outlast(sql, "wait_event_type = 'Lock'")

    reached = {url: Event() for url in urls}
    with ThreadPoolExecutor() as threads:
        for url, action in urls.items():

            def start_holding_up(url=url):
                threads.submit(hold_up, url)
                assert reached[url].wait(20)

            with on_reaching("reviews", start_holding_up):
                action(url, paths[url])
    assert saved_rows(file) == saved_rows(sound.file)


def test_a_backup_needs_no_hard_links_and_replaces_no_file(sound, file, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EPERM, "Operation not permitted")  # as on FAT

    monkeypatch.setattr(os, "link", refuse)
    back_up(sound.url, file)
    assert saved_rows(file) == saved_rows(sound.file) and file.stat().st_mode & 0o077 == 0
    file.unlink()
    with (
        on_reaching("reviews", lambda: file.write_text("another's")),
        pytest.raises(SetupError, match="File exists"),
    ):
        back_up(sound.url, file)
    assert [each.read_text() for each in file.parent.iterdir()] == ["another's"]


def test_a_backup_is_on_disk_before_it_has_its_name_and_then_the_name_is(sound, file, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda it: synced.append((os.fstat(it), file.exists())))
    back_up(sound.url, file)
    assert [(it.st_ino, it.st_size, is_named) for it, is_named in synced] == [
        (file.stat().st_ino, file.stat().st_size, False),
        (file.parent.stat().st_ino, file.parent.stat().st_size, True),
    ]


@pytest.mark.parametrize("share", [0.3, 0.99])
def test_a_disk_that_fills_leaves_no_file(sound, file, share):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(SetupError, match=r"Cannot write .*File too large"):
        resource.setrlimit(
            resource.RLIMIT_FSIZE, (int(share * sound.file.stat().st_size), limits[1])
        )
        try:
            back_up(sound.url, file)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(file.parent.iterdir()) == []


def test_a_half_restored_database_is_refused_and_can_be_restored_into_again(
    sound, database_url, file
):
    run(database_url, STRANGERS)
    theirs = stored_rows(database_url)
    with on_reaching(A_PARTITION, interrupt), pytest.raises(KeyboardInterrupt):
        restore(database_url, RELEASE_0_1)
    for command in (["serve", "--port", "0"], ["verify"], ["backup", file]):
        done = run_command(*command, database_url=database_url)
        assert done.returncode == 1 and "restore into this database has not finished" in done.stderr

    def lose_a_row(_, tables):
        tables["reviews"] = tables["reviews"].partition(b"\n")[2]

    with pytest.raises(SetupError, match=r"is damaged.*can restore into it again"):
        restore(database_url, rewritten(sound.file, file, lose_a_row))
    restore(database_url, sound.file)
    assert stored_rows(database_url) == sound.rows | theirs
    assert run(database_url, "SELECT theirs()") == [(7,)]


def test_of_two_restores_at_once_the_earlier_stops(sound, database_url):
    def take_over():
        """Queues behind the earlier one's transaction, and so is next."""
        later.append(threads.submit(restore, database_url, sound.file))
        waiting = "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'"
        wait_until(lambda: run(database_url, f"SELECT EXISTS ({waiting})") == [(True,)])

    later = []
    with (
        ThreadPoolExecutor() as threads,
        on_reaching("api_keys", take_over),
        pytest.raises(SetupError, match="Another restore has taken over"),
    ):
        restore(database_url, RELEASE_0_1)
    later[0].result()
    assert stored_rows(database_url) == sound.rows


@pytest.mark.parametrize(
    ("before", "change", "says"),
    [
        ("", {"tables": []}, "not whole: it lacks api_keys"),  # 0.1's "Saved 0 rows"
        ("", {"revision": "9999"}, "newer than this release"),
        ("CREATE TABLE members (theirs text)", {}, '"members" already exists.*of its own'),
    ],
)
def test_a_restore_that_cannot_begin_changes_nothing(
    sound, database_url, file, before, change, says
):
    run(database_url, before)
    found = stored_rows(database_url)
    with pytest.raises(SetupError, match=says):
        restore(database_url, rewritten(sound.file, file, lambda it, _: it.update(change)))
    assert stored_rows(database_url) == found


def test_more_partitions_than_locks_restore_and_are_saved_from_a_standby(
    sound, data_dir, tmp_path, file, monkeypatch
):
    least = {"max_locks_per_transaction": "10", "max_connections": "6", "shared_buffers": "16MB"}
    least |= {"max_wal_senders": "0", "max_worker_processes": "0", "autovacuum_worker_slots": "1"}
    for name, value in (least | {"fsync": "off"}).items():
        monkeypatch.setitem(embedded._SETTINGS, name, value)
    more = [f"pension_accounts_99_{month_name(each).replace('-', '_')}" for each in range(MONTHS)]

    def add_months(manifest, tables):
        (model,) = (each for each in manifest["tables"] if each["name"] == A_PARTITION)
        manifest["tables"] += [model | {"name": name, "rows": 0} for name in more]
        tables.update(dict.fromkeys(more, b""))

    long = rewritten(sound.file, tmp_path / "long.zip", add_months)
    with embedded.EmbeddedServer(data_dir) as server:
        with on_reaching(more[-1], interrupt), pytest.raises(KeyboardInterrupt):
            restore(server.url, long)
        restore(server.url, long)
        with pytest.raises(psycopg.errors.OutOfMemory):  # one transaction cannot take them all
            run(server.url, "BEGIN; DROP TABLE pension_accounts; ROLLBACK")
        run(
            server.url,
            "CREATE ROLE reader LOGIN; GRANT SELECT ON ALL TABLES IN SCHEMA public TO reader",
        )
        run(server.url, f"REVOKE SELECT ON {', '.join(more)} FROM reader")
    (data_dir / "postgres" / "standby.signal").touch()
    with embedded.EmbeddedServer(data_dir) as server:
        assert run(server.url, "SELECT pg_is_in_recovery()") == [(True,)]
        back_up(changed(server.url, username="reader"), file)
    assert saved_rows(file) == saved_rows(long)


def test_a_check_passes_a_sound_backup_and_fails_one_of_altered_history(sound, source, file):
    done = run_command("restore", "--check", sound.file, database_url=source)
    assert done.returncode == 0 and "13 verified, 0 failed" in done.stdout, done.stderr
    run(
        source,
        "SET session_replication_role = replica; UPDATE ledger_months SET interest = interest + 1",
    )
    done = run_command("backup", "--check", file, database_url=source)
    assert done.returncode == 1 and "lives: DIFFERS" in done.stdout
    assert "is kept, but did not pass the check" in done.stderr and file.exists()
    assert run(source, "SELECT count(*) FROM checkpoints") == [(0,)]  # neither verified it there
