"""Each feature of an equipment study, on a site that can be worked by hand."""

import pytest

from tests.studies.files import answer, refusal
from tests.studies.sites import generator, ranked, site, study

# A year's operation with no engine, one, two and three.
RUNNING = [100 * 50 + 10 * 90, 100 * 18 + 10 * 58, 100 * 10 + 10 * 26, 100 * 10 + 10 * 18]
OWNED = site(units={"engine": generator(0, 4, "2 * p")})


def test_every_count_and_the_payback_on_a_site_with_none(tmp_path):
    found = answer(tmp_path, study())
    assert ranked(found) == [({"engine": 2}, 3260), ({"engine": 1}, 3380), ({"engine": 3}, 4180), ({}, 5900)]
    best = found["designs"][0]
    assert (best["investment"], best["saving"]) == pytest.approx((2000, 5900 - 3260))
    assert best["payback_years"] == pytest.approx(2000 / (RUNNING[0] - RUNNING[2]))
    assert best["running_hours"] == {"engine": 220}


def test_interest_life_and_upkeep(tmp_path):
    option = {"capital": 1000, "min_count": 3, "upkeep": 40, "life_years": 2}
    (design,) = answer(tmp_path, study(interest_rate=0.1, options={"engine": option}))["designs"]
    assert design["total_cost"] == pytest.approx(3000 * 1.21 / 2.1 + 120 + RUNNING[3])


@pytest.mark.parametrize(("retrofit", "sunk"), [(True, 1000), (False, 0)])
def test_what_is_there_already_is_free_only_in_a_retrofit(tmp_path, retrofit, sunk):
    found = answer(tmp_path, study(OWNED, units=None, retrofit=retrofit))
    assert found["total_cost"] == pytest.approx(3260 - sunk)
    assert found["existing"]["total_cost"] == pytest.approx(3380 - sunk)
    assert found["designs"][0]["payback_years"] == pytest.approx(1000 / (RUNNING[1] - RUNNING[2]))


def test_units_that_come_together_and_a_rule_that_links_options(tmp_path):
    units = {"engine": generator(0, 4, "2 * p"), "stack": {"cost": 1}, "crane": {}}
    options = {
        "set": {"units": ["engine", "stack"], "capital": 900, "max_count": 2},
        "crane": {"capital": 500},
    }
    found = answer(
        tmp_path, study(units=units, options=options, rules={"lift": "set / 2 <= crane"}, designs=2)
    )
    assert ranked(found) == [
        ({"set": 2, "crane": 1}, 2300 + 220 + 1260),
        ({"set": 1, "crane": 1}, 1400 + 110 + 2380),
    ]


def test_a_mode_with_no_hours_must_be_survived_with_a_unit_out(tmp_path):
    plant = site({"max_buy": 1}, units=OWNED["units"])
    modes = study()["modes"] | {"trip": {"hours": 0, "inputs": {"demand": 9, "engine.available": 0}}}
    found = answer(tmp_path, study(plant, units=None, retrofit=False, modes=modes))
    assert ranked(found) == [({"engine": 3}, 4180)]
    assert (found["existing"], found["designs"][0]["payback_years"]) == (None, None)
    assert found["existing_fault"] == "cannot serve 'peak': power is short by 4 MW"


def test_a_reserve_is_kept_by_every_design_and_the_existing_plant(tmp_path):
    plant = site(units=OWNED["units"], reserves={"spin": {"bus": "power", "spare": 5}})
    found = answer(tmp_path, study(plant, units=None, retrofit=False, designs=3))
    assert ranked(found) == [
        ({"engine": 3}, 3000 + 100 * 10 + 10 * 34),
        ({"engine": 2}, 2000 + 100 * 26 + 10 * 66),
    ]
    assert "reserves.spin is short by 1" in found["existing_fault"]


def test_set_comes_before_a_mode_and_a_mode_before_the_studys_inputs(tmp_path):
    document = study(inputs={"demand": 1, "price": 20})
    assert answer(tmp_path, document)["existing"]["total_cost"] == pytest.approx(20 * (100 + 90))
    assert answer(tmp_path, document, "--set", "demand=2")["existing"]["total_cost"] == pytest.approx(
        20 * 220
    )


def with_variable(plant, **variable):
    plant["inputs"]["size"] = {"default": variable["min"]}
    return study(plant, units=None, options=None, variables={"size": variable})


def test_insulation_whose_loss_falls_with_thickness(tmp_path):
    # 110 h * 10 * 4 / size + 1100 * size is least at size = 2.
    plant = site(buses={"power": {"demand": "demand + 4 / size"}})
    found = answer(tmp_path, with_variable(plant, min=0.5, max=5, capital="1100 * size"))
    best = found["designs"][0]
    assert best["variables"]["size"] == pytest.approx(2, rel=0.02)
    assert found["total_cost"] == pytest.approx(5900 + 4400, rel=1e-4)
    assert found["existing"]["total_cost"] == pytest.approx(5900 + 8800 + 550)
    assert best["payback_years"] == pytest.approx(1650 / 6600, rel=0.02)


