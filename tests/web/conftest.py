import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import unavailable
from tests.web.harness import Dashboard


@pytest.fixture
def dashboard(tmp_path):
    served = Dashboard(tmp_path)
    served.start()
    yield served
    served.stop()
    served.view.journal.close()


# Not for the whole session: while Playwright is open, its event loop stops other tests from running theirs.
@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        unavailable("chromium is not on PATH")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser, dashboard):
    """Any test fails on a script error, or on a request to anywhere but the dashboard."""
    page = browser.new_page(timezone_id="America/Chicago")
    errors, requests = [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))
    yield page
    page.close()
    assert errors == []
    assert [url for url in requests if not url.startswith(dashboard.url)] == []
