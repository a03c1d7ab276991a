"""The model's checks on the Health screen, and freezing and resetting a correction there."""

from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from plantdispatch.models.adaptation.results import ModelCheck
from plantdispatch.models.cycle.actions import with_restrictions
from plantdispatch.models.cycle.records import Snapshot
from tests.web.harness import MEASURED
from tests.web.looking import press, region

pytestmark = pytest.mark.slow

FINDING = "<i>Engine</i> uses 5.0% more fuel than its curve, costing 31 EUR an hour"
FOULED = ModelCheck(
    "curve", "engine1.fuel", "engine1", "corrected", 0.05, 20, 21, 21, 0.0476, 0.05, 0.0012, 31,
    FINDING, "Engine fuel", "MW"
)  # fmt: skip


def test_a_finding_is_shown_and_its_correction_frozen_and_reset(dashboard, page):
    dashboard.publish(checks=[FOULED])
    page.goto(f"{dashboard.url}#health")
    panel = region(page, "Model against meters")
    expect(panel).to_contain_text(FINDING)
    figures = ["20.0\u00a0MW", "21.0\u00a0MW", "+4.8%", "5.0%", "+5.0%", "+0.12%", "31.0"]
    expect(panel.get_by_role("cell")).to_have_text(figures)
    for label in ("Freeze", "Reset"):
        press(panel, f"{label}: Engine fuel")
        dialog = page.get_by_role("dialog")
        dialog.get_by_label("Your name").fill("Day engineer")
        press(dialog, label)
        expect(dialog).to_have_count(0)
    snapshot = Snapshot.of(datetime.now(UTC), 1 / 60, MEASURED)
    snapshot = with_restrictions(dashboard.view.plant, snapshot, dashboard.in_force())
    assert (snapshot.frozen, list(snapshot.resets)) == (["engine1"], ["engine1"])


def test_only_a_unit_a_bus_or_a_meter_can_be_reset(dashboard):
    status, body = dashboard.post("actions", kind="reset", subject="engin1", who="Day engineer")
    assert status in (400, 422)
    assert "'engin1' is not a unit, a bus or a meter" in body["detail"]
