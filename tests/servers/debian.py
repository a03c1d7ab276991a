"""Programs from Debian packages, unpacked into a cache. Nothing is installed, and root is not needed."""

import fcntl
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.support import ROOT, unavailable

CACHE = ROOT / ".cache" / "servers"
_problems = {}


def debian_program(package, name):
    return debian_file(package, f"usr/bin/{name}")


def debian_file(package, pattern):
    name = Path(pattern).name
    return cached(name, lambda: _fetch(package, pattern, name), f"Debian's {package} package")


def cached(name, fetch, what):
    """The path that `fetch` makes, once for all test processes."""
    if name not in _problems:
        _problems[name] = _problem_fetching(name, fetch)
    if _problems[name]:
        unavailable(f"{what} cannot be had: {_problems[name]}")
    return CACHE / name


def _problem_fetching(name, fetch):
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        try:
            if not (CACHE / name).exists():
                fetch()
        except subprocess.CalledProcessError as error:
            return error.stderr.strip()[-300:] or str(error)
        except (OSError, subprocess.TimeoutExpired) as error:
            return str(error)
    return None


def _fetch(package, pattern, name):
    with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
        folder = Path(scratch)
        try:
            _run(folder, "apt-get", "download", package)
        except subprocess.CalledProcessError:
            _download_with_own_lists(folder, package)
        _run(folder, "dpkg", "-x", *folder.glob("*.deb"), "root")
        shutil.move(next((folder / "root").glob(pattern)), CACHE / name)


def _download_with_own_lists(folder, package):
    """The machine's package lists are missing or old, and may not be ours to change."""
    (folder / "lists" / "partial").mkdir(parents=True)
    (folder / "cache").mkdir()
    own = ["-o", f"Dir::State::Lists={folder / 'lists'}", "-o", f"Dir::Cache={folder / 'cache'}"]
    _run(folder, "apt-get", *own, "update", check=False)  # one unreachable source need not matter
    _run(folder, "apt-get", *own, "download", package)


def _run(folder, *command, check=True):
    subprocess.run(command, cwd=folder, check=check, capture_output=True, text=True, timeout=300)
