"""Runs a command with a new service at `$URL`, and its admin key in `$KEY`."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from meitheal.db.embedded import EmbeddedServer
from tests.support.service import ADMIN_KEY, Service, new_database

if __name__ == "__main__":
    with (
        TemporaryDirectory(dir="/tmp") as folder,
        EmbeddedServer(Path(folder)) as server,
        new_database(server.url) as url,
        Service(database_url=url, worker=True) as service,
    ):
        variables = {"URL": service.url, "KEY": ADMIN_KEY, "no_proxy": "127.0.0.1"}
        sys.exit(subprocess.run(sys.argv[1:], env=os.environ | variables).returncode)
