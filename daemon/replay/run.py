"""A replay from start to finish."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace

from plantdispatch.daemon.replay.aggregation.summary import Summary
from plantdispatch.daemon.replay.entries.inputs import ReplayInputs
from plantdispatch.daemon.replay.entries.other_file import other_file_notes
from plantdispatch.daemon.replay.entries.record import Record
from plantdispatch.daemon.replay.entries.variations import check_variations, varied_plant
from plantdispatch.daemon.replay.options import ReplayOptions
from plantdispatch.daemon.replay.running.cycles import (
    ReplayedCycle,
    ReplayRunner,
    in_chunks,
    with_foresight_worth,
)
from plantdispatch.models.base.errors import InputError
from plantdispatch.models.plant.description import Plant


class Replay:
    """`Replay(plant, read_record(plant, paths), ReplayOptions(workers=4)).run()`

    With more than one worker, a script needs Python's usual `if __name__ == "__main__":` guard.
    """

    def __init__(self, plant: Plant, record: Record, options: ReplayOptions | None = None) -> None:
        self.options = options or ReplayOptions()
        check_variations(plant, self.options.variations)
        self.plant = varied_plant(plant, self.options.variations)
        self._inputs = ReplayInputs(plant, record, self.options)
        self._is_independent = not plant.is_time_coupled and record.journal is None
        self.count, self.weights = self._inputs.count, self._inputs.weights
        self.notes = [*record.notes, *other_file_notes(plant, record), *self._inputs.notes]

    def run(self, each: Callable[[ReplayedCycle], object] | None = None) -> Summary:
        """Calls `each` with every interval in time order. Raises InputError if none can be solved."""
        summary = Summary(self.plant, weights=self.weights, notes=self.notes)
        with closing(self._outcomes()) as outcomes:
            for outcome in outcomes:
                summary.add(outcome)
                if each and outcome.weight:
                    each(outcome)
        if not summary.intervals:
            causes = (
                f"  {skip.intervals:,} interval(s): {skip.text}" for skip in summary.skips.longest_first()
            )
            raise InputError("\n".join(["no interval could be solved:", *causes]))
        summary.forecasts = self._inputs.forecast_scores()
        return summary

    def _outcomes(self) -> Generator[ReplayedCycle, None, None]:
        plant, options, foresees = self.plant, self.options, self.options.perfect_foresight
        entries = self._inputs.entries(perfect_foresight=foresees)
        if self._is_independent:
            return in_chunks(plant, options, entries, self.count)
        outcomes = ReplayRunner(plant, options).run(entries)
        if not (self._inputs.horizon and options.foresight_worth):
            return outcomes
        other_entries = self._inputs.entries(perfect_foresight=not foresees)
        others = ReplayRunner(replace(plant, baseline=None), replace(options, policies=())).run(other_entries)
        return with_foresight_worth(outcomes, others, others_foresee=not foresees)
