"""The product as a user gets it: built from a git URL, installed afresh and run from elsewhere."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import sysconfig
import venv
from contextlib import ExitStack, suppress
from pathlib import Path
from zipfile import ZipFile

import pytest

from tests.simulator.running import first_line, interrupt, running
from tests.support import CASES, ROOT, unavailable, wait_for
from tests.web.harness import fetch

pytestmark = pytest.mark.slow

PACKAGES = ("config", "daemon", "models")
PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-index", "--no-cache-dir")


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree committed to a scratch repository, so that .gitignore has its say."""
    if not shutil.which("git"):
        unavailable("git is not on PATH")
    folder = tmp_path_factory.mktemp("repository")
    for package in PACKAGES:
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = ("git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@localhost")
    call(*git, "init")
    call(*git, "add", ".")
    call(*git, "commit", "--no-gpg-sign", "--message", "Snapshot")
    return folder


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    call(*PIP, "wheel", *OFFLINE, "--no-build-isolation", f"git+{repository.as_uri()}", cwd=folder)
    (built,) = folder.glob("*.whl")
    return built


@pytest.fixture(scope="module")
def command(wheel, tmp_path_factory):
    home = tmp_path_factory.mktemp("environment")
    venv.create(home, symlinks=True)
    call(*PIP, "--python", home / "bin" / "python", "install", *OFFLINE, wheel)
    # This lends the libraries but not the editable install, whose own .pth file is not read from here.
    (packages,) = home.glob("lib/python*/site-packages")
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    where = "import plantdispatch.daemon as package; print(package.__file__)"
    assert Path(call(home / "bin" / "python", "-c", where, cwd=home).strip()).is_relative_to(home)
    return home / "bin" / "plantdispatch"


def test_the_wheel_holds_every_module_and_data_file(repository, wheel):
    files = [path for package in PACKAGES for path in (repository / package).rglob("*") if path.is_file()]
    sources = {path.relative_to(repository) for path in files}
    # A service run from config/ keeps its journal there.
    expected = {f"plantdispatch/{path.as_posix()}" for path in sources if "state" not in path.parts}
    with ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected
    assert "plantdispatch/daemon/web/static/js/main.js" in expected


def test_replay_runs_from_the_wheel(command, tmp_path):
    shutil.copy(CASES / "boiler-house.toml", tmp_path)
    (tmp_path / "rows.csv").write_text("time,power_demand\n2026-01-01 00:00,24550\n2026-01-01 01:00,24550\n")
    summary = json.loads(call(command, "replay", "boiler-house.toml", "rows.csv", "--json", cwd=tmp_path))
    assert summary["optimal_cost"] == pytest.approx(2 * 1268.75, rel=1e-4)


def test_the_demo_runs_from_the_wheel_beside_a_taken_port_and_stops_on_ctrl_c(command, tmp_path):
    with ExitStack() as stack:
        with suppress(OSError):
            stack.enter_context(socket.create_server(("127.0.0.1", 8080)))
        scratch = os.environ | {"TMPDIR": str(tmp_path)}
        demo = stack.enter_context(running(command, "demo", cwd=tmp_path, env=scratch))
        port = int(re.fullmatch(r"Dashboard: http://127.0.0.1:(\d+)/\n", first_line(demo))[1])
        assert "js/main.js" in fetch(port, "/").text
        assert json.loads(fetch(port, "/api/v1/plant").text)["simulated"]

        def advice():
            state = json.loads(fetch(port, "/api/v1/state").text)
            return state if state["values"] else None

        state = wait_for(advice, "the first advice", seconds=120)
        assert state["faults"] == {}
        assert state["savings"]["achieved_savings_per_hour"] is not None
        status, errors = interrupt(demo, signal.SIGINT)
    assert status == 0
    assert f"port 8080 is taken, so the dashboard uses {port}" in errors
    assert "Traceback" not in errors
    assert list(tmp_path.iterdir()) == []
