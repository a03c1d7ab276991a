"""Confirming the restrictions after a loss, in a real browser."""

import pytest
from playwright.sync_api import expect

from plantdispatch.daemon.journal.logs.losses import ACTIONS_LOST
from plantdispatch.daemon.service.health import Alarm
from tests.journal.cycles import sql
from tests.web.harness import PLANT, Dashboard
from tests.web.looking import press

pytestmark = pytest.mark.slow


def test_an_operator_confirms_on_the_health_screen(browser, tmp_path):
    with Dashboard(tmp_path, PLANT) as dashboard, browser.new_page() as page:
        page.route("**/plotly.min.js", lambda route: route.abort())
        dashboard.view.journal.losses.add(ACTIONS_LOST)
        dashboard.view.alarms = [Alarm("memory-lost", "", ACTIONS_LOST)]
        page.goto(f"{dashboard.url}#health")
        press(page, "Confirm restrictions")
        dialog = page.get_by_role("dialog")
        expect(dialog).to_contain_text("No action is in force")
        dialog.get_by_label("Your name").fill("Ann")
        press(dialog, "Confirm")
        expect(dialog).to_have_count(0)
        assert dashboard.view.journal.losses.standing == []
        assert sql(dashboard.view.journal.database.path.parent, "SELECT confirmed_by FROM losses") == [
            ("Ann",)
        ]
