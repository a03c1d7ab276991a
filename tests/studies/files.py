"""Study files for tests."""

import json
import tomllib

from tests.support import ROOT, cli_json, run_here

EXAMPLES = ROOT / "config" / "studies"


def example(name):
    """An example's tables, with paths that hold wherever it is written."""
    document = tomllib.loads((EXAMPLES / name).read_text("utf-8"))
    if "plant" in document:
        document["plant"] = str(EXAMPLES / document["plant"])
    return document


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value)


def write(path, document):
    """A key whose value is None is left out."""
    tables = {"format": 1} | document
    path.write_text(
        "".join(f"{key} = {_toml(value)}\n" for key, value in tables.items() if value is not None)
    )
    return path


def write_study(folder, document):
    """A plant that is given as tables gets a file of its own."""
    if isinstance(document.get("plant"), dict):
        document = document | {"plant": write(folder / "plant.toml", document["plant"]).name}
    return write(folder / "study.toml", document)


def answer(folder, document, *options):
    return cli_json("study", write_study(folder, document), *options)


def refusal(folder, document, *options, status=2):
    done = run_here("study", write_study(folder, document), *options)
    assert done.returncode == status, done.stdout + done.stderr
    assert not done.stdout
    return done.stderr
