"""Public files, read unedited. The expected figures are the publishers' own, or stand in the files."""

import numpy as np
import pytest

from plantdispatch.daemon.history.columns import read_columns
from plantdispatch.daemon.history.options import ReadOptions
from plantdispatch.daemon.history.snapshots import read_history
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.spec.tags import FileSettings
from tests.history.files import PLANT, hours, times, values
from tests.support import plant_from, public_data

pytestmark = pytest.mark.slow


def prices(name, tag, plant=PLANT):
    return read_history(plant_from(plant + tag), [public_data(name)], ReadOptions(partial=True))


def test_smard_prices():
    history = prices("prices/smard-2024.csv", 'price = { column = "Deutschland/Luxemburg" }')
    assert hours(history) == [1] * 8784
    by_time = dict(zip(times(history), values(history, "price"), strict=True))
    assert sum(price < 0 for price in by_time.values()) == 457
    assert (by_time["2024-10-27 00:00"], by_time["2024-10-27 01:00"]) == (82.23, 80.43)


def test_jepx_prices():
    plant = PLANT.replace("EUR", "JPY").replace("Europe/Berlin", "Asia/Tokyo")
    history = prices("prices/jepx-spot-2019.csv", 'price = { column = "エリアプライス東京" }', plant)
    assert hours(history) == [0.5] * 366 * 48
    assert (times(history)[0], values(history, "price")[0]) == ("2019-03-31 15:00", 6660)


def test_skyspark_export():
    name = "Campus Energy Centre Boiler B-3 Exhaust Temp"
    columns = read_columns([public_data("historian/skyspark-exhaust-temp.csv")], [name])
    assert np.isfinite(columns.values[name]).sum() == 6522
    assert columns.values[name][columns.starts == np.datetime64("2021-04-01T06:45", "ms").astype(int)] == [
        103
    ]


def test_chilled_water():
    options = ReadOptions(FileSettings(timezone="UTC-6"))
    columns = read_columns([public_data("uiuc-campus/uiuc_cw_demand.csv")], ["CWD"], options)
    assert (len(columns.starts), columns.values["CWD"][0]) == (8785, 2488.72301388917)


def test_turbine_data_with_no_times():
    columns = read_columns([public_data("turbines/combined-cycle.csv")], ["AT", "PE"])
    assert columns.starts is None
    assert np.polyfit(columns.values["AT"], columns.values["PE"], 1)[0] == pytest.approx(-2.171, abs=5e-4)


def test_files_with_no_times_are_stacked(tmp_path):
    (tmp_path / "a.csv").write_text("Test run\nFuel;Power\nMW;MW\n1,5;2\nBad Input;3\n")
    (tmp_path / "b.csv").write_text("power,fuel\n5,4\n")
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    np.testing.assert_equal(
        read_columns(paths, ["fuel", "power"]).values, {"fuel": [1.5, np.nan, 4], "power": [2, 3, 5]}
    )
    with pytest.raises(InputError, match="none of the columns fuell; found 'Fuel'"):
        read_columns(paths, ["fuell"])
