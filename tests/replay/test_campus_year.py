"""A year from raw files, against a join made with pandas and a dispatch found by enumeration."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from tests.support import ROOT, cli_json, public_data

FILES = ("uiuc_demand_data.csv", "uiuc_steam_data.csv", "889302_40.09_-88.26_2018.csv")


def hourly_inputs(electricity, steam, weather):
    power = pd.read_csv(electricity).query("time.str.startswith('2018')").kw.to_numpy() / 1000
    heat = pd.read_csv(steam).query("time.str.contains('/2018 ')").kw.to_numpy() / 1000
    return power, heat, pd.read_csv(weather, skiprows=2).Temperature.to_numpy().reshape(-1, 2).mean(axis=1)


def cheapest(power, heat, temperature, *, baseline):
    """Given how many units run, the cost is piecewise linear in the turbines' fuel, so try each corner."""
    warmer = temperature - 15
    to_power, to_steam = 0.4 * (1 - 0.002 * warmer), 0.45 * (1 + 0.002 * warmer)
    best = np.full(len(power), np.inf)
    for turbines, boilers in product(range(3), range(int(baseline), 4)):
        corners = [
            (heat - turbines - 6 * boilers) / to_steam,
            (heat - turbines - 45 * boilers) / to_steam,
            (power + 3 * turbines + 0.006 * 6 * boilers) / to_power,
            (power + 3 * turbines + 0.006 * (heat - turbines)) / (to_power + 0.006 * to_steam),
        ]
        for corner in (0, np.inf, *corners):
            fuel = np.clip(corner, 24 * turbines, 40 * (1 - 0.005 * warmer) * turbines)
            made, lacking = to_power * fuel - 3 * turbines, heat - to_steam * fuel - turbines
            raised = np.maximum(lacking, 6 * boilers)
            bought = power + 0.006 * raised - made
            cost = 16 * (fuel + (raised + 0.8 * boilers) / 0.86) + 3 * made + 48 * bought
            allowed = (raised <= 45 * boilers + 1e-9) & (bought >= -1e-9)
            if baseline:
                allowed &= raised - lacking <= 1e-9
            best = np.where(allowed, np.minimum(best, cost), best)
    return best


@pytest.mark.slow
def test_campus_year():
    data = [public_data(f"uiuc-campus/{name}") for name in FILES]
    result = cli_json("replay", ROOT / "config" / "plants" / "campus.toml", *data, "--step", "1h")
    assert (result["intervals"], result["skipped"], result["hours"]) == (8760, 0, 8760)
    inputs = hourly_inputs(*data)
    assert result["optimal_cost"] == pytest.approx(cheapest(*inputs, baseline=False).sum(), rel=1e-6)
    assert result["baseline_cost"] == pytest.approx(cheapest(*inputs, baseline=True).sum(), rel=1e-6)
