"""What is put to the operator, and why."""

from dataclasses import replace

from pytest import approx

from tests.savings.plants import GT_OFF, Site, boilers, chp, chp_meters, tank
from tests.support import plant_from

ENGINE = """
[units.engine]
variables.power = { max = 1.5 }
produces = { power = "power" }
cost = "60 * power"
"""


def moves_of(plant, readings, **fields):
    cycle = Site(plant).cycle(readings, **fields)
    assert cycle.solution, cycle.reason
    return cycle.moves


def steps(move):
    return [(change.signal, change.measured, approx(change.target)) for change in move.changes]


def test_a_step_lists_what_is_set_and_apart_from_it_what_follows():
    [move] = moves_of(chp(), chp_meters(0.0))
    assert move.title == "Start gt"
    assert steps(move) == [("gt.on", 0, 1), ("gt.power", 0, 8)]
    assert "boiler.heat falls from 12 to 3 MW" in [change.text for change in move.response]
    assert move.worth_per_hour == approx(477.5)
    # 8 MW cost 22 MW of gas, less the 9 MW of heat that the boiler need not make: (660 - 337.5) / 8.
    assert move.reason == (
        "Buying power from grid costs 100 USD/MWh, and the plant can make 8 MW more for 40.3 USD/MWh."
        " gt.power is then at its maximum."
    )


def test_cheap_power_is_the_reason_to_stop():
    [move] = moves_of(chp(), chp_meters(5.0) | {"price": 30})
    assert (move.title, move.worth_per_hour) == ("Stop gt", approx(60))
    assert move.reason.startswith(
        "Buying power from grid costs only 30 USD/MWh, and the plant's last 5 MW costs it 42"
    )


def test_independent_moves_are_ranked_and_add_up_to_the_remaining_savings():
    cycle = Site(chp(GT_OFF + ENGINE)).cycle({"gt.power": 7.5, "boiler.heat": 3.5, "engine.power": 0})
    assert [(move.title, move.worth_per_hour) for move in cycle.moves] == [
        ("Raise engine.power", approx(60)),
        ("Raise gt.power", approx(31.25)),
    ]
    assert cycle.published()["to_gain_per_hour"] == approx(91.25)


def test_the_best_shift_of_load_comes_first():
    costs = {"a": 10, "b": 20, "c": 30, "d": 45}
    unit = '[units.{}]\nvariables.steam.max = 10\nproduces.steam = "steam"\ncost = "{} * steam"\n'
    units = "".join(unit.format(name, cost) for name, cost in costs.items())
    moves = moves_of(
        plant_from("buses.steam.demand = 20\n" + units),
        {"a.steam": 7, "b.steam": 5, "c.steam": 3, "d.steam": 5},
    )
    # a regulates. It takes 3 of d's 5 t/h and b takes 2, and then b takes c's 3.
    assert [(move.title, move.worth_per_hour) for move in moves] == [
        ("Raise b and lower d", approx(3 * 35 + 2 * 25)),
        ("Raise b and lower c", approx(3 * 10)),
    ]


def test_moves_that_share_the_room_on_a_market_are_not_offered_apart():
    plant = plant_from("""
buses.power.demand = 10
markets.grid = { bus = "power", buy_price = 50, max_buy = 2 }
units.dear = { variables.power.max = 8, produces.power = "power", cost = "90 * power" }
units.cheap = { variables.power.max = 8, produces.power = "power", cost = "60 * power" }
""")
    [move] = moves_of(plant, {"dear.power": 8, "cheap.power": 0})
    assert (move.title, move.worth_per_hour) == ("Raise cheap and lower dear", approx(240))


def test_the_minimum_worth_filters_moves_and_nothing_else():
    readings = {"gt.power": 7.5, "boiler.heat": 3.5, "engine.power": 0}
    every, some, none = (
        Site(chp(f"{GT_OFF}{ENGINE}[advice]\nmin_saving_per_hour = {least}")).cycle(readings)
        for least in (0, 40, 1e6)
    )
    assert [len(cycle.moves) for cycle in (every, some, none)] == [2, 1, 0]
    for cycle in (some, none):
        assert replace(cycle, moves=[], plant_version="") == replace(every, moves=[], plant_version="")


def test_there_is_no_move_at_the_optimum_or_with_nothing_measured():
    assert moves_of(chp(), chp_meters(8.0)) == moves_of(chp(), {}) == []


