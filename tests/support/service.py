"""The real service as a child process, and a blunt way to call it."""

import os
import re
import ssl
import subprocess
import time
import uuid
from contextlib import contextmanager
from tempfile import TemporaryFile

import httpx
import psycopg
from sqlalchemy import make_url

from tests.support import forks

ADMIN_KEY = "a-key-for-tests-and-nothing-else"
_NO_CERTIFICATES = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


def unique(prefix):
    return f"{prefix}-{uuid.uuid4().hex[:12]}"


def environment(**settings):
    inherited = {name: value for name, value in os.environ.items() if "MEITHEAL" not in name}
    return inherited | {f"MEITHEAL_{name.upper()}": str(value) for name, value in settings.items()}


def run_command(*arguments, afresh=False, **settings):
    """`afresh` is for a test of what the command loads: see `forks`."""
    with TemporaryFile("w+") as stdout, TemporaryFile("w+") as stderr:
        process = forks.start(arguments, environment(**settings), stdout, stderr, afresh)
        try:
            status = process.wait(300)
        finally:
            process.kill()
        stdout.seek(0)
        stderr.seek(0)
        return subprocess.CompletedProcess(process.args, status, stdout.read(), stderr.read())


@contextmanager
def new_database(server_url, options="ENCODING 'UTF8'"):
    name = unique("meitheal-test").replace("-", "_")
    with psycopg.connect(server_url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name} TEMPLATE template0 {options}")
    try:
        yield make_url(server_url).set(database=name).render_as_string(hide_password=False)
    finally:
        with psycopg.connect(server_url, autocommit=True) as connection:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


class Service:
    def __init__(self, *arguments, stderr=None, worker=False, afresh=False, **settings):
        arguments += () if worker else ("--no-study-worker",)
        self.settings = {"admin_key": ADMIN_KEY, "log_level": "warning"} | settings
        self.process = forks.start(
            ["serve", "--port", "0", *arguments],
            environment(**self.settings),
            subprocess.PIPE,
            stderr,
            afresh,
        )
        self.output = ""
        while not (found := re.search(r"listening on (\S+)", self.output)):
            line = self.process.stdout.readline()
            assert line, f"the service did not start: {self.output}"
            self.output += line
        self.url = found[1]
        self.api = self.client(ADMIN_KEY)

    def client(self, key):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        # Nothing here uses TLS, and loading the certificates takes longer than many a test.
        return httpx.Client(
            base_url=self.url,
            headers=headers,
            timeout=600,
            trust_env=False,
            verify=_NO_CERTIFICATES,
        )

    def key_for(self, role, schemes=None):
        grant = {"role": role, "schemes": schemes}
        return self.client(ok(self.api.put(f"/v1/keys/{unique(role)}", json=grant))["secret"])

    @contextmanager
    def running_worker(self, *arguments, **settings):
        """A worker beside the service, which starts sooner than the one of `worker=True`."""
        process = forks.start(["worker", *arguments], environment(**self.settings | settings))
        try:
            yield process
        finally:
            process.terminate()
            process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.api.close()
        self.process.terminate()
        self.process.wait(60)
        self.process.stdout.close()


class Resource:
    """Calls below one path, with keyword arguments as the JSON body or the query."""

    def __init__(self, api, path):
        self.api, self.path, self.name = api, path, path.rpartition("/")[2]

    def using(self, api):
        return type(self)(api, self.path)

    def send(self, method, path="", **options):
        return self.api.request(method, f"{self.path}/{path}".rstrip("/"), **options)

    def get(self, path="", /, **query):
        return self.send("GET", path, params=query)

    def put(self, path="", /, **body):
        return self.send("PUT", path, json=body)

    def post(self, path, /, headers=None, **body):
        return self.send("POST", path, json=body or None, headers=headers)

    def delete(self, path, /, **query):
        return self.send("DELETE", path, params=query)

    def items(self, path, /, **query):
        page = ok(self.get(path, **query))
        rest = self.items(path, **query | {"cursor": page["next"]}) if page["next"] else []
        return page["items"] + rest


class Scheme(Resource):
    @classmethod
    def create(cls, api, **terms):
        scheme = cls(api, f"/v1/schemes/{unique('scheme')}")
        ok(scheme.put(**{"start_month": "2020-01"} | terms), 201)
        return scheme

    def month(self, month, contributions, benefits, market_value, **more):
        inputs = {"contributions": contributions, "benefits": benefits}
        return self.put(f"months/{month}", **inputs, market_value=market_value, **more)


