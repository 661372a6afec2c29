"""What of the image can be run without a container engine. `.ci/check-docker` lints the rest."""

import json
import re
import socket
import subprocess
import sys
from pathlib import Path

DOCKERFILE = (Path(__file__).parents[2] / "Dockerfile").read_text().replace("\\\n", "")


def test_the_health_check_follows_the_service_and_uses_no_proxy(service):
    _, *arguments = json.loads(re.search(r"(?m)^HEALTHCHECK .*? CMD (.*)", DOCKERFILE)[1])

    def status(port, path="/readyz"):
        aimed = [each.replace("8000", str(port)).replace("/readyz", path) for each in arguments]
        proxy = {"http_proxy": f"http://127.0.0.1:{closed}"}
        return subprocess.run([sys.executable, *aimed], env=proxy, capture_output=True).returncode

    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        closed, serving = unused.getsockname()[1], service.url.rpartition(":")[2]
        assert [status(serving), status(serving, "/v1/schemes"), status(closed)] == [0, 1, 1]
