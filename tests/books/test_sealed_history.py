"""History shows any change to it, and survives any change to the code."""

import json
import os
import re
import shutil
from pathlib import Path
from zipfile import ZipFile

import psycopg
import pytest

from meitheal.app import create_app
from meitheal.books.seals import personal_digest
from meitheal.db.columns import metadata
from meitheal.kernel.rules_versions import RULES_VERSION
from tests.support import forks
from tests.support.service import Ledger, Plan, Scheme, Service, environment, ok, run_command

ROOT = Path(__file__).parents[2]
PATHS = {"scheme": "schemes", "survival pool": "survival-pools", "CDC plan": "cdc-plans"}
create_app(None)  # which defines every table

# These hold no history, so a new table is tested here unless it is added to the list.
NOT_HISTORY = {
    *("api_keys", "audit_events", "idempotency_keys", "sessions", "studies"),
    *("datasets", "scenario_sets", "economies", "kept_replays"),
    *("changes", "webhooks", "deliveries"),
    *("schemes", "month_drafts", "contributors", "verifications", "checkpoints"),
}
# How a row finds the link that seals it, if not by its `month`.
LINK_OF = {
    "books": "book_id = it.id AND link.number = 1",
    "links": "link.book_id = it.book_id AND link.number = it.number",
    "reviews": "book_id = scheme_id AND link.month = effective_month",
    "corrections": "book_id = scheme_id AND link.month = applies_in AND link.type = 'month'",
    "steps": "book_id = scheme_id AND link.number = it.number + 1",
    "step_inputs": "book_id = scheme_id AND link.number = it.number + 1",
    "pool_settlements": "book_id = scheme_id AND link.month = it.month AND link.type = 'settlement'",
}
CHANGES = {
    "smallint|integer|bigint|numeric": ["coalesce({0}, 0) + 1", "{0} + 1000"],
    "text": ["coalesce({0}, '') || '0'"],
    "boolean": ["NOT coalesce({0}, false)"],
    "date": ["coalesce({0}, '2000-01-01') + interval '1 month'", "{0} + interval '50 years'"],
    "timestamp with time zone": ["{0} + interval '1 microsecond'"],
    "uuid": ["gen_random_uuid()"],
    "bytea": [
        "coalesce(set_byte(nullif({0}, ''), length({0}) - 1, get_byte({0}, length({0}) - 1) # 1), 'x')"
    ],
    "jsonb": ["""{0} || '{{"more": 1}}'"""],
    r"(text|integer)\[\]": ["coalesce({0}[2:], '{{}}')"],
}


def alter_each_column(service, sql, table):
    """Yields each column, and the question that a change to one of its cells fails."""
    link_of = LINK_OF.get(table, "book_id = scheme_id AND link.month = it.month")
    columns = sql.execute(
        "SELECT attname, atttypid::regtype::text FROM pg_attribute "
        "WHERE attrelid = %s::regclass AND attnum > 0 AND NOT attisdropped",
        [table],
    )
    for column, kind in columns.fetchall():
        found = sql.execute(
            f"SELECT it.tableoid::regclass::text, it.ctid, it.{column}::text, book.name, book.kind, "
            f"to_char(link.month, 'YYYY-MM') FROM {table} AS it JOIN links AS link ON {link_of} "
            "JOIN books AS book ON book.id = link.book_id "
            f"ORDER BY it.{column} ISNULL, link.number, book.id LIMIT 1"
        ).fetchone()
        if found is None:
            assert service.format == 1, f"tests/support/every_record/ seals no row of {table}"
            return
        part, row, before, name, book_kind, month = found
        (changes,) = (each for kinds, each in CHANGES.items() if re.fullmatch(kinds, kind))
        for change in changes:
            update = (
                f"UPDATE {part} SET {column} = {{}} WHERE ctid = %s RETURNING ctid, {column}::text"
            )
            try:
                row, after = sql.execute(update.format(change.format(column)), [row]).fetchone()
            except psycopg.IntegrityError:
                continue  # a constraint forbids it, such as a partition's on its own month
            assert after != before, (table, column)
            path = (
                f"/v1/{PATHS[book_kind]}/{after if (table, column) == ('books', 'name') else name}"
            )
            scope = {} if table == "books" else {"from_month": month, "to_month": month}
            yield f"{table}.{column}", failure(service.api, path, scope)
            sql.execute(update.format(f"%s::{kind}"), [before, row])
            break


