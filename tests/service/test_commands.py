import os
import re
import stat

import psycopg
import pytest

from tests.support.service import ADMIN_KEY, Service, month_name, ok, refused, run_command


def test_the_first_start_prints_a_key_once_and_other_commands_attach(data_dir):
    with Service("--data-dir", data_dir, admin_key="") as service:
        assert service.url.startswith("http://127.0.0.1:")
        (secret,) = re.findall(r"mei_\S+", service.output)
        ok(service.client(secret).get("/v1/keys"))
        made = run_command("keys", "create", "audit", "--role", "reader", data_dir=data_dir)
        ok(service.client(made.stdout.strip()).get("/v1/schemes"))
        assert run_command("keys", "revoke", "audit", data_dir=data_dir).returncode == 0
        refused(service.client(made.stdout.strip()).get("/v1/schemes"), 401, "unauthenticated")
    assert not (data_dir / "postgres" / "postmaster.pid").exists()
    with Service("--data-dir", data_dir, "--workers", 2, admin_key="") as service:
        assert "mei_" not in service.output
        ok(service.client(secret).get("/v1/keys"))


def test_a_new_configured_key_replaces_the_old(database_url):
    with Service(database_url=database_url) as service:
        assert ADMIN_KEY not in service.output
    with Service(database_url=database_url, admin_key="another-key-for-tests-only") as service:
        refused(service.api.get("/v1/keys"), 401, "unauthenticated")
        ok(service.client("another-key-for-tests-only").get("/v1/keys"))


@pytest.mark.skipif(os.geteuid() != 0, reason="only root runs PostgreSQL as another user")
def test_a_data_directory_out_of_the_servers_reach_is_named_and_not_opened_up(data_dir):
    data_dir.parent.chmod(0o700)
    done = run_command("migrate", data_dir=data_dir)
    assert done.returncode == 1
    assert f"cannot enter {data_dir.parent}." in done.stderr
    assert stat.S_IMODE(data_dir.parent.stat().st_mode) == 0o700


def test_a_database_newer_than_the_code_is_refused(database_url):
    assert run_command("migrate", database_url=database_url).returncode == 0
    with psycopg.connect(database_url) as connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    done = run_command("serve", "--port", 0, database_url=database_url)
    assert (done.returncode, "newer than this release" in done.stderr) == (1, True)


def test_verify_does_not_take_a_mistyped_directory_for_an_empty_service(data_dir):
    done = run_command("verify", "--data-dir", data_dir)
    assert (done.returncode, "There is no database" in done.stderr) == (1, True)


def test_the_demo_prints_the_papers_returns():
    done = run_command("demo")
    assert done.returncode == 0, done.stderr
    returns = re.findall(r"(0\.\d\d)%", done.stdout)
    assert returns[:6] == ["0.29", "0.23", "0.13", "0.25", "0.31", "0.33"]
    assert all(words in done.stdout for words in ("-40,000.00", "invented", "/docs"))


def replay(service, file, scheme, *options):
    arguments = (file, "--url", service.url, "--scheme", scheme, *options)
    return run_command("replay", *arguments, key=ADMIN_KEY)


def test_replay_runs_a_history_into_net_exits(service, tmp_path):
    rows = [f"{month_name(n)},{0.03 if n % 2 else -0.02}" for n in range(24)]
    (tmp_path / "market.csv").write_text("\n".join(["month,total_return", *rows]))
    done = replay(service, tmp_path / "market.csv", "replayed")
    assert "Declared 24 months, 2020-01 to 2021-12; 6 were net exits." in done.stdout, done.stderr
    assert re.search(rf"2021 +12 +{(1.03 * 0.98) ** 6 - 1:.2%}", done.stdout)


def test_from_1990_the_ratio_peaks_as_fagan_says(service, real_data):
    options = ("--start", "1990-01", "--cashflow", "trapezoid", "--expected-return", "0.0396")
    file = real_data / "markets" / "uk_total_return.csv"
    done = replay(service, file, "from-1990", *options, "--months", 170)
    assert "142.4% in 2003-01" in done.stdout, done.stderr
