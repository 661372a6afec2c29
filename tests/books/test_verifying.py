"""Verification by range, by depth, as a job, and from the command line."""

import hashlib
import json
import os
import pty
import subprocess
import sys

import pytest

from tests.support.service import (
    environment,
    month_name,
    ok,
    refused,
    run_command,
    tamper,
    unique,
    wait_until,
)

MARCH = "UPDATE declared_months SET charge = charge + 1 WHERE month = '2020-03-01'"


@pytest.fixture
def scheme(new_scheme):
    scheme = new_scheme()
    for n in range(5):
        ok(scheme.month(month_name(n), 1000, 0, 1000 * (n + 1)))
    return scheme


def run_job(api, **scope):
    path = f"/v1/verifications/{ok(api.post('/v1/verifications', json=scope), 202)['id']}"
    wait_until(lambda: ok(api.get(path))["status"] not in ("queued", "running"))
    job = ok(api.get(path))
    assert (job["status"], job["progress"]) == ("done", 1)
    return job["result"]


def since_last(api, scheme, **scope):
    (book,) = run_job(api, books=[scheme.name], since_last=True, **scope)["books"]
    return book["ok"], book["from_link"], book["months_verified"]


def test_each_link_hashes_its_payload_and_follows_the_one_before(scheme):
    links, months = scheme.items("links", limit=2), scheme.items("months")
    assert [link["number"] for link in links] == [1, 2, 3, 4, 5]
    assert [link["previous"] for link in links[1:]] == [link["hash"] for link in links[:-1]]
    for link, month in zip(links, months, strict=True):
        assert hashlib.sha256(link["payload"].encode()).hexdigest() == link["hash"] == month["hash"]
        assert json.loads(link["payload"])["previous"] == link["previous"]
        assert (link["format"], link["contributors"]) == (2, ["admin"])
    assert ok(scheme.get("links/5")) == links[4]
    refused(scheme.get("links/6"), 404, "link_not_found")


def test_a_range_checks_its_own_months_and_no_others(scheme, sql):
    tamper(sql, scheme, MARCH)
    results = [
        ok(scheme.get("verification", **scope))
        for scope in (
            {"to_month": "2020-02"},
            {"from_month": "2020-04", "to_month": "2030-01"},
            {"from_month": "2020-02", "to_month": "2020-03", "depth": "seals"},
        )
    ]
    assert [(it["months_verified"], it["month"], it["failed"]) for it in results] == [
        (2, None, None),
        (2, None, None),
        (1, "2020-03", "seals"),
    ]
    assert results[0]["hash"] == scheme.items("months")[1]["hash"]
    refused(
        scheme.get("verification", from_month="2020-03", to_month="2020-02"), 422, "invalid_request"
    )
    tamper(sql, scheme, MARCH.replace("charge", "smoothed_value"))
    result = ok(scheme.get("verification", from_month="2020-04"))
    assert (result["failed"], result["month"]) == ("seals", "2020-03")  # the cause lies before
    for scope in ({"from_month": "2020-06"}, {"to_month": "2019-12"}):
        assert (
            "2020-01 to 2020-05"
            in refused(scheme.get("verification", **scope), 422, "invalid_request")["detail"]
        )


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM links WHERE number = 5",
        "UPDATE books SET link_count = 4 WHERE true",
        "UPDATE schemes SET is_wound_up = true WHERE true",
        "UPDATE schemes SET review_count = 1 WHERE true",
        "UPDATE schemes SET correction_count = 1 WHERE true",
        "UPDATE links SET format = 1, payload = NULL WHERE number = 3",
        "UPDATE links SET payload = '[', hash = encode(sha256('['), 'hex') WHERE number = 5",
    ],
)
def test_a_chain_that_was_cut_or_forged_fails_on_its_seals(scheme, sql, statement):
    tamper(sql, scheme, statement)
    assert ok(scheme.get("verification", depth="seals"))["failed"] == "seals"
    assert len(scheme.items("links")) >= 4


def test_since_last_starts_after_what_was_found_sound_at_that_depth(api, scheme, sql):
    assert since_last(api, scheme, depth="seals") == (True, 1, 5)
    assert since_last(api, scheme) == (True, 1, 5)
    ok(scheme.month("2020-06", 1000, 0, 6000))
    assert since_last(api, scheme) == (True, 6, 1)
    assert since_last(api, scheme, depth="seals") == (True, 7, 0)
    tamper(sql, scheme, MARCH)
    assert since_last(api, scheme) == (True, 7, 0)
    assert not run_job(api, books=[scheme.name], depth="seals")["ok"]
    assert since_last(api, scheme) == (False, 3, 0)  # a fault that was found is not forgotten


def test_since_last_notices_that_the_chain_it_verified_has_been_replaced(api, scheme, sql):
    assert since_last(api, scheme)[0]
    for statement in (
        "DELETE FROM links WHERE number = 5",
        "DELETE FROM declared_months WHERE month = '2020-05-01'",
        "UPDATE books SET link_count = 4 WHERE true",
    ):
        tamper(sql, scheme, statement)
    ok(scheme.month("2020-05", 1000, 0, 4999), 201)
    assert ok(scheme.get("verification"))["ok"]
    assert not since_last(api, scheme)[0]


def test_a_confined_key_verifies_its_own_books_and_sees_no_other_job(service, scheme, new_scheme):
    confined, other, name = service.key_for("reader", [scheme.name]), new_scheme(), unique("job")
    assert [each["book"] for each in run_job(confined)["books"]] == [scheme.name]
    refused(confined.post("/v1/verifications", json={"books": [other.name]}), 403, "forbidden")
    run_job(service.api, id=name, books=[other.name])
    refused(confined.get(f"/v1/verifications/{name}"), 404, "verification_not_found")
    refused(confined.post("/v1/verifications", json={"id": name}), 409, "verification_exists")
    refused(
        service.api.post("/v1/verifications", json={"books": ["absent"]}), 404, "scheme_not_found"
    )


def test_the_command_shows_progress_and_shares_its_checkpoints_with_jobs(service, scheme):
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "meitheal", "verify", scheme.name]
    variables = environment(**service.settings) | {"TERM": "xterm"}
    first = subprocess.run(
        command, env=variables, stdout=subprocess.PIPE, stderr=terminal, text=True
    )
    os.close(terminal)
    assert "100%" in os.read(screen, 2**16).decode() and "ok, 5 declarations," in first.stdout
    os.close(screen)
    ok(scheme.month("2020-06", 1000, 0, 6000))
    remote = ["verify", scheme.name, "--url", service.url]
    assert (
        "1 declarations since link 5"
        in run_command(*remote, "--since-last", **service.settings).stdout
    )
    whole = run_command(*remote, "--depth", "seals", **service.settings)
    assert f"ok, 6 declarations, hash {scheme.items('months')[-1]['hash']}" in whole.stdout
