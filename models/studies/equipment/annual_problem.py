"""All modes side by side in one problem, tied together by the design."""

from collections.abc import Sequence

from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.formulation.dispatch_problem import DispatchProblem
from plantdispatch.models.formulation.model_cache import ModelCache
from plantdispatch.models.studies.equipment.catalogue import Catalogue, Counts, Option
from plantdispatch.models.studies.equipment.lifting import decision_name
from plantdispatch.models.studies.equipment.modes import Mode


class AnnualProblem:
    """Minimises a design's total cost for a year. `cache` is of the plant with design variables.

    With `counts` it is exactly that design. Without, the counts are free, and it is a relaxation of them all.
    """

    def __init__(
        self, catalogue: Catalogue, cache: ModelCache, modes: Sequence[Mode], counts: Counts | None = None
    ) -> None:
        absences = {} if counts is None else catalogue.absences(counts)
        self.dispatch = DispatchProblem(
            cache, [mode.period(cache.plant, absences, mode.hours) for mode in modes]
        )
        self._builder = self.dispatch.draft
        self.count_columns = [self._add_count(option) for option in catalogue.options]
        self.value_columns = [self._share(decision_name(variable)) for variable in catalogue.variables]
        for number, (option, column) in enumerate(zip(catalogue.options, self.count_columns, strict=True)):
            if counts is None:
                self._run_only_what_is_bought(option, column)
            else:
                self._builder.narrow(column, counts[number], counts[number])
        names = [*(option.name for option in catalogue.options), *(v.name for v in catalogue.variables)]
        columns = dict(zip(names, self.count_columns + self.value_columns, strict=True))
        for rule in catalogue.rules:
            self._builder.add_row(
                {columns[name]: a for name, a in rule.terms.items()}, rule.lower, rule.upper
            )

    def sum_column(self, options: Sequence[int]) -> int:
        """A column that adds up the counts of some options."""
        if len(options) == 1:
            return self.count_columns[options[0]]
        column = self._builder.add_column()
        self._builder.add_row({self.count_columns[number]: 1.0 for number in options} | {column: -1.0}, 0, 0)
        return column

    def _add_count(self, option: Option) -> int:
        count = self._builder.add_column(option.min_count, option.max_count, option.upkeep)
        bought = self._builder.add_column(0, option.max_count, option.capital * option.recovery_factor)
        self._builder.add_row({count: 1, bought: -1}, upper=option.paid_for)
        return count

    def _share(self, name: str) -> int:
        first, *others = (self.dispatch.column(name, step) for step in range(len(self.dispatch.periods)))
        for column in others:
            self._builder.add_row({column: 1, first: -1}, 0, 0)
        return first

    def _run_only_what_is_bought(self, option: Option, count: int) -> None:
        """A unit that cannot be switched off runs exactly if it is bought."""
        dispatch = self.dispatch
        for members in (dispatch.plant.groups[group] for group in option.groups):
            switchable = dispatch.plant.units[members[0]].form.switchable
            for step in range(len(dispatch.periods)):
                running = [
                    dispatch.column(sig.on(unit), step) for unit in members if dispatch.is_stated(unit)
                ]
                for column in running:
                    self._builder.lower[column] = 0
                out = len(members) - len(dispatch.available(members, step))
                least = -option.max_count if switchable else -out
                self._builder.add_row(dict.fromkeys(running, 1.0) | {count: -1.0}, least, 0)
