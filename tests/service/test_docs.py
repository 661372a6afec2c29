"""Every `bash` and `python` block in the manual runs, in order, against a live service."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.service import ADMIN_KEY, environment

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
INTERPRETERS = {"bash": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}
EXAMPLES = [
    pytest.param(language, "\n".join(blocks), id=f"{page.stem}-{language}")
    for page in PAGES
    for language in INTERPRETERS
    if (blocks := re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL))
]


@pytest.mark.parametrize(("language", "script"), EXAMPLES)
def test_the_examples_run(service, tmp_path, language, script):
    variables = environment() | {"URL": service.url, "KEY": ADMIN_KEY, "no_proxy": "127.0.0.1"}
    variables["PATH"] = f"{Path(sys.executable).parent}:{variables['PATH']}"
    done = subprocess.run(
        [*INTERPRETERS[language], script], cwd=tmp_path, env=variables, capture_output=True
    )
    assert done.returncode == 0, done.stdout[-1500:] + done.stderr


def prose_of(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def anchors_in(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.+)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_within_the_project_leads_to_its_file_and_heading():
    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose_of(page)):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors_in(target)):
                broken.append(f"{page.name} links to {file}#{anchor}")
    assert not broken
