"""On a service that has release 0.1's history, and may send to the tests' own receiver alone."""

import asyncio
import json
import threading
from collections import Counter
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from meitheal.access.caller import CONSOLE
from meitheal.backup.archive import back_up, restore
from meitheal.changes.announce import announce, queue_sending
from meitheal.changes.feed import list_changes
from meitheal.db.engine import Database
from meitheal.db.paging import Window
from meitheal.errors import Unavailable
from meitheal.webhooks import job
from tests.support.receiver import Receiver
from tests.support.service import (
    Resource,
    Scheme,
    Service,
    new_database,
    ok,
    refused,
    run_study,
    unique,
    wait_until,
)

RELEASED = Path(__file__).parents[1] / "released" / "0.1-every-record.zip"
FILE = "month,contributions,benefits,market_value\n2020-01,100,0,100\n2020-02,0,0,100\n"


@pytest.fixture(scope="module")
def receiver():
    with Receiver() as running:
        yield running


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return tmp_path_factory.mktemp("webhooks") / "log"


@pytest.fixture(scope="module")
def database(postgres):
    with new_database(postgres) as url, closing(Database(url)) as opened:
        restore(opened, RELEASED)
        yield opened


@pytest.fixture(scope="module")
def sender(database, receiver, log):
    settings = {
        "database_url": database.url,
        "webhook_hosts": receiver.address,
        "log_level": "info",
    }
    with log.open("w") as file, Service(worker=True, stderr=file, **settings) as running:
        yield running


@pytest.fixture
def sql(sender):
    with psycopg.connect(sender.settings["database_url"], autocommit=True) as connection:
        yield connection


@pytest.fixture
def scheme(sender):
    return Scheme.create(sender.api)


class Hook(Resource):
    def change(self, **settings):
        self.settings |= settings
        return ok(self.put(**self.settings))

    def deliveries(self, *statuses):
        """Newest first, once they have these statuses."""
        wait_until(lambda: tuple(each["status"] for each in self.items("deliveries")) == statuses)
        return self.items("deliveries")


@pytest.fixture
def new_hook(sender, receiver, scheme):
    made = []

    def create(answer=204, **settings):
        hook = Hook(sender.api, f"/v1/webhooks/{unique('hook')}")
        hook.inbox = receiver.inbox(answer)
        hook.settings = {"url": hook.inbox.url, "types": ["month.declared"]} | settings
        hook.secret = ok(hook.put(**hook.settings), 201)["secret"]
        made.append(hook)
        return hook

    yield create
    for hook in made:
        ok(hook.delete(""))


def declare(scheme, month="2020-01"):
    ok(scheme.month(month, 100 if month == "2020-01" else 0, 0, 100), 201)


def feed(scheme, **query):
    return ok(scheme.api.get("/v1/changes", params={"book": scheme.name, **query}))["items"]


def test_the_feed_starts_with_what_release_0_1_declared(sender, sql):
    changes = Resource(sender.api, "/v1/changes").items("")
    books = sql.execute(
        "SELECT name, array_agg(links.hash ORDER BY number) FROM links "
        "JOIN books ON id = book_id WHERE format = 1 GROUP BY name"
    ).fetchall()
    for name, hashes in books:
        assert [it["hash"] for it in changes if it["book"] == name and it["link"]] == hashes
    old = [each for each in changes if each["id"] <= len(changes)]
    assert [each["id"] for each in old] == list(range(1, len(old) + 1))
    assert {each["type"] for each in old} == {
        *("month.declared", "scheme.wound_up", "cycle.opened", "cycle.settled", "year.declared"),
    }


def test_the_feed_starts_with_the_studies_that_release_0_1_finished(database_url):
    with closing(Database(database_url)) as demo:
        restore(demo, RELEASED.with_name("0.1.zip"))
        with demo.reading() as connection:
            done = list_changes(connection, CONSOLE, 0, None, "study.done", Window()).items
    # Of the backup's twelve studies, one is still queued and one starts from a scheme.
    assert Counter(each.book for each in done) == {None: 10, "invented-ledger": 1}


