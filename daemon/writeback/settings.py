"""The `[write_back]` table of a service file."""

from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from plantdispatch.models.base.errors import suggestion
from plantdispatch.models.base.files import Table, join_dotted_keys
from plantdispatch.models.plant.description import Plant
from plantdispatch.models.spec.tags import Node, with_backups

_WRITABLE = ("variable", "buy", "sell", "charge", "discharge", "vent")


class Setpoint(Table):
    """Limits and step are in the signal's unit. As for a tag, signal = node * scale + offset."""

    node: Node
    min: float
    max: float
    max_step: float = Field(gt=0)  # in one interval
    scale: float = 1.0
    offset: float = 0.0

    @model_validator(mode="after")
    def _check_numbers(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g})")
        if self.scale == 0:
            raise ValueError("scale must not be 0")
        return self

    def to_signal(self, raw: float) -> float:
        return raw * self.scale + self.offset

    def to_raw(self, value: float) -> float:
        return (value - self.offset) / self.scale


class WriteBackSettings(Table):
    enable: Node
    valid: Node
    heartbeat: Node
    setpoints: Annotated[
        dict[str, Setpoint], BeforeValidator(lambda table: join_dotted_keys(table, Setpoint.model_fields))
    ]

    @property
    def outputs(self) -> dict[str, str]:
        """Every node that is written, by its key."""
        setpoints = {signal: setpoint.node for signal, setpoint in self.setpoints.items()}
        return {**setpoints, "valid": self.valid, "heartbeat": self.heartbeat}

    @model_validator(mode="after")
    def _check_nodes(self) -> Self:
        if not self.setpoints:
            raise ValueError("setpoints is empty; list one, or remove [write_back]")
        for node, uses in Counter([self.enable, *self.outputs.values()]).items():
            if uses > 1:
                raise ValueError(f"{node} is used twice; each needs a node of its own")
        return self

    def faults_for(self, plant: Plant, heartbeat: str | None) -> Iterator[str]:
        """Why it does not suit a plant, and the heartbeat that the service reads."""
        writable = [name for name, signal in plant.signals.items() if signal.role in _WRITABLE]
        for name in self.setpoints:
            if name in plant.signals and plant.signals[name].role == "on":
                yield f"write_back.setpoints.{name}: the service never starts or stops a unit; remove it"
            elif name not in writable:
                yield f"write_back.setpoints: '{name}' is not a setpoint; {suggestion(name, writable)}"
        read = inputs_of(plant, heartbeat)
        for name, node in self.outputs.items():
            if node in read:
                yield f"write_back: {name} would overwrite {read[node]}; give it a node of its own"
        for unit in plant.units.values():
            if unit.form.switchable and not (unit.on in plant.tags and plant.tags[unit.on].node):
                yield f"write_back: needs to know whether {unit.name} runs; give tags.{unit.on} a node"


def inputs_of(plant: Plant, heartbeat: str | None) -> dict[str, str]:
    """Every node that the service reads, to its key."""
    tags = {tag.node: f"tags.{key}" for key, tag in with_backups(plant.tags).items() if tag.node}
    return tags | ({heartbeat: "opcua.heartbeat"} if heartbeat else {})
