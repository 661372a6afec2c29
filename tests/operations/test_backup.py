from pathlib import Path
from zipfile import ZipFile

import psycopg
import pytest
from sqlalchemy import make_url

from tests.support.service import Ledger, Plan, Pool, Scheme, Service, finished, ok, run_command

# The backups of the demo, which are named for their release alone.
RELEASED = sorted((Path(__file__).parents[1] / "released").glob("*[0-9].zip"))
LISTS = [
    "schemes",
    "survival-pools",
    "cdc-plans",
    "audit-events",
    "keys",
    "studies",
    "market-series",
]
LISTS += [
    "schemes/invented-ledger/members/example-pensioner/statement",
    "survival-pools/invented-pool/cycles/3/accounts",
]


def contents(service):
    return [
        service.api.get(f"/v1/{path}", headers={"Accept": "text/csv"}).raise_for_status().text
        for path in LISTS
    ]


def test_a_running_embedded_database_moves_whole_to_another_server(
    data_dir, database_url, tmp_path
):
    file = tmp_path / "backup.zip"
    with Service("--demo", "--data-dir", data_dir) as service:
        ok(service.api.post("/v1/schemes/invented-ledger/members/example-deceased/erasure"))
        webhook = ok(service.api.get("/v1/webhooks/invented-webhook"))
        assert webhook["paused"] and webhook["queued"] and ".invalid/" in webhook["url"]
        before, hashes = contents(service), run_command("verify", "--data-dir", data_dir).stdout
        # Afresh, since a fork has every module loaded, whether or not the command imports it.
        assert run_command("backup", file, "--data-dir", data_dir, afresh=True).returncode == 0
    assert file.stat().st_mode & 0o077 == 0
    assert "exists already" in run_command("backup", file, "--data-dir", data_dir).stderr
    restored = run_command("restore", file, database_url=database_url, afresh=True)
    assert restored.returncode == 0 and restored.stdout.endswith(hashes) and "4 verified" in hashes
    assert "not empty" in run_command("restore", file, database_url=database_url).stderr
    with Service(database_url=database_url) as service:
        assert contents(service) == before


@pytest.mark.parametrize("file", RELEASED, ids=lambda file: file.stem)
def test_a_released_database_migrates_verifies_and_carries_on(database_url, file):
    restored = run_command("restore", file, database_url=database_url)
    assert "4 verified, 0 failed" in restored.stdout, restored.stderr
    with Service("--demo", database_url=database_url) as service, service.running_worker():
        api = service.api
        assert "not empty" in service.output and all(contents(service))
        Ledger(api, "/v1/schemes/invented-ledger").with_members("new").declare("2020-07")
        assert len(Pool(api, "/v1/survival-pools/invented-pool").run(4)) == 37
        Plan(api, "/v1/cdc-plans/invented-plan").declare(2026, 30_000_000)
        ok(Scheme.create(api).month("2020-01", 1, 0, 1), 201)
        for study in ok(api.get("/v1/studies"))["items"]:
            assert "<svg" in api.get(f"/v1/studies/{finished(api, study['id'])['id']}/report").text
    with psycopg.connect(database_url) as sql, pytest.raises(psycopg.errors.RestrictViolation):
        sql.execute("DELETE FROM pension_accounts_2_2020_01")


def test_a_short_backup_changes_nothing_and_an_altered_one_fails_verification(
    database_url, tmp_path
):
    def restore_with(change):
        with ZipFile(RELEASED[-1]) as sound, ZipFile(tmp_path / "changed.zip", "w") as changed:
            for name in sound.namelist():
                changed.writestr(
                    name, change(sound.read(name)) if name == "members" else sound.read(name)
                )
        return run_command("restore", tmp_path / "changed.zip", database_url=database_url)

    assert "is damaged" in restore_with(lambda rows: rows.partition(b"\n")[2]).stderr
    altered = restore_with(lambda rows: rows.replace(b"example-worker", b"someone-else"))
    assert altered.returncode == 1 and "invented-ledger: DIFFERS" in altered.stdout


def test_restoring_into_a_database_that_does_not_exist_says_so(database_url):
    absent = make_url(database_url).set(database="absent").render_as_string(hide_password=False)
    done = run_command("restore", RELEASED[-1], database_url=absent)
    assert 'database "absent" does not exist' in done.stderr
