"""Tests run on a PostgreSQL of their own, or on the server at MEITHEAL_TEST_DATABASE_URL."""

import os
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import psycopg
import pytest
from hypothesis import HealthCheck, settings

# Without its cached bytecode, every process that a test starts would compile the source again.
sys.dont_write_bytecode = False
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# OpenBLAS's idle threads spin, in every process, and no test multiplies large matrices.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest.register_assert_rewrite("tests.support")

from meitheal.db.embedded import EmbeddedServer  # noqa: E402
from tests.support import forks  # noqa: E402
from tests.support.service import Scheme, Service, new_database  # noqa: E402

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

REAL_DATA = Path(__file__).parents[2] / "shared" / "data"
# These run first, so that no core is left with one of them at the end while the other is idle.
LONGEST_FILES = """
    test_contract test_whole_lives test_twins test_browser test_state_machine test_workers
    test_dialects test_sealed_history test_studies test_backup test_damaged_files test_faults
""".split()  # noqa: SIM905


@pytest.fixture(scope="module", autouse=True)
def forks_stay_possible():
    yield
    if not forks.is_allowed(os.environ):
        pytest.fail("A test left a variable such as PYTHONPATH changed, which slows all the rest.")


@pytest.fixture(scope="session")
def postgres():
    if url := os.environ.get("MEITHEAL_TEST_DATABASE_URL"):
        yield url
        return
    # No test kills this server: those that kill one start their own, with fsync on.
    with (
        TemporaryDirectory(dir="/tmp") as folder,
        EmbeddedServer(Path(folder), fsync="off") as server,
    ):
        yield server.url


@pytest.fixture
def database_url(postgres):
    with new_database(postgres) as url:
        yield url


@pytest.fixture(scope="session")
def service(postgres):
    with (
        new_database(postgres) as url,
        Service(database_url=url) as running,
        running.running_worker(),
    ):
        yield running


@pytest.fixture(scope="session")
def api(service):
    return service.api


@pytest.fixture
def new_scheme(api):
    return partial(Scheme.create, api)


@pytest.fixture
def sql(service):
    with psycopg.connect(service.settings["database_url"], autocommit=True) as connection:
        yield connection


@pytest.fixture
def data_dir():
    # Not tmp_path: under root, the user that PostgreSQL runs as cannot enter pytest's folder.
    with TemporaryDirectory(dir="/tmp") as folder:
        Path(folder).chmod(0o711)
        yield Path(folder) / "data dir"


@pytest.fixture(scope="session")
def real_data():
    if not REAL_DATA.is_dir():
        pytest.skip("third parties' market and mortality files are not beside the checkout")
    return REAL_DATA


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="run the random tests for longer")


@pytest.fixture(scope="session")
def thorough(request):
    return request.config.getoption("thorough")


def pytest_collection_modifyitems(items):
    places = {name: place for place, name in enumerate(LONGEST_FILES)}
    items.sort(key=lambda item: places.get(item.path.stem, len(places)))
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker("browser")
        if "postgres" in item.fixturenames:
            item.add_marker("database")
        if "thorough" in item.fixturenames:
            item.add_marker("scalable")