class Ledger(Scheme):
    @classmethod
    def create(cls, api, **terms):
        return super().create(api, member_records="ledger", **terms)

    def with_members(self, *names):
        for name in names:
            ok(self.put(f"members/{name}", date_of_birth="1960-01-01"), 201)
        return self

    def payroll(self, month, earnings, batch="main", **query):
        items = [{"member": member, "earnings": amount} for member, amount in earnings.items()]
        path = f"months/{month}/contributions/{batch}"
        return self.send("PUT", path, json={"items": items}, params=query)

    def event(self, member, kind, **details):
        return self.post(f"members/{member}/events", type=kind, **details)

    def declare(self, month):
        """With the market value equal to the smoothed value."""
        ok(self.put(f"months/{month}/valuation", market_value=0, confirm_outlier=True))
        terms = ok(self.get(f"months/{month}/explanation"))["terms"]
        (value,) = (term["value"] for term in terms if term["symbol"] == "S1")
        return ok(self.put(f"months/{month}", market_value=value, confirm_outlier=True), 201)

    def payments(self, month):
        listed = self.items(f"months/{month}/payments")
        return {(each["member"], each["type"]): each["amount"] for each in listed}


class Pool(Resource):
    @classmethod
    def create(cls, api, **terms):
        pool = cls(api, f"/v1/survival-pools/{unique('pool')}")
        ok(pool.put(**{"start_month": "2020-01"} | terms), 201)
        return pool

    def join(self, member, balance=1000, born="1950-01-01", **more):
        return self.put(
            f"members/{member}", date_of_birth=born, sex="male", balance=balance, **more
        )

    def deaths(self, cycle, *members, date=None):
        items = [{"member": each, "date": date or f"{2019 + cycle}-06-01"} for each in members]
        return self.put(f"cycles/{cycle}/deaths", items=items)

    def run(self, cycle, *dead, date=None, **valuation):
        """Opens and settles the cycle, and returns the accounts by member."""
        ok(self.post(f"cycles/{cycle}/opening"))
        ok(self.deaths(cycle, *dead, date=date))
        ok(
            self.put(
                f"cycles/{cycle}/valuation", **{"pool_return": 0, "account_return": 0} | valuation
            )
        )
        ok(self.post(f"cycles/{cycle}/settlement"), 201)
        return {each["member"]: each for each in self.items(f"cycles/{cycle}/accounts")}


class Plan(Resource):
    @classmethod
    def create(cls, api, **terms):
        plan = cls(api, f"/v1/cdc-plans/{unique('plan')}")
        ok(plan.put(**{"start_month": "2020-01"} | terms), 201)
        return plan

    def value(self, year, assets, inflation="0.02", **basis):
        return self.put(
            f"years/{year}/valuation", asset_value=assets, inflation=inflation, basis=basis
        )

    def declare(self, year, assets, **basis):
        ok(self.value(year, assets, **basis))
        return ok(self.post(f"years/{year}/declaration"), 201)


def run_study(api, **inputs):
    queued = ok(api.post("/v1/studies", json=inputs), 202)
    return finished(api, queued["id"])


def finished(api, study_id):
    for _ in range(10):
        study = ok(api.get(f"/v1/studies/{study_id}", params={"wait": 60}))
        if study["status"] not in ("queued", "running"):
            break
    assert study["status"] == "done", study["error"]
    return study


def wait_until(condition):
    began = time.monotonic()
    while not condition():
        waited = time.monotonic() - began
        assert waited < 120
        time.sleep(min(0.01 + waited / 10, 0.1))  # asking costs the time that the work needs


def tamper(sql, scheme, statement):
    """As a superuser can: with the triggers off."""
    with sql.transaction():
        sql.execute("SET LOCAL session_replication_role = replica")
        (number,) = sql.execute("SELECT id FROM books WHERE name = %s", [scheme.name]).fetchone()
        table = re.search(r"(?:UPDATE|FROM) (\w+)", statement)[1]
        column = {"books": "id", "schemes": "id", "links": "book_id"}.get(table, "scheme_id")
        assert sql.execute(f"{statement} AND {column} = {number}").rowcount


def ok(response, status=None):
    assert response.status_code == status if status else response.is_success, response.text
    return response.json()


def refused(response, status, code, field=None):
    assert response.headers["content-type"] == "application/problem+json", response.text
    problem = response.json()
    assert (response.status_code, problem["code"]) == (status, code), problem
    if field:
        assert field in [error.get("field") for error in problem["errors"]], problem
    return problem


def month_name(offset, year=2020):
    return f"{year + offset // 12}-{offset % 12 + 1:02d}"
