from datetime import timedelta

import pytest

from plantdispatch.daemon.forecasting.horizon_builder import HorizonBuilder
from plantdispatch.daemon.forecasting.tariffs import Tariffs
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.cycle.dispatcher import Dispatcher
from plantdispatch.models.cycle.state import State
from tests.forecasting.sites import ahead, moment, site, snapshot, write_hourly, write_settled
from tests.support import public_data

FROM_FILE = '[tariffs.price]\nfile = "prices.csv"'
JUNE = "2025-06-02T00:00+02:00"
DAY = timedelta(hours=24)


@pytest.fixture
def prices(tmp_path):
    write_hourly(tmp_path / "prices.csv", "price", JUNE, range(100, 124))
    return tmp_path / "prices.csv"


def price_at(horizon_builder, plant, when):
    return horizon_builder.prepare(snapshot(plant, when, 1 / 60)).used.get("price")


def test_a_file_is_read_again_once_it_has_stopped_changing(tmp_path, prices):
    horizon_builder = HorizonBuilder(plant := site(tmp_path, FROM_FILE))
    assert price_at(horizon_builder, plant, "2025-06-02 01:30") == 101
    write_hourly(prices, "price", JUNE, [-7] * 24, age=-1)
    assert price_at(horizon_builder, plant, "2025-06-02 01:31") == 101
    write_hourly(prices, "price", JUNE, [-7] * 24)
    assert price_at(horizon_builder, plant, "2025-06-02 01:32") == -7


@pytest.mark.parametrize("damage", ["<html>Service unavailable</html>\n", "", None])
def test_a_broken_update_leaves_the_last_good_rows_with_a_warning(tmp_path, prices, damage):
    horizon_builder = HorizonBuilder(plant := site(tmp_path, FROM_FILE))
    prices.unlink() if damage is None else write_settled(prices, damage)
    prepared = horizon_builder.prepare(snapshot(plant, "2025-06-02 03:00"))
    assert prepared.used["price"] == 103
    assert "prices.csv" in prepared.warnings[0]
    with pytest.raises(InputError, match=r"tariffs\.price\.file: .*prices\.csv"):
        horizon_builder.check()
    write_hourly(prices, "price", JUNE, [5] * 24)
    prepared = horizon_builder.prepare(snapshot(plant, "2025-06-02 04:00"))
    assert (prepared.used["price"], prepared.warnings) == (5, [])


def test_an_outrun_file_warns_first_and_then_withholds_advice(tmp_path, prices):
    horizon_builder = HorizonBuilder(plant := site(tmp_path, FROM_FILE), DAY)
    late = horizon_builder.prepare(snapshot(plant, "2025-06-02 20:00"))
    assert late.warnings == ["price: prices.csv has no price from 2025-06-03 00:00"]
    cycle, _ = Dispatcher(plant).cycle(horizon_builder.prepare(snapshot(plant, "2025-06-03 00:00")), State())
    assert (cycle.status, cycle.reason) == (
        "withheld",
        "price: prices.csv has no believable price for this time",
    )


@pytest.mark.parametrize("bad", [None, "n/a", 1e9, ""])
def test_a_missing_or_unbelievable_row_is_never_bridged(tmp_path, prices, bad):
    write_hourly(prices, "price", JUNE, [1, 2, 3, 4, bad, 6, 7, 8])
    horizon_builder = HorizonBuilder(plant := site(tmp_path, FROM_FILE))
    assert [price_at(horizon_builder, plant, f"2025-06-02 0{hour}:30") for hour in (3, 4, 5)] == [4, None, 6]


def test_a_download_cut_off_within_a_number_is_not_a_low_price(tmp_path, prices):
    write_settled(prices, prices.read_text()[:-2])
    horizon_builder = HorizonBuilder(plant := site(tmp_path, FROM_FILE))
    assert [price_at(horizon_builder, plant, f"2025-06-02 {hour}:00") for hour in (22, 23)] == [122, None]
    assert "the last line may be cut short" in horizon_builder.check()[-1]


def test_a_file_may_change_from_hours_to_quarter_hours(tmp_path, prices):
    clocks = [f"{hour:02}:00" for hour in range(6)] + [
        f"{h:02}:{m:02}" for h in range(6, 12) for m in (0, 15, 30, 45)
    ]
    write_settled(
        prices, "time,price\n" + "".join(f"2025-06-02 {clock},{n}\n" for n, clock in enumerate(clocks))
    )
    horizon_builder = HorizonBuilder(plant := site(tmp_path, FROM_FILE))
    found = [
        price_at(horizon_builder, plant, f"2025-06-02 {clock}")
        for clock in ("00:50", "05:50", "06:20", "11:59", "12:00")
    ]
    assert found == [0, 5, 7, 29, None]


