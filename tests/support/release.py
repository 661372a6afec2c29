"""Records what later releases must stay true to: `python -m tests.support.release`.

That is the contract, the public Python interface, and a backup of the demo with a finished study
of every kind.
"""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from meitheal import __version__
from meitheal.db.embedded import EmbeddedServer
from meitheal.studies.kinds import KINDS
from tests.support.python_interface import as_json, interface
from tests.support.service import Service, ok, run_command, run_study

ROOT = Path(__file__).parents[2]
SHORT = {"paths": 2, "years": 3}
# The built-in table, so that the backup holds nothing of a third party's.
PLAN = {"paths": 20, "open_years": 40, "mortality_table": "fagan-2022"}
ECONOMIES = "country,year,equity_return,inflation\nArcadia,2001,0.12,0.02\nArcadia,2002,-0.3,0.03\n"
STUDIES = {
    "backtest": {"series": "invented-market", "months": 12},
    "simulation": SHORT | {"scheme": "invented-ledger", "years": 30},
    "sweep": SHORT,
    "feasibility": SHORT,
    "design": SHORT | {"paths": 40, "search_paths": 40, "target": 0.5, "levers": {}},
    "history": {"economies": "arcadia", "years": 1},
    "survival_pool": {"members": 100, "other_sizes": [50], "paths": 20},
    "cdc": PLAN | {"generation": 30},
    "comparison": PLAN | {"generation": 30},
}


def record(name):
    backup = ROOT / "tests" / "released" / f"{name}.zip"
    assert not backup.exists(), f"{name} is recorded already: raise the version"
    shutil.copy(ROOT / "openapi" / "openapi.json", ROOT / "openapi" / "released" / f"{name}.json")
    backup.with_name(f"{name}-python.json").write_text(as_json(interface()))
    with (
        TemporaryDirectory(dir="/tmp") as folder,
        EmbeddedServer(Path(folder)) as postgres,
    ):
        with Service("--demo", database_url=postgres.url, worker=True) as service:
            ok(service.api.put("/v1/economies/arcadia", content=ECONOMIES))
            for kind in KINDS:
                run_study(service.api, kind=kind, **STUDIES.get(kind, PLAN))
        with Service(database_url=postgres.url) as service:  # and one that has not been run
            ok(service.api.post("/v1/studies", json={"kind": "simulation"} | SHORT))
        done = run_command("backup", backup, database_url=postgres.url)
        assert done.returncode == 0, done.stderr
    backup.chmod(0o644)


if __name__ == "__main__":
    record(__version__.rpartition(".")[0])
