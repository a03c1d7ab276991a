"""Every name that release 0.1.0 showed its users is still there. New ones may be added."""

import json
from pathlib import Path

import pytest

from tests.release import surfaces

pytestmark = pytest.mark.slow

RELEASED = json.loads(Path(__file__).with_name("surfaces.json").read_text())


def lost(group, found):
    missing = {name: sorted(set(keys) - found.get(name, set())) for name, keys in RELEASED[group].items()}
    return {name: keys for name, keys in missing.items() if keys}


def test_commands_keep_their_flags():
    assert lost("flags", surfaces.of_flags(RELEASED["flags"])) == {}


def test_commands_keep_their_keys_and_columns(tmp_path):
    assert lost("commands", surfaces.of_commands(tmp_path)) == {}


def test_simulate_and_demo_keep_their_keys():
    assert lost("simulators", surfaces.of_simulators()) == {}


def test_the_service_keeps_its_routes_keys_columns_and_influxdb_names(tmp_path):
    # The release showed an operator's marking of the spare as measured, which was a wrong result.
    corrected = {"GET live": ["state/measured/spare.available"], "GET state": ["measured/spare.available"]}
    assert lost("service", surfaces.of_service(tmp_path)) == corrected


def test_the_python_api_keeps_its_names_and_signatures():
    assert lost("python", surfaces.of_python_api()) == {}
