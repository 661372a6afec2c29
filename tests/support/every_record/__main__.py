"""Records this release's books, with what else a service keeps."""

import json
import re
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZipFile

from meitheal import __version__
from meitheal.db.embedded import EmbeddedServer
from tests.support.every_record import RELEASED, fill
from tests.support.every_record.replies import read_everything
from tests.support.receiver import Receiver
from tests.support.release import ECONOMIES
from tests.support.service import Scheme, Service, ok, run_command, run_study, wait_until


def beside_the_books(service, receiver):
    """Data for studies, finished jobs, and a webhook with one delivery sent and one queued."""
    api = service.api
    ok(
        api.put(
            "/v1/market-series/returns", content="month,total_return\n2020-01,0.01\n2020-02,-0.02\n"
        )
    )
    paths = "".join(f"{path},{month},0.00{path}\n" for path in (1, 2) for month in range(1, 13))
    ok(api.put("/v1/scenario-sets/paths", content="path,month,return\n" + paths))
    ok(api.put("/v1/economies/arcadia", content=ECONOMIES))
    hook = {"url": receiver.inbox().url, "books": ["announced"], "types": ["month.declared"]}
    scheme = Scheme(api, "/v1/schemes/announced")
    ok(scheme.put(start_month="2020-01"))
    ok(api.put("/v1/webhooks/general-ledger", json=hook))
    ok(scheme.month("2020-01", 1000, 0, 1000))
    with service.running_worker():
        run_study(api, kind="history", economies="arcadia", years=2)
        ok(api.post("/v1/verifications", json={"id": "done", "books": ["restated", "pool"]}))
        wait_until(lambda: ok(api.get("/v1/verifications/done"))["status"] == "done")
        wait_until(lambda: not ok(api.get("/v1/webhooks/general-ledger"))["queued"])
    ok(api.put("/v1/webhooks/general-ledger", json=hook | {"paused": True}))
    ok(api.post("/v1/webhooks/general-ledger/secret"))
    ok(scheme.month("2020-02", 1000, 0, 2010))


def empty_tables(backup):
    """A table that is stored in partitions counts as one."""
    rows = Counter()
    with ZipFile(backup) as archive:
        for table in json.loads(archive.read("manifest.json"))["tables"]:
            rows[re.sub(r"(_\d+)+$", "", table["name"])] += table["rows"]
    return [name for name, count in rows.items() if not count]


def record(name):
    backup = RELEASED / f"{name}-every-record.zip"
    assert not backup.exists(), f"{name} is recorded already: raise the version"
    with TemporaryDirectory(dir="/tmp") as folder, EmbeddedServer(Path(folder)) as postgres:
        with (
            Receiver() as receiver,
            Service(database_url=postgres.url, webhook_hosts=receiver.address) as service,
        ):
            fill(service)
            beside_the_books(service, receiver)
            replies = read_everything(service.api)
        done = run_command("backup", backup, database_url=postgres.url)
        assert done.returncode == 0, done.stderr
    backup.chmod(0o644)
    assert not (empty := empty_tables(backup)), f"no book has a row in {empty}"
    lines = (
        json.dumps({path: reply}, ensure_ascii=False, separators=(",", ":"))[1:-1]
        for path, reply in replies.items()
    )
    backup.with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    record(__version__.rpartition(".")[0])
