from datetime import UTC, datetime

import pytest

from tests.web.harness import PLANT, STORE, Dashboard


@pytest.fixture(scope="module")
def served(request, tmp_path_factory):
    plant = getattr(request.module, "PLANT", PLANT) + STORE * getattr(request.module, "WITH_STORE", False)
    with Dashboard(tmp_path_factory.mktemp("state"), plant) as running:
        yield running


@pytest.fixture
def dashboard(served):
    """With current advice and no action in force."""
    for action in served.in_force():
        served.view.journal.actions.end(action.id, "tidying", datetime.now(UTC))
    served.publish()
    return served


@pytest.fixture(scope="module")
def shared_page(browser, served):
    """The browser's zone is not the plant's. The chart library is slow to load, so one page serves all."""
    page = browser.new_page(timezone_id="America/Chicago", viewport={"width": 1400, "height": 900})
    page.set_default_timeout(60_000)
    page.faults = []
    page.on("pageerror", lambda error: page.faults.append(error))
    page.on("console", lambda line: "Content Security" in line.text and page.faults.append(line.text))
    page.on("request", lambda sent: sent.url.startswith(served.url) or page.faults.append(sent.url))
    return page


@pytest.fixture
def page(shared_page):
    """Any test fails on a script error, or on a request to anywhere but the dashboard."""
    yield shared_page
    shared_page.keyboard.press("Escape")
    faults, shared_page.faults = shared_page.faults, []
    assert faults == []