def test_a_webhook_gets_what_the_feed_lists_signed_as_standard_webhooks(sender, scheme, new_hook):
    everything, declared = new_hook(types=None, books=[scheme.name]), new_hook()
    other = Scheme.create(sender.api)
    declare(other)
    ok(scheme.send("POST", "months/import?dry_run=true", content=FILE))
    ok(scheme.send("POST", "months/import", content=FILE))
    only = {"type": "month.declared"}
    for hook, expected in (
        (everything, feed(scheme)),
        (declared, feed(other, **only) + feed(scheme, **only)),
    ):
        hook.deliveries(*["delivered"] * len(expected))
        assert [Webhook(hook.secret).verify(*each) for each in hook.inbox.requests] == expected
        ids = [headers["webhook-id"] for _, headers in hook.inbox.requests]
        assert ids == [str(each["id"]) for each in expected]
    with pytest.raises(WebhookVerificationError):
        Webhook(everything.secret).verify(*declared.inbox.requests[0])


def test_a_delivery_and_one_job_are_queued_in_the_writes_own_transaction(database, new_hook):
    hook = new_hook()
    with database.writing() as connection:
        for _ in range(3):
            announce(connection, "month.declared", ["never"])
        own = "SELECT count(*) FROM {} WHERE xmin = pg_current_xact_id()::xid"
        counts = [
            connection.exec_driver_sql(own.format(table)).scalar()
            for table in ("deliveries", "procrastinate_jobs")
        ]
        connection.rollback()
    assert (counts, hook.items("deliveries")) == ([3, 1], [])


def test_an_outage_while_a_job_is_queued_is_told_as_an_outage(database, sql):
    with pytest.raises(Unavailable), database.writing() as connection:
        own_process = connection.exec_driver_sql("SELECT pg_backend_pid()").scalar()
        sql.execute("SELECT pg_terminate_backend(%s, 60000)", [own_process])
        queue_sending(connection, 1)


def test_a_failing_delivery_is_shown_retried_given_up_and_sent_on_request(scheme, new_hook, sql):
    hook = new_hook(503)
    declare(scheme)
    (delivery,) = hook.deliveries("retrying")
    assert (delivery["response_status"], delivery["book"]) == (503, scheme.name)
    assert delivery["next_attempt_at"] > delivery["last_attempt_at"]
    assert ok(hook.get())["retrying"] == 1

    # Three days later, only the last attempt is left. The worker finds that it is due.
    sql.execute(
        "UPDATE deliveries SET attempts = 10, next_attempt_at = now() WHERE status = 'retrying'"
    )
    (delivery,) = hook.deliveries("failed")
    assert (delivery["attempts"], delivery["next_attempt_at"]) == (11, None)
    assert hook.items("deliveries", status="failed") == [delivery]

    hook.inbox.answer = 200
    declare(scheme, "2020-02")
    hook.deliveries("delivered", "failed")
    assert len(hook.items("deliveries", status="failed")) == ok(hook.get())["failed"] == 1
    ok(hook.post("retry"))
    assert hook.deliveries("delivered", "delivered") == hook.items("deliveries", limit=1)
    bodies = [body for body, _ in hook.inbox.requests]
    assert bodies[0] == bodies[1] == bodies[-1] != bodies[-2]


def test_slow_and_dead_receivers_delay_no_write_no_study_and_no_other_webhook(
    sender, scheme, new_hook
):
    released = threading.Event()
    slow = [new_hook(lambda _: released.wait(60)) for _ in range(8)]
    dead, sound = new_hook(lambda _: None), new_hook()
    run_study(sender.api, kind="simulation", paths=10, years=1)  # the first starts its processes
    try:
        declare(scheme)
        for hook in slow:
            hook.inbox.wait_for(1)
        declare(scheme, "2020-02")
        run_study(sender.api, kind="simulation", paths=10, years=1)
        sound.deliveries("delivered", "delivered")
        dead.deliveries("retrying", "retrying")
        # All that was done during the slow receivers' first attempts, of which none has ended.
        for hook in slow:
            assert (ok(hook.get())["queued"], len(hook.inbox.requests)) == (2, 1)
            assert ok(hook.delete(""))["deleted"]
    finally:
        released.set()


