import shutil
import subprocess

import pytest

from tests.support import COMMAND, ROOT, unavailable

pytestmark = pytest.mark.slow


@pytest.fixture
def unit(tmp_path):
    if not shutil.which("systemd-analyze"):
        unavailable("systemd-analyze is not installed")
    text = (ROOT / "systemd" / "plantdispatch@.service").read_text()
    path = tmp_path / "plantdispatch@site.service"
    path.write_text(text.replace("/opt/plantdispatch/bin/plantdispatch", f'"{COMMAND}"'))
    return path


def analyse(*arguments):
    return subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True, timeout=120)


def test_systemd_accepts_the_unit_and_would_notice_a_misspelt_key(unit):
    done = analyse("verify", "--recursive-errors=no", unit)
    assert done.returncode == 0, done.stderr
    unit.write_text(unit.read_text().replace("WatchdogSec", "WatchdogSecs"))
    assert analyse("verify", "--recursive-errors=no", unit).returncode != 0


def test_its_exposure_is_2_or_less(unit):
    done = analyse("security", "--offline=true", "--threshold=20", unit)
    assert done.returncode == 0, done.stdout + done.stderr
