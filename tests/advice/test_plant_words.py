"""Messages as an operator reads them."""

import pytest

from plantdispatch.models.advice.plant_words import plant_words
from tests.savings.plants import chp


@pytest.mark.parametrize(
    ("raw", "words"),
    [
        ("plant.toml: gt.power max (8)", "1号機 power at its maximum (8)"),
        ("/etc/works/prices.csv: line 3 is empty", "prices.csv: line 3 is empty"),
        (r"C:\works\prices.csv is missing", "prices.csv is missing"),
        ("constraints.fuel_cap (gt.fuel <= 17) is not met", "the limit “fuel cap” is not met"),
        ("gt.min_down and gt.available = 0", "the minimum down time of 1号機 and 1号機 being unavailable"),
        ("units.gt: has drifted", "1号機: has drifted"),
        ("no answer from opc.tcp://dcs:4840/gt for ns=2;s=gt.power", None),
    ],
)
def test_labels_stand_for_names_and_no_folder_or_rule_is_quoted(raw, words):
    assert plant_words(chp(gt='label = "1号機"'), raw) == (words or raw)