def test_a_delivery_that_a_dead_worker_held_is_sent_by_another(scheme, new_hook, sql):
    hook = new_hook()
    lease = "UPDATE webhooks SET busy_until = now() + %s::interval WHERE name = %s"
    sql.execute(lease, ["1 hour", hook.name])
    declare(scheme)
    jobs = "SELECT FROM procrastinate_jobs WHERE queue_name = 'webhooks'"
    wait_until(lambda: sql.execute(jobs).rowcount == 0)
    assert hook.inbox.requests == []
    sql.execute(lease, ["0", hook.name])
    hook.deliveries("delivered")


def test_a_paused_webhook_keeps_its_deliveries_for_its_next_url(scheme, new_hook, receiver):
    hook, witness, moved = new_hook(paused=True), new_hook(), receiver.inbox()
    declare(scheme)
    witness.deliveries("delivered")
    hook.deliveries("queued")
    assert hook.change(paused=False, url=moved.url)["secret"] is None
    assert Webhook(hook.secret).verify(*moved.wait_for(1)[0])["book"] == scheme.name
    assert hook.inbox.requests == []


def test_old_deliveries_are_forgotten_unless_they_failed(scheme, new_hook, sql):
    hook = new_hook(types=None)
    declare(scheme)
    hook.deliveries("delivered", "delivered")
    sql.execute(
        "UPDATE deliveries SET last_attempt_at = now() - interval '31 days', "
        "status = CASE type WHEN 'month.dealt' THEN 'failed' ELSE status END FROM changes "
        "WHERE changes.entry = deliveries.entry AND %s = ANY(books)",
        [scheme.name],
    )
    declare(scheme, "2020-02")
    hook.deliveries("delivered", "delivered", "failed")


def test_a_misspelt_book_is_warned_of(scheme, new_hook):
    (warning,) = ok(new_hook(books=[scheme.name, "misspelt"]).get())["warnings"]
    assert warning["code"] == "unknown_book" and scheme.name not in warning["detail"]
    for book, expected in (("misspelt", [warning]), (scheme.name, [])):
        assert ok(scheme.api.get("/v1/changes", params={"book": book}))["warnings"] == expected


def test_a_host_that_is_not_listed_is_refused_when_saved_and_again_at_delivery(
    scheme, new_hook, sql
):
    with Receiver() as unlisted:
        url = unlisted.inbox().url
        hook = new_hook(url=url, paused=True)
        refused(hook.put(url=url), 422, "webhook_host_not_allowed", "url")
        # As if the host had been taken off the list since.
        sql.execute("UPDATE webhooks SET paused = false WHERE name = %s", [hook.name])
        declare(scheme)
        assert "is not in MEITHEAL_WEBHOOK_HOSTS" in hook.deliveries("retrying")[0]["error"]
        assert unlisted.connections == 0


def test_by_default_no_host_is_allowed(api, receiver):
    hook = Hook(api, f"/v1/webhooks/{unique('hook')}")
    refused(hook.put(url=receiver.inbox().url), 422, "webhook_host_not_allowed", "url")
    refused(hook.get(), 404, "webhook_not_found")


def test_an_old_secret_signs_too_until_its_overlap_ends(scheme, new_hook, sql):
    hook = new_hook()

    def verified_by(month, *secrets):
        count = len(hook.inbox.requests)
        declare(scheme, month)
        body, headers = hook.inbox.wait_for(count + 1)[-1]
        assert len(headers["webhook-signature"].split()) == len(secrets)
        return all(Webhook(secret).verify(body, headers) for secret in secrets)

    second = ok(hook.post("secret"), 201)["secret"]
    assert second != hook.secret and verified_by("2020-01", hook.secret, second)
    sql.execute("UPDATE webhooks SET old_secret_until = old_secret_until - interval '24 hours'")
    assert verified_by("2020-02", second)
    assert verified_by("2020-03", ok(hook.post("secret", overlap_hours=0))["secret"])


