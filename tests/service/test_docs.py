"""Every `bash` and `python` block in the manual runs, in order, against a live service."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.service import ADMIN_KEY, Scheme, Service, environment, ok

ROOT = Path(__file__).parents[2]
README, GOING_LIVE = ROOT / "README.md", ROOT / "docs" / "going-live.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
INTERPRETERS = {"bash": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def code_in(page, language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL))


def run_examples(page, language, service, folder, **settings):
    """Returns what they print."""
    variables = environment(**settings)
    variables |= {"URL": service.url, "KEY": ADMIN_KEY, "no_proxy": "127.0.0.1"}
    variables["PATH"] = f"{Path(sys.executable).parent}:{variables['PATH']}"
    command = [*INTERPRETERS[language], code_in(page, language)]
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True)
    assert done.returncode == 0, done.stdout[-1500:] + done.stderr
    return done.stdout.decode()


EXAMPLES = [
    pytest.param(page, language, id=f"{page.stem}-{language}")
    for page in PAGES
    for language in INTERPRETERS
    if code_in(page, language) and (page, language) not in [(README, "bash"), (GOING_LIVE, "bash")]
]


@pytest.mark.parametrize(("page", "language"), EXAMPLES)
def test_the_examples_run(service, tmp_path, page, language):
    run_examples(page, language, service, tmp_path)


def test_the_readme_shows_the_reply_that_its_request_gets(service, tmp_path):
    reply = json.loads(run_examples(README, "bash", service, tmp_path))
    shown = json.loads(code_in(README, "json"))
    assert shown == {field: reply[field] for field in shown}


def test_going_live_leads_from_an_empty_database_to_a_checked_backup(database_url, tmp_path):
    with Service(database_url=database_url) as service:
        printed = run_examples(GOING_LIVE, "bash", service, tmp_path, database_url=database_url)
        scheme = Scheme(service.api, "/v1/schemes/workers")
        rules, month = ok(scheme.get("rules")), ok(scheme.get("months/2026-01"))
    assert rules["calendar_guard"] and rules["second_key_deals"] and rules["second_key_declares"]
    quoted = ("fund_cashflow", "declared_return", "smoothed_value", "declared_by")
    assert [month[each] for each in quoted] == ["280.00", "0.0034000000", "280.95", "approver"]
    assert (tmp_path / "2026-01.hash").read_text().strip() == month["hash"]
    assert '"ok":true' in printed and printed.endswith("restores and verifies.\n")


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.+?\]\((docs/.+?)\) \|", README.read_text(), re.MULTILINE)
    assert sorted(ROOT / each for each in listed) == PAGES[1:]


def test_the_architecture_names_every_folder_of_the_source():
    page = (ROOT / "docs" / "architecture.md").read_text()
    rows = re.findall(r"^\| (`[^|]+`) \|", page, re.MULTILINE)
    folders = {each.parent.name for each in ROOT.glob("service/meitheal/[a-z]*/__init__.py")}
    assert set(re.findall(r"`(\w+)/`", " ".join(rows))) == folders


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
