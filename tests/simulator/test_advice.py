"""The simulated operators and a dashboard that asks for a sign-in."""

from datetime import UTC, datetime, timedelta

import pytest

from plantdispatch.daemon.simulator.advice import DashboardAdvice, JournalAdvice
from plantdispatch.daemon.support.addresses import Address
from plantdispatch.daemon.web.access.users import User, hash_password, write_users
from plantdispatch.models.cycle.actions import Action
from tests.support import run_here
from tests.web.harness import ADVICE, PLANT, RAISE, Dashboard

SERVICE = """format = 1
plant = "plant.toml"
state_dir = "."
opcua = {{ endpoint = "opc.tcp://{}:4840", security = "none" }}
dashboard.listen = "127.0.0.1:{}"
"""


@pytest.mark.slow
def test_with_a_users_file_advice_and_acceptances_come_from_the_journal(tmp_path):
    write_users(
        users := tmp_path / "users.toml", {"a": User(role="viewer", password_hash=hash_password("x"))}
    )
    (plant := tmp_path / "plant.toml").write_text("format = 1\n" + PLANT)
    with Dashboard(tmp_path, users_file=str(users)) as dashboard:
        source = DashboardAdvice(Address("127.0.0.1", dashboard.port), plant)
        assert "asks for a sign-in; give simulate the service file" in source.read().obstacle
        (service := tmp_path / "site.toml").write_text(SERVICE.format("127.0.0.1", dashboard.port))
        assert (source.read().values, source.read().obstacle) == ({}, None)

        journal, now = dashboard.view.journal, datetime.now(UTC)
        journal.commit(dashboard.publish())
        accepted = journal.actions.add(Action("accept", RAISE.id, "a", now, now + timedelta(hours=1)))
        for advice in (source.read(), JournalAdvice(service).read()):
            assert (advice.values, advice.accepted) == (ADVICE, {accepted.id: RAISE})


def test_a_service_file_of_a_real_control_system_is_refused(tmp_path):
    (service := tmp_path / "site.toml").write_text(SERVICE.format("dcs.example", 8080))
    done = run_here("simulate", service)
    assert (done.returncode, "opcua.endpoint: dcs.example is not a loopback" in done.stderr) == (2, True)
