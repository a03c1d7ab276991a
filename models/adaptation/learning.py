"""One step of estimation: the filter takes an interval's residuals, and the corrections are chosen again."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np

from plantdispatch.models.adaptation.attribution import COMMON_BEND, COMMON_PRIOR, Priors, attribute, prior_of
from plantdispatch.models.adaptation.kalman import Information
from plantdispatch.models.adaptation.memory import Learnt
from plantdispatch.models.adaptation.parameters import Layout
from plantdispatch.models.adaptation.residuals import Residuals, Suspects
from plantdispatch.models.reconciliation.gross_errors import SUSPECT_SCORE
from plantdispatch.models.solver.problem import Floats

LEAST_READINGS = 3  # before anything is corrected, and before a run of outliers counts as a step
_FURTHEST = 0.7
_LEAST_NOISE = 0.2**2  # of the stated variance
_NOISE_MEMORY = 200.0  # checks
_FIRST_NOISE_WEIGHT = 3.0
_BEND_OF_A_LINE = 0.02  # how far a part-load curve commonly lies from the line through its ends
_THOROUGH_READINGS = 8  # at first, when each reading may change the explanation


def linearisation_point(learnt: Learnt) -> dict[str, float]:
    """The estimates, frozen or not, kept to sizes at which the equations still make sense."""
    return {key: min(max(x, -_FURTHEST), _FURTHEST) for key, x in learnt.estimates.items()}


class Learner:
    """Updates what has been learnt of one plant."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._priors = lru_cache(8)(
            lambda keys: Priors(
                [
                    COMMON_PRIOR if key == COMMON_BEND else prior_of(layout, layout.parameters[key])
                    for key in keys
                ]
            )
        )

    def after(self, learnt: Learnt, residuals: Residuals, time: datetime) -> tuple[Learnt, list[str]]:
        """What is learnt with one more reading, and the parameters that are found to have stepped.

        An outlier is left out. A few in a row are a step, such as a wash: the parameters that could explain
        it are set free, and learnt again.
        """
        information = Information.unpacked(learnt.keys, learnt.information).with_keys(residuals.keys)
        priors, columns = (
            self._priors(tuple(information.keys)),
            {key: n for n, key in enumerate(information.keys)},
        )
        days = max((time - (learnt.time or time)) / timedelta(days=1), 0.0)
        information = information.diffused(priors.wander * days)
        slopes = np.zeros((len(residuals.misses), len(columns)))
        slopes[:, [columns[key] for key in residuals.keys]] = residuals.slopes
        mean, covariance = information.posterior(priors.far)
        surprise = residuals.misses - slopes @ mean
        expected = slopes @ covariance @ slopes.T + learnt.noise * np.eye(len(surprise))
        faults = [each for each in residuals.suspects(surprise, expected) if each.score > SUSPECT_SCORE]
        learnt = _with_noise(learnt, surprise, expected)
        if faults and learnt.outliers + 1 < LEAST_READINGS:
            return replace(learnt, outliers=learnt.outliers + 1), []
        stepped = _stepped(faults, columns)
        if stepped:
            information = information.diffused(4 * priors.far * np.isin(information.keys, stepped))
        information = information.updated(slopes / learnt.noise**0.5, residuals.misses / learnt.noise**0.5)
        counts = {key: min(learnt.counts.get(key, 0) + 1, LEAST_READINGS) for key in residuals.keys}
        learnt = replace(
            learnt, time=time, counts=learnt.counts | counts, outliers=0, readings=learnt.readings + 1
        )
        turn = None if stepped or learnt.readings <= _THOROUGH_READINGS else learnt.readings
        return self._attributed(learnt, information, turn), stepped

    def settled(self, learnt: Learnt) -> dict[str, float]:
        """The estimates that rest on enough readings."""
        lines = self._layout.straight_lines if COMMON_BEND in learnt.sizes else []
        shared = dict.fromkeys(lines, max((learnt.counts.get(key, 0) for key in lines), default=0))
        counts = learnt.counts | shared
        return {key: x for key, x in learnt.estimates.items() if counts.get(key, 0) >= LEAST_READINGS}

    def without(self, learnt: Learnt, keys: Collection[str]) -> Learnt:
        """With these parameters forgotten."""
        information = Information.unpacked(learnt.keys, learnt.information).without(list(keys))
        counts = {key: count for key, count in learnt.counts.items() if key not in keys}
        if not information.keys:
            return Learnt()
        return self._attributed(replace(learnt, counts=counts), information, None)

    def remaining_error(
        self, learnt: Learnt, corrections: Mapping[str, float]
    ) -> tuple[list[str], Floats, Floats]:
        """Every parameter's key, how far it probably is from its correction, and the covariance about that.

        What is found to be off, and all that cannot be told from it, is as free as a fault may be. The doubt
        in the other curves shrinks, by up to half, as more of the file's curves prove right. Once one has
        proved wrong, any filed as a straight line may be bent, until its unit is seen between the ends.
        """
        parameters = self._layout.parameters
        own = Information.unpacked(learnt.keys, learnt.information).with_keys(list(parameters))
        keys, (information, back) = own.keys, own.with_common(COMMON_BEND, self._layout.straight_lines)
        priors, columns = (
            self._priors(tuple(information.keys)),
            {k: n for n, k in enumerate(information.keys)},
        )
        off = {parameters[key].name for key in learnt.estimates}
        checked = [parameters[key] for key, count in learnt.counts.items() if count >= LEAST_READINGS]
        proven = sum(each.term == "level" and each.name not in off for each in checked)
        is_curve = [key in parameters and parameters[key].part == "curve" for key in information.keys]
        variances = priors.doubt * np.where(is_curve, max(1 / (1 + 2 * proven), 0.25), 1.0)
        if any(parameters[key].part == "curve" for key in learnt.estimates):
            variances[[columns[key] for key in self._layout.straight_lines]] = _BEND_OF_A_LINE**2
        for key, size in learnt.sizes.items():
            for near in (key, *learnt.rivals[key]):
                # A curve is far likelier to be off as a whole than to be as far off in its shape.
                is_shape = near != key and (near == COMMON_BEND or parameters[near].load is not None)
                place = columns[near]
                variances[place] = max(variances[place], priors.sizes[0 if is_shape else size, place])
        mean, covariance = information.posterior(variances)
        return keys, back @ mean - [corrections.get(key, 0.0) for key in keys], back @ covariance @ back.T

    def _attributed(self, learnt: Learnt, information: Information, turn: int | None) -> Learnt:
        lines = self._layout.straight_lines
        joined, _ = information.with_common(COMMON_BEND, lines)
        found = attribute(joined, self._priors(tuple(joined.keys)), learnt.sizes, turn)
        estimates = dict(found.estimates)
        if common := estimates.pop(COMMON_BEND, None):
            estimates |= {key: estimates.get(key, 0.0) + common for key in lines}
        return replace(
            learnt,
            keys=information.keys,
            information=information.packed(),
            estimates=estimates,
            sizes=found.sizes,
            rivals=found.rivals,
            errors={
                key: round(max(x, 1.0) ** -0.5, 5)
                for key, x in zip(information.keys, information.matrix.diagonal().tolist(), strict=True)
                if key in estimates
            },
        )


def _with_noise(learnt: Learnt, surprise: Floats, expected: Floats) -> Learnt:
    """Estimates the meters' noise from the part of the innovations that the parameters cannot take up."""
    inverse = learnt.noise * np.linalg.inv(expected)
    left, checks = inverse @ surprise, float(np.trace(inverse))
    squares = min(float(left @ left), (2 * checks + 6) * learnt.noise)  # a spike is not noise
    weight = min(max(learnt.noise_weight, _FIRST_NOISE_WEIGHT), _NOISE_MEMORY)
    noise = (weight * learnt.noise + squares) / (weight + checks)
    return replace(learnt, noise=max(noise, _LEAST_NOISE), noise_weight=weight + checks)


def _stepped(faults: list[Suspects], keys: Collection[str]) -> list[str]:
    labels = [label for fault in faults for label in fault.errors]
    named = [*labels, *(f"{label}:bias" for label in labels), *(x.replace(":leak", ":loss") for x in labels)]
    return [key for key in dict.fromkeys(named) if key in keys]
