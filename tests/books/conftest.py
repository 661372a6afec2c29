import pytest

from tests.support.every_record import RELEASED, fill
from tests.support.service import Service, new_database, run_command


@pytest.fixture(scope="module", params=[1, 2], ids="format {}".format)
def every_record(request, postgres):
    """A service whose books hold every kind of record: as release 0.1 wrote them, or as today."""
    with new_database(postgres) as url:
        if request.param == 1:
            done = run_command("restore", RELEASED / "0.1-every-record.zip", database_url=url)
            assert done.returncode == 0, done.stdout + done.stderr
        with Service(database_url=url) as service:
            if request.param == 2:
                fill(service)
            service.format = request.param
            yield service
