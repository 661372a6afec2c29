import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.support.service import Service, new_database

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
]


@pytest.fixture(scope="module")  # Playwright holds the event loop for as long as this lasts
def browser():
    paths = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    if not (path := next(paths, None)):
        pytest.skip("the browser tests need chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def tab(browser):
    """A phone's. It fails the test on a dialog, a blocked resource or a request to elsewhere."""
    faults = []
    with browser.new_context(viewport={"width": 390, "height": 800}) as context:
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on(
            "console", lambda line: "Content Security" in line.text and faults.append(line.text)
        )
        page.on(
            "request",
            lambda sent: (
                sent.url.startswith(("http://127.0.0.1", "data:")) or faults.append(sent.url)
            ),
        )
        yield page
    assert faults == []


@pytest.fixture(scope="module")
def demo(postgres):
    with new_database(postgres) as url, Service("--demo", database_url=url, worker=True) as service:
        yield service
