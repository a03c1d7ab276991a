"""The quantities on which the search branches.

Ruling out one size only makes the relaxation take its neighbour. So besides each option's count there are
tiers: how many of one sort of equipment are of some size or larger.
"""

from collections.abc import Sequence
from typing import TypeAlias

from plantdispatch.models.studies.equipment.catalogue import Catalogue, Counts, Option

Tier: TypeAlias = tuple[int, ...]  # the options whose counts it adds up


class Tiers:
    """The first tiers are the options themselves, so a list of tiers' counts begins with a design's."""

    def __init__(self, catalogue: Catalogue) -> None:
        options = catalogue.options
        sorts: dict[object, list[int]] = {}
        for number in sorted(range(len(options)), key=lambda number: options[number].capital):
            sorts.setdefault(_sort_of(catalogue, options[number]), []).append(number)
        self.tiers: list[Tier] = [(number,) for number in range(len(options))]
        self.tiers += [tuple(sort[start:]) for sort in sorts.values() for start in range(len(sort) - 1)]
        self.totals = [self.tiers.index(tuple(sort)) for sort in sorts.values()]  # each option is in one
        self.capitals = [options[tier[0]].capital for tier in self.tiers]

    def of(self, counts: Sequence[int]) -> Counts:
        return tuple(sum(counts[number] for number in tier) for tier in self.tiers)


def _sort_of(catalogue: Catalogue, option: Option) -> object:
    plant = catalogue.plant
    forms = [plant.units[plant.groups[group][0]].form for group in option.groups]
    return tuple((frozenset(form.consumes), frozenset(form.produces)) for form in forms)
