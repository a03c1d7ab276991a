"""Whatever a file holds, it gives intervals in order or a message that names it."""

import math
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from plantdispatch.models.base.errors import InputError
from tests.history.files import read

pytestmark = pytest.mark.slow
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=300)
SOUND = [
    "time,load,price\n2025-10-26 01:00,1.5,80\n2025-10-26 02:00,2,-3\n2025-10-26 02:00,3,4\n",
    "Datum;Zeit;load [kW]\n14.08.2025;23:00-23:30;1.234,5\n14.08.2025;23:30-24:00;2,5\n",
    "tag,time,value,quality\nload,1755205200,1,Good\nprice,1755205200,7,Good\nload,1755208800,2,Bad\n",
    "year,month,day,hour,load\n2025,3,30,1,5\n2025,3,30,2,6\n2025,3,30,24,7\n",
    "date,slot,load\n2025/8/14,1,5 MW\n2025/8/14,2,6 MW\n2025/8/14,48,7 MW\n",
]
PIECES = st.sampled_from(
    [*',;\t"\n\r\0 -+:./TZ0', "", "9" * 30, "1e999", "nan", "0001", "9999", "PM", "+99:00", "load", "年", "²"]
)


def check(folder, content):
    try:
        snapshots = list(read(folder, content))
    except InputError as error:
        assert "a.csv" in str(error) or "load" in str(error)
        return
    assert all(earlier.time < later.time for earlier, later in pairwise(snapshots))
    assert all(each.hours > 0 and all(map(math.isfinite, each.used.values())) for each in snapshots)


@SEEDED
@given(st.binary(max_size=200))
def test_any_bytes(tmp_path_factory, content):
    check(tmp_path_factory.mktemp("bytes"), content)


@settings(SEEDED, max_examples=800)
@given(
    st.sampled_from(SOUND),
    st.lists(st.tuples(st.integers(0, 90), st.integers(0, 4), PIECES), max_size=4),
    st.sampled_from(["utf-8", "utf-16", "cp932"]),
)
def test_any_damage_to_a_sound_file(tmp_path_factory, text, edits, encoding):
    for place, length, piece in edits:
        text = text[:place] + piece + text[place + length :]
    check(tmp_path_factory.mktemp("damage"), text.encode(encoding, "replace"))