def test_a_unit_with_no_meter_is_named_when_it_must_follow():
    [move] = moves_of(chp(), {"gt.power": 5})
    assert steps(move) == [("gt.power", 5, 8)]
    assert ("boiler.heat", None, approx(3)) in [(c.signal, c.measured, c.target) for c in move.response]


def test_a_move_keeps_its_identity_until_it_becomes_another():
    site = Site(chp())
    rows = [
        chp_meters(5.0),
        chp_meters(6.0, heat_demand=13),
        chp_meters(6.0) | {"price": 30},
        chp_meters(5.0),
    ]
    first, later, opposite, again = (site.cycle(row).moves[0].id for row in rows)
    assert first == later == again != opposite


def test_a_move_that_is_needed_is_put_whatever_it_costs():
    plant = chp(GT_OFF + "[advice]\nmin_saving_per_hour = 1e6")
    [move] = moves_of(plant, chp_meters(5.0) | {"gt.available": 0})
    assert (move.title, move.required, move.worth_per_hour) == ("Stop gt", True, None)
    assert move.reason == "gt is running but marked unavailable."
    [move] = moves_of(boilers(), {"good.steam": 50, "poor.steam": 0})
    assert (move.title, move.required) == ("Start poor", True)
    assert move.reason == "The units now running leave steam 20 t/h short."


def test_a_broken_constraint_is_a_reason():
    [move] = moves_of(chp('[constraints]\ncap = "gt.fuel <= 17"'), chp_meters(8.0))
    assert (move.required, move.reason) == (True, "As the plant runs now, the limit “cap” is not met.")
    assert steps(move) == [("gt.power", 8, 6)]


def test_a_held_setpoint_gives_no_move():
    assert moves_of(chp(), chp_meters(5.1), holds={"gt.power": 5}) == []
    assert moves_of(chp(), chp_meters(0.0), holds={"gt.on": 0}) == []


def test_a_hold_away_from_the_reading_gives_the_step_that_reaches_it():
    [move] = moves_of(chp(), chp_meters(8.0), holds={"gt.power": 4})
    assert (steps(move), move.required, move.worth_per_hour) == ([("gt.power", 8, 4)], True, None)
    assert move.reason == "gt.power is held at 4 MW."
    [move] = moves_of(chp(), chp_meters(8.0), holds={"grid.buy": 7})
    assert (steps(move), move.reason) == ([("gt.power", 8, 3)], "grid.buy is held at 7 MW.")
    [move] = moves_of(chp(), chp_meters(8.0), holds={"gt.on": 0})
    assert (move.title, move.reason) == ("Stop gt", "gt is held off.")


def test_a_swap_is_one_step_with_its_start_before_its_stop():
    [move] = moves_of(boilers(), {"demand": 40, "good.steam": 0, "poor.steam": 40})
    assert (move.title, move.worth_per_hour) == ("Start good, then stop poor", approx(400))
    assert (move.changes[0].text, move.changes[-1].text) == ("Start good", "Stop poor")


def test_a_turbine_is_stopped_before_the_boiler_that_feeds_it():
    plant = plant_from("""
buses = { power.demand = 5, hp = {} }
markets.grid = { bus = "power", buy_price = 50 }
[units.boiler]
switchable = true
variables.steam = { min = 5, max = 30 }
produces.hp = "steam"
cost = "20 * steam"
[units.turbine]
switchable = true
variables.power = { min = 1, max = 5 }
produces.power = "power"
consumes.hp = "5 * power"
""")
    [move] = moves_of(plant, {"boiler.steam": 5, "turbine.power": 1})
    assert [change.text for change in move.changes] == ["Stop turbine", "Stop boiler"]


def test_a_line_is_set_by_where_its_flow_goes_and_in_the_plants_words():
    plant = plant_from("""
buses.a = { unit = "t/h", demand = 50, label = "窒素工場" }
buses.b = { unit = "t/h", demand = 10, label = "Works B" }
markets.dear = { bus = "a", buy_price = 30 }
markets.cheap = { bus = "b", buy_price = 20 }
units.mp_line = { variables.flow = { min = -44, max = 44 }, consumes.a = "flow", produces.b = "flow" }
""")
    [move] = moves_of(plant, {"mp_line.flow": 0})
    assert move.title == move.changes[0].text == "Send 44 t/h from Works B to 窒素工場"
    assert move.worth_per_hour == approx(440)


