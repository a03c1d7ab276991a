"""Each curve, header and meter of the file beside what the meters show, with the finding in words."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from plantdispatch.models.adaptation.capacity import Capacities
from plantdispatch.models.adaptation.correction import capacity_key, shape
from plantdispatch.models.adaptation.memory import MeterMemory, Trend
from plantdispatch.models.adaptation.parameters import Curve, Layout, Parameter
from plantdispatch.models.adaptation.residuals import Residuals, supply_and_use
from plantdispatch.models.adaptation.results import CheckStatus, ErrorSums, ModelCheck, Part
from plantdispatch.models.base import signal_names as sig
from plantdispatch.models.base.wording import amount, listed
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.plant.equations import Expression, PlantEquations
from plantdispatch.models.plant.results import Period
from plantdispatch.models.reconciliation.results import rounded

_ERROR_MEMORY_HOURS, _TREND_MEMORY_DAYS = 24.0, 7.0
_LEAST_BEARING = 15.0  # a reading must give a curve with no meter to within about 7%
_MOST_RIVALS_NAMED = 4


@dataclass(frozen=True)
class _Flows:
    modelled: float
    observed: float
    corrected: float


class Checker:
    """Compares the filed plant with each interval's readings."""

    def __init__(self, layout: Layout, equations: PlantEquations, capacities: Capacities) -> None:
        self._layout, self._plant, self._equations, self._capacities = (
            layout,
            layout.plant,
            equations,
            capacities,
        )
        self._parts: dict[tuple[Part, str], list[Parameter]] = {}
        for parameter in layout.parameters.values():
            self._parts.setdefault((parameter.part, parameter.name), []).append(parameter)
        self._formulas = {
            name: Expression(name, layout.formula(curve)) for name, curve in layout.curves.items()
        }

    def checks(
        self,
        memory: MeterMemory,
        residuals: Residuals | None,
        surpluses: Mapping[str, Mapping[str, float]],
        period: Period,
        frozen: Collection[str],
    ) -> tuple[list[ModelCheck], MeterMemory]:
        """The checks under the corrections in `memory`, and `memory` with their running sums moved on."""
        flows = self._flows(residuals, memory.corrections) if residuals else {}
        for bus, values in surpluses.items():
            if sides := supply_and_use(self._equations, bus, values):
                flows["header", bus] = _Flows(sides[1], sides[0], sides[1])
        checks, sums, trends, hours = [], {}, {}, period.hours
        for (part, name), parameters in self._parts.items():
            own, key = flows.get((part, name)), f"{part}:{name}"
            is_off = any(p.key in memory.corrections or p.key in memory.learnt.estimates for p in parameters)
            if own:
                kept = math.exp(-hours / _ERROR_MEMORY_HOURS)
                sums[key] = memory.sums.get(key, ErrorSums()).after(own.observed, own.modelled, hours, kept)
            elif key in memory.sums:
                sums[key] = memory.sums[key]
            share = self._share(parameters, memory.corrections, own)
            if share:
                level = self._share(parameters, memory.corrections, None)
                kept = math.exp(-hours / 24 / _TREND_MEMORY_DAYS)
                trends[key] = memory.trends.get(key, Trend()).after(hours / 24, level, kept)
            if is_off or parameters[0].subject in frozen or (key in sums and part != "meter"):
                check = ModelCheck(
                    part, name, parameters[0].subject, "as filed", round(share, 4), **self._named(part, name)
                )
                check = _with_figures(check, own, sums.get(key), trends.get(key))
                is_open = part == "header" and name in surpluses
                checks.append(
                    self._as_surplus(check) if is_open else self._judged(check, parameters, memory, frozen)
                )
        checks += self._capacity_checks(memory, period.inputs, frozen)
        return checks, replace(memory, sums=sums, trends=trends)

    def _named(self, part: Part, name: str) -> dict[str, Any]:
        """A check's label, and the unit of its flows."""
        plant = self._plant
        if part == "header":
            return {"label": f"{plant.label(name, 'buses')} balance", "unit": plant.buses[name].unit}
        unit = plant.signals[name].unit if name in plant.signals else ""
        if part == "meter":
            return {"label": f"{plant.label(name)} meter", "unit": unit}
        curve = self._layout.curves[name]
        if not isinstance(curve.place, int):
            unit = plant.buses[curve.place[1]].unit
        return {"label": f"{plant.label(curve.unit, 'units')} {self._flow_of(curve)}", "unit": unit}

    def _flow_of(self, curve: Curve) -> str:
        """What a curve gives, in words."""
        if not isinstance(curve.place, int):
            return self._plant.label(curve.place[1], "buses")
        variable = self._plant.units[curve.unit].form.variables[key := sig.key(curve.name)]
        return "fuel" if curve.other_fuels else variable.label or key.replace("_", " ").strip()

    def _flows(
        self, residuals: Residuals, corrections: Mapping[str, float]
    ) -> dict[tuple[Part, str], _Flows]:
        values = residuals.values | {name: meter.reading for name, meter in residuals.meters.items()}
        errors, flows = residuals.implied_errors(corrections), dict[tuple[Part, str], _Flows]()
        bearing = dict(zip(residuals.keys, (residuals.slopes**2).sum(axis=0) ** 0.5, strict=True))
        for name, curve in self._layout.curves.items():
            if bearing.get(f"{name}:level", 0.0) > (0 if name in residuals.meters else _LEAST_BEARING):
                error = None if name in residuals.meters else errors[f"{name}:level"]
                if found := self._of_curve(curve, values, corrections, error):
                    flows["curve", name] = found
        for bus, typical in self._layout.headers.items():
            if f"{bus}:leak" in bearing and (sides := supply_and_use(self._equations, bus, values)):
                supply, use = sides
                lost = use * math.expm1(corrections.get(f"{bus}:loss", 0.0)) + typical * corrections.get(
                    f"{bus}:leak", 0.0
                )
                flows["header", bus] = _Flows(use, supply, use + lost)
        for name, (reading, _) in residuals.meters.items():
            if f"{name}:bias" in bearing and name in errors:
                due = reading - errors[name]
                flows["meter", name] = _Flows(
                    due * math.exp(-corrections.get(f"{name}:bias", 0.0)), reading, due
                )
        return flows

    def _of_curve(
        self, curve: Curve, values: Mapping[str, float], corrections: Mapping[str, float], error: float | None
    ) -> _Flows | None:
        """A curve with no meter of its own is observed through the other meters, which imply its `error`."""
        formula = self._formulas[curve.name]
        if isinstance(curve.place, int):
            own = _root(formula, curve.name, values)
            modelled = (
                _root(formula, curve.name, {**values, **dict.fromkeys(curve.other_fuels, 0.0)})
                if curve.other_fuels
                else own
            )
        else:
            own = modelled = formula.known_at(values)
        if own is None or modelled is None or abs(modelled) < 1e-6:
            return None
        corrected = modelled * math.exp(corrections.get(f"{curve.name}:level", 0.0))
        for parameter in self._parts["curve", curve.name]:
            if parameter.load and parameter.key in corrections:
                at = shape(parameter.term, parameter.load, values[parameter.load.signal])
                corrected += curve.typical * corrections[parameter.key] * at
        observed = modelled + values[curve.name] - own if error is None else corrected * (1 + error)
        return _Flows(modelled, observed, corrected)

    def _share(
        self, parameters: list[Parameter], corrections: Mapping[str, float], flows: _Flows | None
    ) -> float:
        """A correction as a share of the file's figure: at these flows, or else on average."""
        if not any(parameter.key in corrections for parameter in parameters):
            return 0.0
        if flows and flows.modelled:
            return flows.corrected / flows.modelled - 1
        mean = {"slope": 0.0, "bend": -2 / 3, "leak": 1.0}
        amounts = ((parameter.term, corrections.get(parameter.key, 0.0)) for parameter in parameters)
        return sum(mean[term] * x if term in mean else math.expm1(x) for term, x in amounts)

    def _judged(
        self, check: ModelCheck, parameters: list[Parameter], memory: MeterMemory, frozen: Collection[str]
    ) -> ModelCheck:
        learnt, known = memory.learnt, self._layout.parameters
        is_held = check.subject in frozen or is_excluded(self._plant, check.subject)
        is_corrected = any(parameter.key in memory.corrections for parameter in parameters)
        rivals = [known[key] for p in parameters for key in learnt.rivals.get(p.key, ()) if key in known]
        rivals = [each for each in rivals if (each.part, each.subject) != (check.part, check.subject)]
        status: CheckStatus = "corrected" if is_corrected else "as filed"
        is_frozen = is_held and self._plant.adaptation.enabled
        status = "frozen" if is_frozen else "ambiguous" if rivals and is_corrected else status
        estimated = self._share(parameters, learnt.estimates, None)
        share = estimated if is_held else check.correction
        if not (is_held or is_corrected) or abs(share) < 0.0005:
            return replace(check, status=status)
        finding = self._finding(check, share)
        if abs(estimated) > self._plant.adaptation.limit and not is_held:
            finding = f"{self._finding(check, estimated)}; the correction stops at its limit"
        if others := list(dict.fromkeys(map(self._fault, rivals)))[:_MOST_RIVALS_NAMED]:
            finding += f"; the meters cannot tell this from {listed(others)}"
        ending = (
            "; its correction is frozen" if check.subject in frozen else "; it is not corrected" * is_held
        )
        return replace(check, status=status, finding=finding + ending)

    def _as_surplus(self, check: ModelCheck) -> ModelCheck:
        if not (check.observed and check.modelled):
            return check
        bus, share = self._plant.label(check.name, "buses"), check.observed / check.modelled - 1
        finding = (
            f"{bus} is given {share:.1%} more than its metered use;"
            " without a meter on its vent, a loss cannot be told from venting"
        )
        return replace(check, status="ambiguous", finding=finding)

    def _finding(self, check: ModelCheck, share: float) -> str:
        plant, size = self._plant, f"{abs(share):.1%}"
        if check.part == "meter":
            return f"{plant.label(check.name)} reads {size} {'high' if share > 0 else 'low'}"
        if check.part == "header":
            bus = plant.label(check.name, "buses")
            return f"{bus} {'loses' if share > 0 else 'gains'} {size} of its use unmetered"
        curve = self._layout.curves[check.name]
        uses, what = self._layout.is_intake(curve), self._flow_of(curve)
        verb, more = "uses" if uses else "gives", "more" if share > 0 else "less"
        return f"{plant.label(curve.unit, 'units')} {verb} {size} {more} {what} than its curve"

    def _fault(self, parameter: Parameter) -> str:
        if parameter.part == "meter":
            return f"a bias in {self._plant.label(parameter.name)}"
        if parameter.part == "header":
            return f"a loss on {self._plant.label(parameter.name, 'buses')}"
        return f"a change in the curve of {self._plant.label(parameter.subject, 'units')}"

    def _capacity_checks(
        self, memory: MeterMemory, inputs: Mapping[str, float], frozen: Collection[str]
    ) -> list[ModelCheck]:
        checks, plant = [], self._plant
        for signal, plateau in memory.capacities.items():
            unit, filed = sig.owner(signal), self._capacities.filed(signal, inputs)
            if filed is None:
                continue
            share, most = math.expm1(memory.corrections.get(capacity_key(signal), 0.0)), filed * plateau.share
            measure = plant.signals[signal].unit if signal in plant.signals else ""
            finding = (
                f"{plant.label(unit, 'units')} {'has run at' if most > filed else 'gives no more than'}"
                f" {amount(most, measure)}, where its max is {amount(filed, measure)}"
            )
            status: CheckStatus = "frozen" if unit in frozen or is_excluded(plant, unit) else "corrected"
            check = ModelCheck(
                "capacity",
                signal,
                unit,
                status,
                round(share, 4),
                finding=finding,
                label=f"{plant.label(signal)} max",
                unit=measure,
            )
            checks.append(_with_figures(check, _Flows(filed, most, filed * (1 + share)), None, None))
        return checks