def failure(api, path, scope):
    for depth in ("seals", "figures"):
        reply = api.get(f"{path}/verification", params=scope | {"depth": depth})
        if reply.status_code == 404:
            return "seals"  # it is no longer a book of its kind
        if failed := ok(reply)["failed"]:
            assert {each["check"] for each in ok(reply)["differences"]} == {failed[:-1]}
            return failed
    return None


def test_a_change_to_any_one_column_is_caught_and_named(every_record):
    with psycopg.connect(every_record.settings["database_url"], autocommit=True) as sql:
        sql.execute("SET session_replication_role = replica")  # turns the triggers off
        failures = {
            column: failed
            for table in sorted(set(metadata.tables) - NOT_HISTORY)
            for column, failed in alter_each_column(every_record, sql, table)
        }
    assert len(failures) > 190
    missed = {column for column, failed in failures.items() if failed is None}
    if every_record.format == 2:
        assert missed == set()
        as_figures = [column for column, failed in failures.items() if failed == "figures"]
        assert as_figures == ["standing_blocks.date_of_birth"]
    else:
        # Release 0.1 never hashed these, and what is hashed cannot change afterwards.
        assert missed & RELEASED_COLUMNS <= UNHASHED_IN_FORMAT_1, missed
    assert run_command("verify", **every_record.settings).returncode == 0


def released_columns():
    with ZipFile(ROOT / "tests/released/0.1-every-record.zip") as backup:
        tables = json.loads(backup.read("manifest.json"))["tables"]
    named = {re.sub(r"_\d+_\d+_\d+$", "", each["name"]): each["columns"] for each in tables}
    named["books"] = named["schemes"]
    return {f"{table}.{column}" for table, columns in named.items() for column in columns}


RELEASED_COLUMNS = released_columns()
UNHASHED_IN_FORMAT_1 = {
    *("books.created_at", "books.created_by", "corrections.made_at", "reviews.made_at"),
    *("member_events.made_at", "payroll_batches.posted_at", "movements.position"),
}

# What a later release might do: a field more on each kind of record, and another formula.
LATER_MIGRATION = """
from alembic import op
revision, down_revision = "9999", "{head}"
def upgrade():
    for table in ("declared_months", "members", "reviews", "corrections", "member_events"):
        op.execute(f"ALTER TABLE {{table}} ADD later bigint DEFAULT 7")
"""
LATER_COLUMN = r'\g<0>\n    Column("later", BigInteger),'
LATER_SOURCE = [
    ("kernel/cycle.py", r"\n    @property\n    def cashflow", r"    later: int = 7\n\g<0>"),
    ("schemes/tables.py", r'"(declared_months|reviews|corrections)",\n    metadata,', LATER_COLUMN),
    ("members/tables.py", r'"(members|member_events)",\n    metadata,', LATER_COLUMN),
    ("schemes/records.py", r"\n    reason: str( \| None)?\n", r"\g<0>    later: int = 7\n"),
    ("cdc/schemas.py", r"    prices: list\[Price\]\n", r"\g<0>    later: int = 7\n"),
    ("cdc/schemas.py", r"class Price\(Reply\):\n", r"\g<0>    later: int = 7\n"),
    ("kernel/rules_versions.py", r"(?m)^RULES_VERSION = \d+", r"\g<0> + 1"),
    (
        "kernel/cycle.py",
        r"\n    is_funded = ",
        rf"\n    charge += 100 if terms.rules_version > {RULES_VERSION} else 0\g<0>",
    ),
]


