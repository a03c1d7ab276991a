"""docs/equipment.md against the schema."""

import re
import tomllib
from typing import get_args

import pytest

from plantdispatch.models.base.files import Table
from plantdispatch.models.dispatch.optimiser import Optimiser
from plantdispatch.models.equipment.base import Equipment
from plantdispatch.models.equipment.kinds import KINDS
from plantdispatch.models.equipment.parts.correction import Correction
from plantdispatch.models.equipment.parts.unit_builder import Auxiliary, Machine
from plantdispatch.models.equipment.steam.boiler import HeatRecovery
from plantdispatch.models.plant.loader import build_plant
from tests.support import ROOT

PAGE = (ROOT / "docs" / "equipment.md").read_text()
SECTIONS = {part.partition("\n")[0].lower(): part for part in PAGE.split("\n## ")}
LIBRARY = [kind for kind in KINDS if kind != "custom"]


def section_of(kind):
    return SECTIONS[re.search(rf"\[`{kind}`\]\(#([\w-]+)\)", PAGE)[1]]


def tables_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Table):
        yield annotation
    for argument in get_args(annotation):
        yield from tables_in(argument)


def keys_of(table):
    """With those of the tables inside it, except tables that the page describes elsewhere."""
    shared = Machine.model_fields if issubclass(table, Machine) else {}
    fields = {key: field for key, field in table.model_fields.items() if key not in shared}
    inner = {t for field in fields.values() for t in tables_in(field.annotation)}
    return set(fields).union(*map(keys_of, inner - {Auxiliary, Correction, HeatRecovery}))


def named_in(text):
    return set(re.findall(r"`(\w+)[` ]", text))


@pytest.mark.parametrize("kind", LIBRARY)
def test_a_kinds_section_lists_its_keys_and_no_others(kind):
    section = section_of(kind)
    sharing = [KINDS[other] for other in LIBRARY if section_of(other) is section]
    listed = named_in("\n".join(row.split("|")[1] for row in section.splitlines() if row.startswith("|")))
    required = {
        key
        for key, field in KINDS[kind].model_fields.items()
        if field.is_required() and key not in Machine.model_fields
    }
    assert keys_of(KINDS[kind]) <= named_in(section)
    assert listed <= set().union(*map(keys_of, sharing))
    assert len(sharing) > 1 or required <= set(re.findall(r"\*\*`(\w+)`\*\*", section))
    assert ("Always on" in section) != KINDS[kind].model_fields["switchable"].default


def test_the_shared_keys_are_described():
    keys = {*Machine.model_fields, *Auxiliary.model_fields, *Correction.model_fields}
    assert keys - set(Equipment.model_fields) <= named_in(SECTIONS["what every kind takes"])


def test_the_examples_make_one_plant_that_solves():
    blocks = [part.partition("```")[0] for part in PAGE.split("```toml\n")[1:]]
    solution = Optimiser(build_plant(tomllib.loads("\n".join(blocks)))).solve()
    assert (solution.status, solution.warnings) == ("optimal", [])
