"""Which corrections explain the readings: Bayesian variable selection, with the file as the prior.

A single normal prior would smear one biased meter over every curve and meter near it. Here each parameter
is probably 0, and otherwise slightly or far off. A stepwise search finds the likeliest choice.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from plantdispatch.models.adaptation.kalman import Information
from plantdispatch.models.adaptation.parameters import Layout, Parameter
from plantdispatch.models.solver.problem import Floats

_RESOLUTION = 0.001  # no amount of data makes a smaller error worth correcting
_AS_LIKELY = math.log(20)  # an explanation less unlikely than this, beside the best, is a rival
_MOST_STEPS = 60
_MOST_RESTARTS = 8


class Prior(NamedTuple):
    """What is expected of a parameter before any reading. The sizes are standard deviations."""

    slight: float
    far: float
    log_odds: float  # of being far off; being slightly off is e times likelier
    wander: float  # in a day
    doubt: float  # left for the uncertainty when it is not found to be off
    against: float = 0.0  # how much lower the log odds are of its being below 0


# A file that draws one bent curve as a straight line probably draws the others so too. Without this, a unit
# that the advice keeps at full load or off would never be found to do better in between.
COMMON_BEND = ":bend"
COMMON_PRIOR = Prior(0.012, 0.03, -4.0, 0.0, 0.001, 4.0)


def prior_of(layout: Layout, parameter: Parameter) -> Prior:
    """Between equal explanations, the odds favour the one that changes the advice least.

    So a meter that only checks comes first, then a loss, then a curve, and a setpoint's meter last.
    """
    plant = layout.plant
    if parameter.term == "bias":
        slight, role = plant.savings.accuracy_of(parameter.name) / 2, plant.signals[parameter.name].role
        is_billed = role in ("buy", "sell")
        odds = -4.6 if role == "input" else -5.2 if parameter.is_setting else -3.7 if is_billed else -3.0
        # A market's meter is the one that is billed, so an error that nothing shows costs nothing.
        # The accuracy of a setpoint's meter is counted with each reading of it.
        doubt = _RESOLUTION if is_billed or parameter.is_setting else slight
        return Prior(slight, 0.05, odds, 0.0015, doubt)
    # What a unit takes in seldom falls with age, or rises less steeply at high load.
    is_intake = parameter.part == "curve" and layout.is_intake(layout.curves[parameter.name])
    return {
        "level": Prior(0.012, 0.05, -4.2, 0.005, 0.01, 0.7 * is_intake),
        "slope": Prior(0.012, 0.04, -5.0, 0.001, 0.005),
        "bend": Prior(0.012, 0.04, -5.0, 0.001, 0.005, 2.0 * is_intake),
        "loss": Prior(0.012, 0.05, -3.4, 0.004, 0.01, 2.0),
        "leak": Prior(0.012, 0.05, -4.4, 0.002, 0.005, 2.0),
    }[parameter.term]


class Priors:
    """The priors of a list of parameters, as arrays."""

    def __init__(self, priors: Sequence[Prior]) -> None:
        slight, far, odds, wander, doubt, self.against = np.array(priors).reshape(-1, len(Prior._fields)).T
        self.sizes = np.array([slight, far]) ** 2
        self.log_odds = np.array([odds + 1, odds])
        self.far, self.wander, self.doubt = far**2, wander**2, doubt**2


@dataclass(frozen=True)
class Attribution:
    """The parameters that are found to be off."""

    estimates: dict[str, float]
    sizes: dict[str, int]  # 0 for slightly off, 1 for far off
    rivals: dict[str, list[str]]  # for each, those that would explain the readings about as well


Choice = dict[int, int]  # a parameter's place, and its size


def attribute(
    information: Information, priors: Priors, before: Mapping[str, int], turn: int | None
) -> Attribution:
    """The likeliest explanation that is found, starting from the one `before`.

    Several faults can mimic several others, which no single swap undoes. So the search also starts from the
    file with one of the chosen parameters barred: a different one at each `turn`, or with None each of them.
    """
    keys = information.keys
    search = _Search(information.diffused(np.full(len(keys), _RESOLUTION**2)), priors)
    found = [search.improved({n: before[key] for n, key in enumerate(keys) if key in before})]
    if len(chosen := list(found[0][1])) > 1:
        for barred in chosen[:_MOST_RESTARTS] if turn is None else [chosen[turn % len(chosen)]]:
            found.append(search.improved(search.improved({}, barred)[1]))
    best, choice = max(found, key=lambda each: each[0])
    places, rivals = list(choice), {}
    others = [other for score, other in found if score > best - _AS_LIKELY]
    for place in places:
        score, gains = search.scored({n: size for n, size in choice.items() if n != place})
        near = np.flatnonzero((score + gains.max(axis=0) > best - _AS_LIKELY) & (gains.max(axis=0) > 0))
        instead = (n for other in others if place not in other for n in other if n not in choice)
        rivals[keys[place]] = [keys[n] for n in dict.fromkeys([*near.tolist(), *instead]) if n != place]
    # Once chosen, a parameter is estimated with next to no pull towards the file.
    matrix = search.matrix[np.ix_(places, places)] + np.diag(0.1 / priors.far[places])
    estimates = np.linalg.solve(matrix, search.vector[places]).tolist()
    names = [keys[place] for place in places]
    return Attribution(
        dict(zip(names, estimates, strict=True)), dict(zip(names, choice.values(), strict=True)), rivals
    )


class _Search:
    def __init__(self, information: Information, priors: Priors) -> None:
        self.matrix, self.vector, self._priors = information.matrix, information.vector, priors
        self._scored: dict[frozenset[tuple[int, int]], tuple[float, Floats]] = {}

    def improved(self, choice: Choice, barred: int | None = None) -> tuple[float, Choice]:
        """Adds, drops or swaps one parameter at a time, while that raises the posterior."""
        score = 0.0
        for _ in range(_MOST_STEPS):
            score, _ = self.scored(choice)
            better, following = self._with_best(choice, barred)
            if better <= score + 1e-6:
                fewer = ({n: size for n, size in choice.items() if n != place} for place in choice)
                better, following = max(
                    (self._with_best(each, barred) for each in fewer),
                    key=lambda x: x[0],
                    default=(score, choice),
                )
            if better <= score + 1e-6:
                break
            score, choice = better, following
        return score, dict(sorted(choice.items()))

    def _with_best(self, choice: Choice, barred: int | None) -> tuple[float, Choice]:
        score, gains = self.scored(choice)
        if barred is not None:
            gains = np.where(np.arange(gains.shape[1]) == barred, -np.inf, gains)
        size, place = divmod(int(gains.argmax()), gains.shape[1])
        gain = float(gains[size, place])
        more = choice | {place: size}
        return (
            max((score, choice), (self.scored(more)[0], more), key=lambda x: x[0])
            if gain > 0
            else (score, choice)
        )

    def scored(self, choice: Choice) -> tuple[float, Floats]:
        """The log posterior of a choice, and what adding each other parameter at each size would gain."""
        if (key := frozenset(choice.items())) not in self._scored:
            self._scored[key] = self._score(list(choice), list(choice.values()))
        return self._scored[key]

    def _score(self, places: list[int], sizes: list[int]) -> tuple[float, Floats]:
        priors, rows = self._priors, self.matrix[places]
        variances = priors.sizes[sizes, places]
        inner = rows[:, places] + np.diag(1 / variances)
        inverse = np.linalg.inv(inner)
        mean = inverse @ self.vector[places]
        volume = np.linalg.slogdet(inner)[1] + np.log(variances).sum()
        score = (self.vector[places] @ mean - volume) / 2 + priors.log_odds[sizes, places].sum()
        score -= priors.against[places] @ (mean < 0)
        left = (self.matrix.diagonal() - (rows * (inverse @ rows)).sum(axis=0)).clip(min=0)
        pull, spread = self.vector - mean @ rows, 1 + left * priors.sizes
        gains = (
            (pull**2 * priors.sizes / spread - np.log(spread)) / 2
            + priors.log_odds
            - priors.against * (pull < 0)
        )
        gains[:, places] = -np.inf
        return float(score), gains
