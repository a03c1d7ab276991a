import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import unavailable


def pytest_collection_modifyitems(items):
    """The service's tests mostly wait on real clocks. Begun first, they leave the cores to the others."""
    items.sort(key=lambda item: (item.path.name != "test_long_freeze.py", item.path.parent.name != "service"))


# Not for the whole session: while Playwright is open, its event loop stops other tests from running theirs.
@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        unavailable("chromium is not on PATH")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
