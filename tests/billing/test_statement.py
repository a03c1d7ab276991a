"""`plantdispatch statement`, from history files and from a journal."""

import csv
import json
import re
import shutil
from contextlib import closing
from datetime import timedelta

import numpy as np
import pytest
from openpyxl import load_workbook
from pytest import approx

from plantdispatch.daemon.journal.retention import prune
from plantdispatch.daemon.journal.settings import JournalSettings
from plantdispatch.daemon.journal.store import Journal
from plantdispatch.models.savings.details import exact_terms, mean_terms
from plantdispatch.models.savings.results import Savings, Trade
from plantdispatch.models.statement.books import Row
from plantdispatch.models.statement.verification import regress
from tests.billing.test_bills import RATE
from tests.billing.works import MARCH, WORKS, history, journal_of_march, readings, serve
from tests.support import ROOT, cli_json, plant_from, run_here

pytestmark = pytest.mark.slow
CHECKED = ("--month", "2025-03", "--reference-to", "2025-03-01")


@pytest.fixture(scope="module")
def stated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("statement")
    (folder / "invoice.toml").write_text("[gas]\nfixed = 700\ntax = 50")
    invoice = ("--invoice", folder / "invoice.toml", "--invoice", "gas.total=140000")
    return cli_json("statement", *history(folder, 10), *CHECKED, *invoice, "--out", folder), folder


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    return journal_of_march(tmp_path_factory.mktemp("state"))


def test_the_saving_is_stated_by_kind_and_by_works_with_its_coverage(stated):
    made, _ = stated
    assert (made["achieved_savings"], made["tallies_saved"]) == (approx(12_000), {"co2": approx(60)})
    assert {kind: part["saving"] for kind, part in made["parts"].items()} == {"fuel": approx(12_000)}
    # A sells at B's marginal price of 30 what costs it 20, so the whole gain is A's.
    assert [made["areas"][area]["saving"] for area in ("A", "B", "")] == approx([12_000, 0, 0], abs=1e-4)
    (transfer,) = made["transfers"]
    assert [transfer[key] for key in ("giver", "taker", "amount", "price")] == [
        "A",
        "B",
        approx(1200),
        approx(30),
    ]
    assert (made["coverage"], made["hours_left_out"]) == (approx(120 / 744), {"not_recorded": approx(624)})


def test_the_bill_is_the_meters_and_stands_beside_the_invoice(stated):
    made, folder = stated
    with (folder / "rows.csv").open() as file:
        gas = 12 * sum(float(row["gas.buy"]) for row in csv.DictReader(file) if row["time"] >= "2025-03")
    assert made["bills"][0]["total"] == approx(10 * gas + 700)
    rows = {row[0]: row[4:7] for row in load_workbook(folder / "statement.xlsx")["Statement"].values}
    assert rows["gas: total"] == approx((10 * gas + 700, 140_000, 139_300 - 10 * gas))
    assert (rows["Fixed charge"], rows["Tax, on the invoice only"]) == ((700, 700, 0), (None, 50, 50))


def test_a_sound_baseline_claims_nothing_and_the_meters_agree(stated):
    test, regression = stated[0]["baseline_test"], stated[0]["regression"]
    assert [test[key] for key in ("claimed_saving", "nmbe", "cv_rmse", "hours")] == approx(
        [0, 0, 0, 240], abs=1e-6
    )
    assert (regression["saving"], regression["model_saving"]) == approx((12_000, 12_000))
    assert not regression["is_too_small"]


def test_the_page_and_the_workbook_keep_text_as_text_and_speak_plainly(stated):
    _, folder = stated
    page = (folder / "statement.html").read_text(encoding="utf-8")
    assert "=Two &lt;b&gt;works" in page and "12,000 USD" in page
    assert not re.search(r"--[a-z]|baseline|[Ee]quation", page.partition("<body>")[2])
    book = load_workbook(folder / "statement.xlsx")
    assert not [cell for sheet in book for row in sheet.rows for cell in row if cell.data_type == "f"]
    with (folder / "statement.csv").open() as file:
        assert [float(row["Saving (USD)"] or 0) for row in csv.DictReader(file)] == approx(
            [2400] * 5 + [0] * 26
        )


def test_a_flattering_baseline_is_shown_up_by_both_checks(tmp_path):
    """The line was in use all along, so the advice has saved nothing."""
    made = cli_json("statement", *history(tmp_path, 10, before=10), *CHECKED)
    assert made["baseline_test"]["claimed_saving"] == approx(24_000)
    assert made["baseline_test"]["nmbe"] == approx(24_000 / made["baseline_test"]["cost"])
    assert made["regression"]["saving"] == approx(0, abs=1e-3)
    assert "The two disagree" in " ".join(made["remarks"])


def test_a_saving_within_the_meters_scatter_is_too_small_to_see(tmp_path):
    made = cli_json("statement", *history(tmp_path, 0.1, noise=1.0), *CHECKED)
    assert made["regression"]["is_too_small"] and "too small" in " ".join(made["remarks"])


