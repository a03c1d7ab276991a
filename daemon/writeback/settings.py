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
_SHARE_OF_SPAN = 0.001


class Setpoint(Table):
    """Limits, step and tolerance are in the signal's unit. As for a tag, signal = node * scale + offset."""

    node: Node
    """The node that is written."""
    min: float
    """The least value to write."""
    max: float
    """The greatest value to write."""
    max_step: float = Field(gt=0)
    """The most that the setpoint may move in one interval."""
    scale: float = 1.0
    """The signal's units for each unit of the node."""
    offset: float = 0.0
    """The signal's value where the node holds 0."""
    tolerance: float | None = Field(None, ge=0)
    """How far the value that is read back may lie from the one written."""

    @model_validator(mode="after")
    def _check_numbers(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g})")
        if self.scale == 0:
            raise ValueError("scale must not be 0")
        if self.tolerance is not None and self.tolerance >= self.max_step / 2:
            raise ValueError(
                "tolerance must be under half of max_step, or a write that was ignored could pass"
            )
        return self

    @property
    def raw_tolerance(self) -> float:
        """The tolerance in the node's own numbers. The default allows for a scaled 16-bit register."""
        usual = min(
            _SHARE_OF_SPAN * max(self.max - self.min, abs(self.max), abs(self.min)), self.max_step / 10
        )
        return (usual if self.tolerance is None else self.tolerance) / abs(self.scale)

    def to_signal(self, raw: float) -> float:
        return raw * self.scale + self.offset

    def to_raw(self, value: float) -> float:
        return (value - self.offset) / self.scale


class WriteBackSettings(Table):
    enable: Node
    """The plant's own node that permits writing. It is only read."""
    valid: Node
    """The flag that says whether the setpoints may be followed."""
    heartbeat: Node
    """A node that the service changes in every interval with valid setpoints."""
    setpoints: Annotated[
        dict[str, Setpoint], BeforeValidator(lambda table: join_dotted_keys(table, Setpoint.model_fields))
    ]
    """The signals to write, each with its node and limits."""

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
