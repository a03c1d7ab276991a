"""What every kind of study prints and writes, and that the service has no part in it."""

import ast
import json
import re
import subprocess
import sys

import pytest

from tests.studies.files import EXAMPLES, example, refusal, write_study
from tests.studies.sites import study
from tests.support import CASES, ROOT, run_here

HOSTILE = "<img src=x onerror=alert(1)> [red]"
WHOLE_YEAR = study()["modes"] | {"shut": {"hours": 8650, "inputs": {"demand": 0}}}


@pytest.mark.parametrize(
    ("document", "row", "chart"),
    [
        (study(modes=WHOLE_YEAR), r"1 +3,260 +2,000 +1,260 +2 x engine", "above that of the best design"),
        (
            example("pol-e-sefid.toml"),
            r"zone1 +site2 +11in +392 +623 +5.1499 +15,680",
            "Pressure at the far end",
        ),
        (
            example("pipe-diameter.toml"),
            r"transmission_low +0.4925 ",
            "Cost against diameter: distribution_low",
        ),
        (example("corridor.toml"), r"Least cost +15.75 +24.25 +20,400 +14,126,250", "Profit against how far"),
    ],
    ids=lambda value: value["kind"] if isinstance(value, dict) else "",
)
def test_each_kind_has_a_table_and_a_page_with_charts(tmp_path, document, row, chart):
    done = run_here("study", write_study(tmp_path, document | {"name": HOSTILE}), "--out", tmp_path / "out")
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith(HOSTILE)
    assert re.search(row, done.stdout)
    page = (tmp_path / "out" / "study.html").read_text("utf-8")
    assert chart in page
    assert "<img src=x" not in page


def test_json_is_all_that_is_printed_even_with_a_page(tmp_path):
    done = run_here("study", EXAMPLES / "corridor.toml", "--json", "--out", tmp_path)
    assert json.loads(done.stdout)["kind"] == "corridor"
    assert (tmp_path / "study.html").exists()


@pytest.mark.parametrize(
    ("document", "options", "message"),
    [
        ({"kind": "coridor"}, [], "kind: unknown kind 'coridor'; did you mean 'corridor'?"),
        ({"kind": ["corridor"]}, [], "kind: unknown kind"),
        (example("corridor.toml") | {"format": 2}, [], "format: this release reads format = 1"),
        (example("corridor.toml") | {"prize": 2}, [], "prize: unknown key; did you mean 'price'?"),
        (example("corridor.toml") | {"price": 1e300}, [], "price: 1e+300 is not a usable number"),
        (example("corridor.toml"), ["--set", "price=3"], "are for equipment studies"),
        (study(), ["--method", "enumerate"], "did you mean 'enumeration'?"),
        (study(), ["--set", "grid.buy=1"], "--set: 'grid.buy' is not an input"),
        (study(), ["--time-limit", "0"], "--time-limit 0: must be"),
        (study(), ["--out", __file__], "is a file"),
    ],
)
def test_a_bad_file_or_option_is_refused(tmp_path, document, options, message):
    assert message in refusal(tmp_path, document, *options)


def test_a_plant_file_is_told_apart():
    done = run_here("study", CASES / "lng-carrier.toml")
    assert done.returncode == 2
    assert "this looks like a plant file" in done.stderr


def test_only_the_command_imports_the_studies():
    importers = set()
    for path in (path for package in ("daemon", "models") for path in (ROOT / package).rglob("*.py")):
        if "studies" in path.relative_to(ROOT).parts or "studies" not in (source := path.read_text("utf-8")):
            continue
        imports = (
            node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Import | ast.ImportFrom)
        )
        if any("studies" in ast.unparse(node) for node in imports):
            importers.add(path.relative_to(ROOT).as_posix())
    assert importers == {
        "daemon/cli/study.py",
        "daemon/analysis/study_job.py",
        "daemon/analysis/study_year.py",
    }


@pytest.mark.slow
def test_a_process_that_loads_the_service_holds_no_study():
    script = (
        "import sys, plantdispatch.daemon.cli.main, plantdispatch.daemon.app.runner;"
        "print([name for name in sys.modules if '.studies' in name])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=300)
    assert done.stdout == "[]\n", done.stderr
