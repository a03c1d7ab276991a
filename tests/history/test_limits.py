"""The limits that docs/history-files.md states."""

import os
from datetime import timedelta

import pytest

from plantdispatch.daemon.history.options import ReadOptions
from plantdispatch.daemon.history.snapshots import read_history
from plantdispatch.models.base.errors import InputError
from tests.history.files import PLANT, hourly, read, values
from tests.support import plant_from


def test_a_file_beyond_four_gigabytes(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(hourly(1, 2))
    os.truncate(path, 4 * 10**9 + 1)  # sparse, so it takes no room
    with pytest.raises(InputError, match=r"a\.csv.*limit of 4 GB"):
        read_history(plant_from(PLANT), [path], ReadOptions())


@pytest.mark.slow
def test_too_many_columns(tmp_path):
    header = ",".join(["load", *(f"x{n}" for n in range(19_999))])
    with pytest.raises(InputError, match=r"a\.csv.*limit of 20,000 columns"):
        read(tmp_path, hourly(",".join("1" * 20_000), header=header))


@pytest.mark.slow
def test_too_many_tags_in_a_long_file(tmp_path):
    rows = "".join(f"2025-08-14 00:00,x{n},1\n" for n in range(100_000))
    with pytest.raises(InputError, match=r"a\.csv.*limit of 100,000 tags"):
        read(tmp_path, "time,tag,value\n2025-08-14 00:00,load,1\n" + rows)


def test_too_many_rows(tmp_path, monkeypatch):
    monkeypatch.setattr("plantdispatch.daemon.history.text.table.MOST_ROWS", 4)
    assert values(read(tmp_path, hourly(1, 2, 3))) == [1, 2, 3]
    with pytest.raises(InputError, match=r"a\.csv.*limit of 4 rows"):
        read(tmp_path, hourly(1, 2, 3, 4, 5))


def test_a_step_that_makes_too_many_intervals(tmp_path):
    two_years = "time,load\n2023-01-01 00:00,1\n2024-01-01 00:00,2\n2025-01-01 00:00,3\n"
    with pytest.raises(InputError, match="limit of 50,000,000 intervals"):
        read(tmp_path, two_years, step=timedelta(seconds=1))