@pytest.mark.parametrize(("existing", "total", "saving"), [(4, 5900 + 1100, 0), (1, 5900 + 3300, 1100)])
def test_a_retrofit_neither_pays_for_nor_wins_back_a_variables_capital(tmp_path, existing, total, saving):
    # Built new, a size of 2 is best. With 4 in place, taking half away would only add to the loss.
    plant = site(buses={"power": {"demand": "demand + 4 / size"}})
    document = with_variable(plant, min=0.5, max=5, capital="1100 * size", existing=existing)
    found = answer(tmp_path, document | {"retrofit": True})
    assert found["total_cost"] == pytest.approx(total, rel=1e-4)
    assert found["designs"][0]["saving"] == pytest.approx(saving, abs=1)
    assert found["existing"]["annual_capital"] == 0


@pytest.mark.parametrize("method", ["hierarchical", "enumeration"])
def test_a_size_that_is_bought_with_its_unit_which_may_stop(tmp_path, method):
    # Each MW up to 5 saves 880, and each beyond that 80. At night, half of any size is too much.
    plant = site(units={"engine": generator("size / 2", "size", "2 * p")})
    document = with_variable(plant, min=0, max=12, capital="300 * size^0.8") | {
        "options": {"engine": {"capital": 100, "existing": 0}},
        "rules": {"only_if_bought": "size <= 12 * engine"},
    }
    document["modes"]["night"] = {"hours": 1, "inputs": {"demand": 1}}
    found = answer(tmp_path, document, "--method", method)
    assert [design["variables"]["size"] for design in found["designs"]] == pytest.approx([5, 0])
    assert found["total_cost"] == pytest.approx(100 + 300 * 5**0.8 + 1000 + 500 + 10)


def test_what_a_steady_state_leaves_out_is_said(tmp_path):
    found = answer(tmp_path, study(site(stores={"battery": {"bus": "power", "capacity": 4}})))
    assert "stores idle" in found["warnings"][-1]


@pytest.mark.parametrize(("hours", "warning"), [(1, "only 1 h"), (9000, "9,000 h"), (8760, None)])
def test_hours_that_do_not_look_like_a_year_get_a_warning(tmp_path, hours, warning):
    found = answer(tmp_path, study(modes={"usual": {"hours": hours}}))
    assert [warning in text for text in found["warnings"]] == ([True] if warning else [])


NAMED = site(units=OWNED["units"], constraints={"noise": "engine.p <= 3"})
MUST_RUN = site(units=OWNED["units"], constraints={"contract": "engine.on >= engine.available"})


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (study("nowhere.toml"), "study.toml: plant: "),
        (study(site(buses={})), "plant.toml: buses"),
        (study(interest_rate=9), "interest_rate: write a share, such as 0.09"),
        (study(options=None), "there is nothing to choose"),
        (study(modes=None), "the year has no hours"),
        (study(options={"engin": {"capital": 1}}), "options.engin.units: 'engin' is not a unit"),
        (study(options={"engine": {"capital": 1, "min_count": 2, "max_count": 1}}), "is above max_count"),
        (
            study(options={n: {"capital": 1, "units": ["engine"]} for n in "ab"}),
            "belongs to options.a already",
        ),
        (study(units=study()["units"] | {"gift": {}}), "units.gift: no option buys it"),
        (study(units={"engine": generator(0, 4, "2 * q")}), "study.toml: units.engine.cost: 'q' is not"),
        (study(OWNED), "units.engine: "),
        (study(OWNED, units=None), "retrofit: is missing"),
        (study(NAMED, units=None, retrofit=True), "would miss new copies"),
        (study(MUST_RUN, units=None, retrofit=True), "constraints.contract: uses engine.available"),
        (
            study(rules={"r": "engines <= 2"}),
            "rules.r: 'engines' is not an option, family or variable; did you",
        ),
        (study(rules={"r": "engine * engine <= 2"}), "rules.r: must be a sum of numbers times names"),
        (study(rules={"r": "2 / engine <= 2"}), "rules.r: must be a sum of numbers times names"),
        (study(inputs={"demnd": 1}), "inputs: 'demnd' is not an input of the plant; did you mean 'demand'?"),
        (
            study(site(inputs={"demand": {}, "price": {"default": 1}})),
            "demand has no value in the mode 'usual'",
        ),
        (study(variables={"height": {"min": 0, "max": 1}}), "variables: 'height' is not an input"),
        (study(variables={"price": {"min": 0, "max": 1}}), "cannot be used in the prices of grid"),
        (study(variables={"demand": {"min": 0, "max": 1}}), "'demand' is a design variable"),
        (with_variable(site(), min=0, max=1, capital="log(size)"), "capital: is undefined at size = 0"),
    ],
)
def test_a_bad_study_is_refused_with_the_place_and_the_cause(tmp_path, document, message):
    assert message in refusal(tmp_path, document)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rules": {"r": "engine >= 4"}}, "no design obeys the rules"),
        ({"options": {"engine": {"capital": 1}}}, "the plant cannot serve 'peak': power is short by 4 MW"),
        ({"rules": {"r": "engine <= 1"}}, "no design that obeys the rules can serve 'peak'"),
    ],
)
def test_a_study_with_no_design_is_told_why(tmp_path, change, cause):
    assert cause in refusal(tmp_path, study(site({"max_buy": 1}), **change), status=1)
