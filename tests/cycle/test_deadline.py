"""All the solves of a cycle share one deadline."""

from plantdispatch.models.savings import scenario
from plantdispatch.models.savings.scenario import Deadline
from tests.savings.plants import Site, tank


def test_a_cycle_whose_every_solve_uses_its_allowance_keeps_to_the_limit(monkeypatch):
    clock, allow = [0.0], Deadline.allow

    def used_up(self, share=0.1):
        options = allow(self, share)
        clock[0] += options.seconds
        return options

    monkeypatch.setattr(scenario, "steady_seconds", lambda: clock[0])
    monkeypatch.setattr(Deadline, "allow", used_up)
    site = Site(tank(), time_limit=30)
    for number in (1, 2):
        cycle = site.cycle({"chiller.cold": 4, "tank.discharge": 4, "tank.charge": 0})
        assert (cycle.status, clock[0]) == ("optimal", 30 * number)