def test_monthly_prices_hold_for_their_months(tmp_path, prices):
    write_settled(prices, "time,price\n" + "".join(f"2025-{month:02}-01,{month}\n" for month in range(1, 7)))
    horizon_builder = HorizonBuilder(plant := site(tmp_path, FROM_FILE))
    days = ("01-31 23:00", "02-28 12:00", "06-30 12:00", "07-01 12:00")
    assert [price_at(horizon_builder, plant, f"2025-{day}") for day in days] == [1, 2, 6, None]


def test_a_price_list_holds_for_as_long_as_max_gap_says(tmp_path, prices):
    write_settled(prices, "time,price\n2025-01-01,1\n2025-01-09,2\n2025-03-20,3\n")
    horizon_builder = HorizonBuilder(plant := site(tmp_path, FROM_FILE + '\nmax_gap = "90d"'))
    assert [price_at(horizon_builder, plant, f"2025-{day}") for day in ("03-19", "06-01", "07-01")] == [
        2,
        3,
        None,
    ]


def test_a_pattern_takes_in_each_days_new_file(tmp_path):
    write_hourly(tmp_path / "spot-1.csv", "price", JUNE, [1] * 24)
    horizon_builder = HorizonBuilder(plant := site(tmp_path, '[tariffs.price]\nfile = "spot-*.csv"'), DAY)
    write_hourly(tmp_path / "spot-2.csv", "price", "2025-06-03T00:00+02:00", [2] * 24)
    later = ahead(plant, horizon_builder.prepare(snapshot(plant, "2025-06-02 14:00")), "price")
    assert (later["02 23:00"], later["03 00:00"]) == (1, 2)


def test_replay_sees_tomorrows_prices_only_once_they_are_published(tmp_path, prices):
    write_hourly(prices, "price", JUNE, range(100, 172))
    plant = site(tmp_path, FROM_FILE)

    def at_five_tomorrow(clock, **options):
        return ahead(
            plant,
            HorizonBuilder(plant, DAY, **options).prepare(snapshot(plant, f"2025-06-02 {clock}")),
            "price",
        )["03 05:00"]

    assert at_five_tomorrow("12:00", replaying=True) == 105  # today's price, taken to come round again
    assert at_five_tomorrow("13:00", replaying=True) == at_five_tomorrow("12:00") == 129


def test_jepx_half_hours_are_steps(tmp_path):
    """The file's first rows give Tokyo 6.66 yen a kWh; slot 1 begins at midnight."""
    path = public_data("prices/jepx-spot-2019.csv")
    tariff = f"[tariffs.price]\nfile = '{path}'\ncolumn = 'エリアプライス東京'"
    horizon_builder = HorizonBuilder(
        plant := site(tmp_path, tariff, "Asia/Tokyo", "JPY"), DAY, replaying=True
    )
    prepared = horizon_builder.prepare(snapshot(plant, "2019-04-01 00:00", 0.5))
    assert prepared.used["price"] == 6660
    with path.open(encoding="cp932") as file:
        header, *lines = (line.split(",") for line in file.read().splitlines()[:49])
    column = next(n for n, title in enumerate(header) if title.startswith("エリアプライス東京"))
    steps = [prepared.used["price"]]
    for period in prepared.outlook:
        steps += [period.inputs.get("price", steps[0])] * round(period.hours * 2)
    assert steps == pytest.approx([1000 * float(line[column]) for line in lines])


def test_smard_on_a_25_hour_day(tmp_path):
    tariff = (
        f"[tariffs.price]\nfile = '{public_data('prices/smard-2024.csv')}'\ncolumn = 'Deutschland/Luxemburg'"
    )
    tariffs = Tariffs(plant := site(tmp_path, tariff))
    twice = [tariffs.at(moment(plant, f"2024-10-27T02:30+0{offset}:00")).values["price"] for offset in (2, 1)]
    assert twice == [82.23, 80.43]
    assert tariffs.at(moment(plant, "2024-12-31 23:00"), 1).values
    assert tariffs.at(moment(plant, "2025-01-01 00:00")).faults
