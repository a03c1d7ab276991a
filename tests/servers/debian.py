"""Programs from Debian packages, unpacked into a cache. Nothing is installed, and root is not needed."""

import fcntl
import functools
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.support import ROOT, unavailable

CACHE = ROOT / ".cache" / "servers"


def debian_program(package, name):
    if problem := _problem_fetching(package, name):
        unavailable(f"Debian's {package} package cannot be had: {problem}")
    return CACHE / name


@functools.cache
def _problem_fetching(package, name):
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # tests run in several processes
        try:
            if not (CACHE / name).exists():
                _fetch(package, name)
        except subprocess.CalledProcessError as error:
            return error.stderr.strip()[-300:] or str(error)
        except (OSError, subprocess.TimeoutExpired) as error:
            return str(error)
    return None


def _fetch(package, name):
    with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
        folder = Path(scratch)
        try:
            _run(folder, "apt-get", "download", package)
        except subprocess.CalledProcessError:
            _download_with_own_lists(folder, package)
        _run(folder, "dpkg", "-x", *folder.glob("*.deb"), "root")
        shutil.move(folder / "root" / "usr" / "bin" / name, CACHE / name)


def _download_with_own_lists(folder, package):
    """The machine's package lists are missing or old, and may not be ours to change."""
    (folder / "lists" / "partial").mkdir(parents=True)
    (folder / "cache").mkdir()
    own = ["-o", f"Dir::State::Lists={folder / 'lists'}", "-o", f"Dir::Cache={folder / 'cache'}"]
    _run(folder, "apt-get", *own, "update", check=False)  # one unreachable source need not matter
    _run(folder, "apt-get", *own, "download", package)


def _run(folder, *command, check=True):
    subprocess.run(command, cwd=folder, check=check, capture_output=True, text=True, timeout=300)
