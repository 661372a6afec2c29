"""A release's books of every kind of record, restored under today's service."""

import hashlib
import json
import re
from contextlib import contextmanager

import psycopg
import pytest

from tests.support.every_record import RELEASED
from tests.support.service import Service, new_database, ok, run_command, unique

RELEASES = sorted(file.name.partition("-")[0] for file in RELEASED.glob("*-every-record.zip"))

# Where a reply may differ from a release's, and why. Each key is a regular expression for a whole
# place, and a place reads like "0.1 /v1/schemes/totals/months/2020-06 warnings 0 detail".
MAY_DIFFER = {
    r"0.1 .*/(lives|totals)/months(/2021-03|/2020-05| items 4) etag": "a dealing has a tag to sign",
    r"0.1 .*/(taken-on/months/2020-04|winding-up/months/2020-02) etag": "the same",
    r"0.1 .*/two-keys/months(/2020-02| items 1) etag": "a ledger's tag covers its members' inputs",
}


def differences(then, now, place):
    """Every field that was given must have the same value. New fields are allowed."""
    if any(re.fullmatch(pattern, place) for pattern in MAY_DIFFER):
        return []
    if isinstance(then, dict) and isinstance(now, dict):
        parts = [(name, value, now.get(name, "(absent)")) for name, value in then.items()]
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        parts = zip(range(len(then)), then, now, strict=True)
    else:
        # Only estimates are floats, and their last digits depend on the processor.
        expected = pytest.approx(then, rel=1e-9) if isinstance(then, float) else then
        return [] if now == expected else [f"{place}: was {then!r}, is {now!r}"]
    return [each for name, old, new in parts for each in differences(old, new, f"{place} {name}")]


def replies_of(release):
    return json.loads((RELEASED / f"{release}-every-record.json").read_text(encoding="utf-8"))


class Restored:
    """Its replies are read at once, so that the tests which write may run in any order."""

    def __init__(self, release, service):
        self.release, self.service, self.api = release, service, service.api
        self.then = replies_of(release)
        self.now = {path: self.api.get(path).json() for path in self.then}

    def changed(self, book, path, *apart_from):
        """How a reply differs now from the one that was recorded."""
        then = self.then[f"{book.path}/{path}"]
        kept = {name: value for name, value in then.items() if name not in apart_from}
        return differences(kept, ok(book.get(path)), f"{self.release} {book.path}/{path}")

    def query(self, statement, *values):
        with psycopg.connect(self.service.settings["database_url"]) as sql:
            return sql.execute(statement, values).fetchall()

    def key(self, name):
        """A backup holds no key's secret, so the key is given a new one."""
        secret = unique(name)
        hashed = hashlib.sha256(secret.encode()).hexdigest()
        assert self.query(
            "UPDATE api_keys SET secret_hash = %s WHERE name = %s RETURNING 1", hashed, name
        )
        return self.service.client(secret)


@contextmanager
def restoring(release, postgres, **settings):
    with new_database(postgres) as url:
        done = run_command("restore", RELEASED / f"{release}-every-record.zip", database_url=url)
        assert done.returncode == 0, done.stdout + done.stderr
        with Service(database_url=url, **settings) as service:
            yield Restored(release, service)