def test_a_secret_is_shown_once_and_is_kept_in_one_table_alone(sender, scheme, new_hook, sql, log):
    hook, once = new_hook(500), {"Idempotency-Key": unique("key")}
    replaced = ok(hook.post("secret", once), 201)
    assert ok(hook.post("secret", once), 201) == replaced | {"secret": None}
    declare(scheme)
    assert Webhook(replaced["secret"]).verify(*hook.inbox.wait_for(1)[0])
    wait_until(lambda: f"Webhook {hook.name} did not take" in log.read_text())

    shown = [hook.change(), ok(hook.get()), ok(sender.api.get("/v1/webhooks"))]
    kept = [
        sql.execute(f"SELECT {table}::text FROM {table}").fetchall()
        for table in ("audit_events", "idempotency_keys", "procrastinate_jobs", "deliveries")
    ]
    for secret in (hook.secret, replaced["secret"]):
        assert secret.removeprefix("whsec_") not in f"{shown}{kept}{log.read_text()}"
    assert hook.inbox.url.rpartition("/")[2] not in f"{kept[0]}{log.read_text()}"
    events = ok(sender.api.get("/v1/audit-events"))["items"]
    assert [each["action"] for each in events if each["detail"].get("name") == hook.name] == [
        *("webhook_secret_replaced", "webhook_created")
    ]


def test_a_confined_admin_can_do_nothing_with_webhooks(sender, scheme, new_hook):
    hook = new_hook()
    confined = hook.using(sender.key_for("admin", [scheme.name]))
    for reply in (
        *(confined.put(**hook.settings), confined.get(), confined.get("deliveries")),
        *(confined.post("retry"), confined.post("secret"), confined.delete("")),
        confined.api.get("/v1/webhooks"),
    ):
        refused(reply, 403, "forbidden")


def test_deleting_a_webhook_during_a_write_harms_neither(database, new_hook, sql):
    hook = new_hook()
    with database.writing() as connection:
        announce(connection, "month.declared", [unique("scheme")])
        assert [ok(hook.delete(""))["deleted"] for _ in range(2)] == [True, False]
    wait_until(lambda: sql.execute("SELECT FROM deliveries").rowcount == 0)
    assert hook.inbox.requests == []


def test_there_may_be_a_hundred_webhooks(sender, new_hook, sql):
    hook = new_hook(paused=True)
    sql.execute(
        "INSERT INTO webhooks (name, url, paused, secret, created_by) "
        "SELECT n, url, true, secret, 'copy' FROM webhooks, generate_series(1, 99) AS n"
    )
    one_more = sender.api.put("/v1/webhooks/one-more", json=hook.settings)
    changed = hook.change(types=None)
    sql.execute("DELETE FROM webhooks WHERE created_by = 'copy'")
    refused(one_more, 409, "too_many_webhooks")
    assert changed["types"] is None


def test_after_going_back_to_a_backup_nothing_new_is_skipped_and_what_waited_is_sent(
    database, database_url, scheme, new_hook, receiver, tmp_path
):
    hook = new_hook(paused=True)
    declare(scheme)
    kept = [each["id"] for each in feed(scheme)]
    back_up(database, tmp_path / "backup.zip")
    declare(scheme, "2020-02")
    lost = feed(scheme)[-1]["id"]

    with closing(Database(database_url)) as restored:
        restore(restored, tmp_path / "backup.zip")
        with restored.writing() as connection:
            announce(connection, "month.dealt", [scheme.name])
            webhook_id = connection.exec_driver_sql(
                "UPDATE webhooks SET paused = false RETURNING id"
            ).scalar_one()
        with restored.reading() as connection:
            whole, since_kept, since_lost = (
                list_changes(connection, CONSOLE, after, scheme.name, None, Window())
                for after in (0, kept[-1], lost)
            )
        asyncio.run(job.queue_due(restored))
        with restored.reading() as connection:
            jobs = "SELECT args FROM procrastinate_jobs WHERE queue_name = 'webhooks'"
            assert connection.exec_driver_sql(jobs).scalar_one() == {"webhook_id": str(webhook_id)}
        asyncio.run(job.send_due(restored, [receiver.address], webhook_id))

    assert [each.id for each in whole.items[:-1]] == kept
    assert since_lost.items == since_kept.items == whole.items[-1:]
    assert (since_kept.warnings, since_lost.warnings[0].code) == ([], "unknown_change")
    (request,) = hook.inbox.requests
    assert Webhook(hook.secret).verify(*request) == json.loads(whole.items[1].model_dump_json())
