"""The manual's examples run, and its links lead somewhere."""

import re
import tomllib

import pytest

from plantdispatch.daemon.cli.main import app
from plantdispatch.models import api
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []


def test_the_plant_file_examples_make_one_plant_that_solves():
    plant = api.build_plant(tomllib.loads("\n".join(blocks("docs/plant-file.md", "toml"))))
    solution = api.Optimiser(plant).solve()
    assert (solution.status, solution.warnings) == ("optimal", [])


def test_the_python_example_runs(capsys):
    exec(blocks("docs/commands.md", "python")[0], {})
    assert capsys.readouterr().out.count("optimal") == 3


def test_every_command_and_public_name_is_listed():
    listed = set(re.findall(r"`(\w+)", (ROOT / "docs/commands.md").read_text()))
    assert {*api.__all__, *(command.callback.__name__ for command in app.registered_commands)} <= listed
