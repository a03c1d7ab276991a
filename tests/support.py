"""Helpers that tests of any part may use."""

import io
import json
import os
import socket
import subprocess
import sys
import time
import tomllib
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest.mock import patch

import pytest

from plantdispatch.daemon.cli.main import main
from plantdispatch.models.plant.loader import build_plant

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
COMMAND = str(Path(sys.executable).with_name("plantdispatch"))


def plant_from(text):
    return build_plant(tomllib.loads("format = 1\n" + text), "plant.toml")


def run_cli(*arguments, **options):
    return subprocess.run(
        [COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )


def run_here(*arguments):
    """Like `run_cli`, in this process, which saves the seconds that imports take."""
    out, err, status = io.StringIO(), io.StringIO(), 0
    words = ["plantdispatch", *map(str, arguments)]
    with patch.object(sys, "argv", words), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as end:
            status = end.code or 0
    return subprocess.CompletedProcess(words, status, out.getvalue(), err.getvalue())


def cli_json(*arguments, status=0):
    done = run_here(*arguments, "--json")
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


def public_data(name):
    """A public data file, which is not ours to commit. The test skips where it is absent."""
    folder = Path(os.environ.get("PLANTDISPATCH_DATA", ROOT.parent / "shared" / "data"))
    if not (folder / name).exists():
        pytest.skip(f"public data {name} is absent; set PLANTDISPATCH_DATA to its folder")
    return folder / name


def unavailable(reason):
    """A server or browser cannot be had: skip on a user's machine, fail in CI."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what, seconds=60):
    """The first true value of `condition`. The limit guards against a hang; it is no speed target."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        if value := condition():
            return value
        time.sleep(0.1)
    pytest.fail(f"gave up waiting for {what}")