def test_what_the_schedule_is_about_to_undo_is_not_asked_for():
    def titles(minutes_of_dear_power):
        ahead = [{"price": 100}] * (minutes_of_dear_power // 5 - 1) + [{"price": 10}] * 8
        cycle = Site(chp(gt="start_cost = 5"), 1 / 12).cycle(chp_meters(0.0), ahead=ahead)
        assert cycle.solution.values["gt.on"] == 1
        return [move.title for move in cycle.moves], cycle.rates.to_gain > 1

    assert (titles(10), titles(60)) == (([], False), (["Start gt"], True))


def test_no_other_unit_is_loaded_in_place_of_one_that_is_about_to_be_unloaded():
    plant = plant_from("""
inputs.price.default = 100
buses.power.demand = 10
markets.grid = { bus = "power", buy_price = "price" }
units.good = { variables.power.max = 8, produces.power = "power", cost = "50 * power" }
units.poor = { variables.power.max = 8, produces.power = "power", cost = "60 * power" }
""")
    ahead = [{"price": 100}] + [{"price": 10}] * 8
    assert Site(plant, 1 / 12).cycle({"good.power": 4, "poor.power": 4}, ahead=ahead).moves == []


def test_unmet_demand_is_no_gain():
    readings = {"demand": 70, "good.steam": 50, "poor.steam": 20, "poor.available": 0}
    cycle = Site(boilers()).cycle(readings)
    assert cycle.solution.imbalances == {"steam": approx(-20)}
    assert [(move.title, move.worth_per_hour) for move in cycle.moves] == [("Stop poor", None)]
    assert cycle.rates.to_gain == 0


def test_a_start_carries_its_cost_over_the_planned_run():
    ahead = [{"price": 100}] * 3 + [{"price": 10}]
    [move] = moves_of(chp(gt="start_cost = 200"), chp_meters(0.0), ahead=ahead)
    assert move.worth_per_hour == approx(477.5 - 200 / 4)
    assert (
        "The schedule stops gt again at 04:00, when power from grid costs 10 USD/MWh against 100 now."
        in move.reason
    )


def test_a_start_with_a_lead_time_is_put_ahead_of_time():
    plant, readings = chp(gt='start_lead = "2h"'), chp_meters(0.0) | {"price": 30}
    [move] = moves_of(plant, readings, ahead=[{"price": 30}, {"price": 100}, {"price": 100}])
    assert (move.title, move.due.hour) == ("Prepare gt to start at 02:00", 2)
    assert move.reason.endswith("from 02:00, when power from grid costs 100 USD/MWh against 30 now.")
    assert moves_of(plant, readings, ahead=[{"price": 30}] * 3 + [{"price": 100}]) == []


def test_charging_a_store_is_explained_by_the_hours_ahead():
    readings = {"price": 40, "chiller.cold": 8, "tank.charge": 0, "tank.discharge": 0}
    [move] = moves_of(tank(), readings, ahead=[{"price": 120}])
    assert steps(move) == [("tank.charge", 0, 4)]
    assert move.reason.startswith(
        "The schedule draws on tank from 01:00, when power from grid costs 120 USD/MWh against 40 now."
    )


def test_a_new_peak_is_a_reason():
    readings = chp_meters(0.0) | {"price": 30, "grid.peak": 5}
    [move] = moves_of(chp(grid="demand_charge = 5000"), readings)
    assert steps(move)[:2] == [("gt.on", 0, 1), ("gt.power", 0, 5)]
    assert (
        move.reason == "Buying 10 MW from grid sets a new peak, and adds up to 25,000 USD in demand charges."
    )


def test_another_objective_is_given_as_the_reason():
    extra = '[emissions.co2]\nfactors = { "main.buy" = 0.2 }\n[advice]\nobjective = "co2"'
    [move] = moves_of(chp(extra), chp_meters(8.0))
    assert (move.title, move.worth_per_hour) == ("Stop gt", None)
    assert move.reason == "The plant is run for the least CO2."


def test_a_unit_with_working_variables_has_its_own_move():
    engine = ENGINE.replace(
        "variables.power", 'equations = ["_use = power^2"]\nvariables._use = {}\nvariables.power'
    )
    plant = chp(GT_OFF + engine.replace("60 * power", "20 * _use"))
    moves = moves_of(plant, {"gt.power": 7.5, "boiler.heat": 3.5, "engine.power": 0.5})
    assert [move.worth_per_hour for move in moves] == approx([100 - 20 * 2, 31.25], rel=1e-5)
