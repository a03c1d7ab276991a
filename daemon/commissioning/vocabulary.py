"""The words and abbreviations of tag names, as the concepts that they stand for."""

import re
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from plantdispatch.daemon.history.text.names import keys, words_of

# A concept is named by the first of its words.
_EQUIPMENT = (
    "gasturbine gt gtg ctg gas_turbine combustion_turbine ガスタービン",
    "steamturbine st stg tg bpt steam_turbine turbo_generator turbogenerator turbo_alternator dampfturbine"
    " back_pressure_turbine backpressure_turbine 蒸気タービン",
    "boiler blr boil bo kessel dampfkessel caldera chaudière ボイラー ボイラ",
    "hrsg whb whrb heat_recovery waste_heat abhitzekessel",
    "engine genset bhkw recip エンジン",
    "chiller chlr ch kältemaschine 冷凍機",
    "absorption abs absorber",
    "letdown prv prds let_down reducing reduction reducer reduzierstation",
    "exchanger hx hex hxr calorifier wärmetauscher",
    "heatpump heat_pump wärmepumpe",
    "pump pmp pumpe",
    "feedpump bfp bfwp fwp feed_pump boiler_feed_pump feedwater_pump boiler_feedwater_pump feed_water_pump"
    " bfw_pump fw_pump speisepumpe 給水ポンプ",
    "tower ct cooling_tower kühlturm",
    "deaerator da dea entgaser",
    "store storage tank tes accumulator buffer speicher",
    "battery bess batt batterie",
    "solar photovoltaic",
    "turbine turb",
    "motor mtr",
    "compressor comp verdichter",
)
_QUANTITIES = (
    "power pwr elec electric electrical electricity el strom leistung generator gen generation 電力 発電",
    "steam stm dampf vapor vapeur 蒸気",
    "fuel gas ng natural_gas natgas fg firing brennstoff erdgas 燃料 ガス",
    "oil diesel öl",
    "heat heating thermal hw hhw hot_water dh wärme duty 温水",
    "cooling chw chilled_water chilled cold kälte refrigeration 冷水",
    "demand load consumption usage use process units users consumers site works mill factory campus bedarf"
    " verbrauch last 需要 負荷",
    "price tariff cost lmp spot preis 価格 単価",
    "grid utility mains incomer tie pcc netz 系統",
    "buy import imported purchase purchased bought incoming bezug 受電 買電",
    "sell export exported sale sold einspeisung 売電",
    "on run running runs status sts state flame betrieb läuft 運転",
    "available avail availability ready verfügbar",
    "charge charging chg laden",
    "discharge discharging dischg dchg entladen",
    "level lvl soc content stored state_of_charge füllstand",
    "vent vented venting dump blow_off blowoff",
    "ambient intake outdoor outside air weather dry_bulb drybulb außen 外気",
    "wetbulb wet_bulb wb",
    "hp high_pressure hd hps 高圧",
    "mp ip medium_pressure intermediate_pressure md mps 中圧",
    "lp low_pressure nd lps 低圧",
    "output out outlet production produced",
    "inlet input throttle admission",
    "extraction extr bleed",
    "exhaust exh flue stack",
    "spray attemperator desuperheater",
)
# What a tag with one of these words measures is not a flow, unless the signal has the word too.
_OTHER_MEASURES = (
    "temperature temp tmp temperatur 温度 気温",
    "pressure press pres druck 圧力",
    "setpoint sp set_point target cmd command sollwert 設定",
    "alarm alm trip tripped fault limit",
    "feedwater fw bfw feed_water speisewasser 給水",
    "condensate cond blowdown makeup",
    "speed rpm drehzahl",
    "current amps voltage volts frequency reactive factor",
    "position valve_position opening",
    "vibration vib bearing lube drum",
    "oxygen nox emission conductivity humidity efficiency",
    "hours starts runtime",
    "forecast predicted",
)
_TWO_IN_ONE = {"oat": ("ambient", "temperature"), "außentemperatur": ("ambient", "temperature")}
# The first letter of an instrument's number, as in TI-101.
_INSTRUMENT = re.compile(r"(?<![A-Za-z])([TPJLS])(?:I|T|IC|E|IT|R)[-_ ]?\d{2}")
_MEASURED_BY = {"T": "temperature", "P": "pressure", "J": "power", "L": "level", "S": "speed"}
_FILLERS = keys(
    "the of to from in at for and no nr unit flow flw rate total meter pv value header hdr main plant objects"
    " active real net gross supply totaliser totalizer tot"
)
_NUMERALS = {"one": "1", "two": "2", "three": "3", "four": "4", "ii": "2", "iii": "3", "iv": "4"}

EQUIPMENT = frozenset(entry.split()[0] for entry in _EQUIPMENT)
OTHER_MEASURES = frozenset(entry.split()[0] for entry in _OTHER_MEASURES)
_CONCEPTS = {
    word.casefold(): entry.split()[0]
    for entry in (*_EQUIPMENT, *_QUANTITIES, *_OTHER_MEASURES)
    for word in entry.split()
}
KNOWN = frozenset(_CONCEPTS.values())
_UNSPACED = re.compile(
    "|".join(sorted((word for word in _CONCEPTS if word > "\u3000"), key=len, reverse=True))
)


class Words(NamedTuple):
    """What a name says."""

    concepts: frozenset[str]  # unknown words and numbers stand for themselves
    numbered: frozenset[tuple[str, str]]  # each word that a number or a single letter follows, with it


@lru_cache(maxsize=4096)
def read_words(text: str) -> Words:
    spaced = _UNSPACED.sub(r" \g<0> ", re.sub(r"(\d+)号機?(\D+?)(?=[ _]|$)", r"\2 \1 ", text))
    words = re.findall(r"\d+|[^\W\d]+", words_of(spaced))
    found: list[str] = []
    while words:
        size = next((n for n in (3, 2) if "_".join(words[:n]) in _CONCEPTS and len(words) >= n), 1)
        word, words = "_".join(words[:size]), words[size:]
        if word == "no" and words[1:] and words[0].isdigit() and not (found and found[-1] in EQUIPMENT):
            words[:2] = words[1::-1] if words[1] in _CONCEPTS else words[:2]  # No. 2 boiler
        if word not in _FILLERS:
            word = str(int(word)) if word.isdecimal() and len(word) < 10 else _NUMERALS.get(word, word)
            found += _TWO_IN_ONE.get(word) or [
                _CONCEPTS.get(word) or _CONCEPTS.get(word.removesuffix("s"), word)
            ]
    numbered = {(word, mark) for word, mark in pairwise(found) if is_index(mark) and not word.isdigit()}
    measured = [_MEASURED_BY[letter] for letter in _INSTRUMENT.findall(text)]
    return Words(frozenset([*found, *measured]), frozenset(numbered))


def is_index(word: str) -> bool:
    """Whether it could tell one machine from its fellows."""
    return word.isdigit() or word in ("a", "b", "c", "d")
