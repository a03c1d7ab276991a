"""The statement on the Savings screen."""

import re

import pytest
from openpyxl import load_workbook
from playwright.sync_api import expect

from tests.billing.works import WORKS, journal_of_march
from tests.web.harness import Dashboard
from tests.web.looking import figure, press

pytestmark = pytest.mark.slow


def test_a_month_is_stated_on_one_sheet_with_its_workbook(browser, tmp_path):
    with Dashboard(journal_of_march(tmp_path), WORKS.removeprefix("format = 1")) as dashboard:
        page = browser.new_page()
        page.set_default_timeout(60_000)
        page.goto(f"{dashboard.url}#savings")
        page.get_by_label("Month", exact=True).fill("2025-03")
        press(page, "Prepare the statement")
        page.get_by_label("Invoice of gas").fill("6700")
        expect(figure(page, "Saving stated")).to_have_text("440 USD")
        press(page, "Prepare the statement")
        link = page.get_by_role("link", name="Open the page")
        expect(link).to_have_attribute("href", re.compile("6700"), timeout=60_000)
        with page.expect_download() as download:
            page.get_by_role("link", name="Download the workbook").click()
        download.value.save_as(tmp_path / "statement.xlsx")
        page.goto(dashboard.url + link.get_attribute("href"))
        expect(page.get_by_role("row", name="gas: total")).to_contain_text("6,640.006,700.0060.00")
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1
        page.close()
    assert load_workbook(tmp_path / "statement.xlsx").sheetnames == [
        "Statement",
        "Days",
        "Changes",
        "Plant files",
    ]
