"""The published schemas take what the product takes, by the judgement of the jsonschema library."""

import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from tests.manual.test_manual import blocks
from tests.support import ROOT, cli_json

SMALL = 'format = 1\n[buses]\nsteam = { unit = "t/h" }\n'
BOILER = '[units.b]\nkind = "boiler"\nheat_bus = "steam"\nfuel_bus = "steam"\ncapacity = "9 t/h"\n'
SERVICE = 'format = 1\nplant = "p.toml"\n[opcua]\nendpoint = "opc.tcp://127.0.0.1:4840"\n'


@pytest.fixture(scope="module")
def schemas(tmp_path_factory):
    paths = cli_json("schema", tmp_path_factory.mktemp("schemas"))
    return {kind: json.loads(Path(path).read_text()) for kind, path in paths.items()}


def faults(schemas, text, kind=None):
    document = json.loads(json.dumps(tomllib.loads(text), default=str))  # editors take a date as text
    kind = kind or ("plant" if "buses" in document else "study" if "kind" in document else "service")
    return [list(error.path) for error in Draft7Validator(schemas[kind]).iter_errors(document)]


def test_each_is_a_valid_schema(schemas):
    assert schemas.keys() == {"plant", "service", "study"}
    for schema in schemas.values():
        Draft7Validator.check_schema(schema)


@pytest.mark.slow
def test_every_example_is_taken(schemas):
    paths = (path for path in (ROOT / "config").rglob("*.toml") if path.parent.name != "faults")
    texts = {str(path): path.read_text(encoding="utf-8") for path in paths}
    texts |= {page: "\n".join(blocks(page, "toml")) for page in ("docs/plant-file.md", "docs/equipment.md")}
    assert {name: found for name, text in texts.items() if (found := faults(schemas, text))} == {}


def test_short_forms_are_taken(schemas):
    short = """
    [tags]
    b.steam = { node = "ns=2;s=a", backup = "ns=2;s=b" }
    [tariffs.price]
    rates = [{ price = 1, hours = "06:00-08:00", months = 3 }]
    """
    assert faults(schemas, SMALL + BOILER + "efficiency = [[0.5, 0.8], [1, 0.9]]" + short) == []


@pytest.mark.parametrize(
    ("text", "kind", "place"),
    [
        (SMALL + "lp = { unit = 't/h', demnad = 3 }", "plant", ["buses", "lp"]),
        (SMALL + "lp = { demand = true }", "plant", ["buses", "lp", "demand"]),
        (SMALL + BOILER, "plant", ["units", "b"]),
        (SMALL + BOILER + "efficiency = 0.9\nrated_power = 3", "plant", ["units", "b"]),
        (SMALL + "[baseline]\npolicy = 'habit'", "plant", ["baseline", "policy"]),
        (SERVICE, "service", ["opcua"]),
        ("interval = 60\n" + SERVICE + "security = 'none'", "service", ["interval"]),
        ("format = 1\nkind = 'bridge'", "study", []),
    ],
)
def test_a_mistake_is_found_in_its_place(schemas, text, kind, place):
    assert faults(schemas, text, kind) == [place]