def is_excluded(plant: Plant, subject: str) -> bool:
    """Whether the file says that a unit, bus or meter is never corrected."""
    exclude = plant.adaptation.exclude
    group = plant.units[subject].group if subject in plant.units else subject
    return not plant.adaptation.enabled or subject in exclude or group in exclude


def _with_figures(
    check: ModelCheck, flows: _Flows | None, sums: ErrorSums | None, trend: Trend | None
) -> ModelCheck:
    def share(value: float | None, digits: int = 4) -> float | None:
        return None if value is None else round(value, digits) + 0.0

    return replace(
        check,
        modelled=rounded(flows.modelled, 5) if flows else None,
        observed=rounded(flows.observed, 5) if flows else None,
        corrected=rounded(flows.corrected, 5) if flows else None,
        nmbe=share(sums.nmbe if sums else None),
        cv_rmse=share(sums.cv_rmse if sums else None),
        trend_per_day=share(trend.per_day if trend else None, 5),
    )


def _root(equation: Expression, name: str, values: Mapping[str, float]) -> float | None:
    """The value of `name` that meets an equation, by the secant method from its present value."""
    trial = dict(values)
    before, miss_before = trial[name], equation.known_at(trial)
    trial[name] += 0.01 * abs(before) + 1e-3
    for _ in range(8):
        now, miss = trial[name], equation.known_at(trial)
        if miss is None or miss_before is None or miss == miss_before:
            return None
        trial[name] -= miss * (now - before) / (miss - miss_before)
        if abs(trial[name] - now) <= 1e-7 * abs(now) + 1e-12:
            return trial[name]
        before, miss_before = now, miss
    return None