def later_release(folder):
    shutil.copytree(ROOT / "service", folder / "service")
    versions = shutil.copytree(ROOT / "migrations", folder / "migrations") / "versions"
    head = max(file.name[:4] for file in versions.glob("*.py"))
    (versions / "9999_later.py").write_text(LATER_MIGRATION.format(head=head))
    for name, pattern, replacement in LATER_SOURCE:
        file = folder / "service" / "meitheal" / name
        text, count = re.subn(pattern, replacement, file.read_text())
        assert count, (name, pattern)
        file.write_text(text)
    return folder / "service"


def python_path(source):
    return f"{source}{os.pathsep}{os.environ.get('PYTHONPATH', '')}"


@pytest.fixture(scope="module")
def later_paths(tmp_path_factory):
    """The `PYTHONPATH` of the later release, and of one whose new formula has no new version."""
    sound, unversioned = (later_release(tmp_path_factory.mktemp("later")) for _ in range(2))
    cycle = unversioned / "meitheal" / "kernel" / "cycle.py"
    cycle.write_text(cycle.read_text().replace(f"rules_version > {RULES_VERSION}", "rules_version"))
    forks.allow(environment() | {"PYTHONPATH": python_path(sound)})
    return python_path(sound), python_path(unversioned)


def test_old_links_verify_under_new_fields_and_a_new_formula(
    every_record, later_paths, tmp_path, monkeypatch, database_url
):
    assert run_command("backup", tmp_path / "now.zip", **every_record.settings).returncode == 0
    before = run_command("verify", **every_record.settings).stdout
    sound, unversioned = later_paths
    monkeypatch.setenv("PYTHONPATH", sound)
    restored = run_command("restore", tmp_path / "now.zip", database_url=database_url)
    assert restored.returncode == 0 and restored.stdout.endswith(before), restored
    with Service(database_url=database_url) as later:
        # May was dealt before the upgrade, and has a review and a correction waiting.
        totals = Scheme(later.api, "/v1/schemes/totals")
        ok(totals.put("months/2020-05/valuation", market_value=1, confirm_outlier=True))
        ok(totals.post("months/2020-05/declaration"), 201)
        new = Scheme.create(later.api)
        assert ok(new.month("2020-01", 2399, 0, 2399))["charge"] == "2.00"  # 1.00 today
        versions = [book.items("links")[-1]["rules_version"] for book in (totals, new)]
        assert versions == [1 if every_record.format == 1 else RULES_VERSION, RULES_VERSION + 1]
        plan = Plan(later.api, "/v1/cdc-plans/flat")
        assert ok(plan.post("years/2022/declaration"), 201)["later"] == 7
        assert "0 failed" in run_command("verify", database_url=database_url).stdout
        assert '"later":7' in new.items("links")[0]["payload"]

    # The same change with no new version leaves every seal whole, and fails on the figures.
    monkeypatch.setenv("PYTHONPATH", unversioned)
    with Service(database_url=database_url) as later:
        totals = totals.using(later.api)
        assert ok(totals.get("verification", depth="seals"))["ok"]
        result = ok(totals.get("verification"))
        assert (result["failed"], result["differences"][0]["field"]) == ("figures", "charge")


def test_a_members_details_can_be_erased_with_every_seal_intact(api, sql):
    ledger = Ledger.create(api).with_members("PRIVATE")
    ok(ledger.event("PRIVATE", "death", date="2020-01-05", reason="A private matter"))
    ledger.declare("2020-01")
    (payload,) = (link["payload"] for link in ledger.items("links"))
    assert not re.search("(?i)private|1960-01-01|2020-01-05", payload)

    def seals_hold(*changes):
        with sql.transaction():
            sql.execute("SET LOCAL session_replication_role = replica")
            for change in changes:
                where = "WHERE scheme_id = (SELECT id FROM books WHERE name = %s)"
                assert sql.execute(
                    f"UPDATE member_events SET {change} {where}", [ledger.name]
                ).rowcount
        return ok(ledger.get("verification", depth="seals"))["ok"]

    digest = personal_digest(metadata.tables["member_events"].info["personal"])
    assert seals_hold(f"erased = {digest}, salt = NULL, date = NULL, reason = NULL")
    assert not seals_hold("reason = 'Put in afterwards'")