def test_the_regressions_uncertainty_covers_the_truth_about_19_times_in_20():
    """Nothing is saved, and the meter's error lasts for days."""
    plant, covered = plant_from(WORKS.removeprefix("format = 1")), []
    for seed in range(100):
        draw, error, rows = np.random.default_rng(seed), 0.0, []
        for day in range(90):
            error, demand = 0.6 * error + draw.normal(), draw.uniform(20, 40)
            savings = Savings(trades={"gas.buy": Trade(2 * demand + error, 10.0)})
            sums = exact_terms(savings, 24, is_withheld=False) | mean_terms("input", {"demand_a": demand}, 24)
            rows.append(Row(MARCH + timedelta(days=day), sums | {"hours": 24}))
        found = regress(plant, rows[:60], rows[60:])
        covered.append(abs(found.saving) <= found.uncertainty)
    assert 90 <= sum(covered) <= 99


def test_a_journals_statement_names_its_plant_files_and_what_changed(served):
    made = cli_json("statement", served)
    assert (made["achieved_savings"], made["hours_left_out"]["withheld"]) == approx((2 * 100 + 2 * 120, 1))
    assert made["bills"][0]["total"] == approx(110 * (3 * 10 + 2 * 12) + 700)
    assert [version["changes"] for version in made["versions"]] == [
        [],
        [{"key": "markets.gas.buy_price", "before": "10", "after": "12"}],
    ]
    assert "markets gas buy price from 10 to 12" in " ".join(run_here("statement", served).stdout.split())


def test_the_same_statement_a_year_later_gives_the_same_figures(tmp_path):
    before = cli_json("statement", journal_of_march(tmp_path), "--month", "2025-03")
    with closing(Journal(tmp_path)) as journal:
        later, other = (
            MARCH + timedelta(days=400),
            WORKS.replace("700", "900").replace("2 * steam", "2.5 * steam"),
        )
        serve(journal, tmp_path / "plant.toml", other, later, [readings(10)] * 26)
        prune(journal, JournalSettings(keep_cycles="1d"), later + timedelta(days=1), forwarded=False)
        assert not journal.cycles(end=later)
    assert cli_json("statement", tmp_path / "plant.toml", tmp_path, "--month", "2025-03") == before


def test_a_journal_keeps_a_rate_record_and_the_peak_of_each_window(tmp_path):
    text = """format = 1
        inputs = { load = {} }
        buses.power = { unit = "MW", demand = "load" }
        markets.grid = { bus = "power", urdb = "rate.json" }"""
    (tmp_path / "rate.json").write_text(json.dumps(RATE))
    rows = [{"load": 4.0 if 12 <= minute < 18 else 1.0, "grid_price": 60.0} for minute in range(0, 30, 2)]
    with closing(Journal(tmp_path)) as journal:
        serve(journal, tmp_path / "plant.toml", text, MARCH, rows, 2 / 60)
    (tmp_path / "rate.json").unlink()
    (demand,) = (
        line for line in cli_json("statement", tmp_path)["bills"][0]["lines"] if line["kind"] == "demand"
    )
    assert demand["quantity"] == approx((3 * 4 + 12) / 15, abs=0.21)  # a cycle counts where it begins


def test_a_bill_takes_its_peak_from_the_suppliers_meter(tmp_path):
    text = WORKS.replace("fixed_charge = 700", "demand_charge = 5")
    with closing(Journal(tmp_path)) as journal:
        rows = [readings(10) | {"gas.peak": peak} for peak in (110, 120, 130)]
        serve(journal, tmp_path / "plant.toml", text, MARCH, rows)
    assert cli_json("statement", tmp_path)["bills"][0]["total"] == approx(3 * 1100 + 5 * 130)


def test_a_journal_of_the_first_release_gives_its_totals_and_no_bill(tmp_path):
    site = shutil.copytree(ROOT / "tests/release/site", tmp_path / "site")
    made = cli_json("statement", site / "plant.toml", site / "state")
    assert (made["achieved_savings"], made["baseline_cost"]) == approx((-294.375, 4916.25))
    assert (list(made["parts"]), made["bills"]) == (["not_broken_down"], [])
    assert "name the plant file" in run_here("statement", site / "state").stderr


@pytest.mark.parametrize("span", [[], ["--from", "2025-02-01"]])
def test_files_from_before_a_young_journal_are_its_reference_period(span, tmp_path):
    _, rows = history(tmp_path, 0)
    with closing(Journal(tmp_path)) as journal:
        serve(journal, tmp_path / "plant.toml", WORKS, MARCH + timedelta(days=3), [readings(10)] * 2)
    made = cli_json("statement", tmp_path, rows, *span)
    assert (made["baseline_test"]["hours"], made["regression"]["saving"]) == approx((13 * 24, 200))


def test_a_replay_under_another_plant_file_says_so(served):
    (note,) = cli_json("replay", served / "plant.toml", served)["notes"]
    assert "another plant file" in note
    assert cli_json("replay", served / "plant.toml", served, "--from", "2025-03-10")["notes"] == []


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--month", "March"], "not a year and month"),
        (["--month", "2024-03"], "nothing is recorded in that span"),
        (["--month", "2025-03", "--to", "2025-03-04"], "one or the other"),
        (["--invoice", "gass.total=1"], "did you mean 'gas'"),
        (["--month", "2025-03", "--reference-to", "2025-03-05"], "must end before"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(served, options, cause):
    done = run_here("statement", served, *options)
    assert done.returncode == 2 and cause in done.stderr


@pytest.mark.parametrize("with_files", [False, True])
def test_a_state_folder_that_does_not_exist_is_named(with_files, tmp_path):
    files = history(tmp_path, 1)[1:] if with_files else ()
    done = run_here("statement", tmp_path / "state", *files)
    assert done.returncode == 2 and f"{tmp_path / 'state'}: there is no such state folder" in done.stderr
