"""Which of a unit's numbers the user wants fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from plantdispatch.models.base.errors import InputError, suggestion
from plantdispatch.models.fitting.rows import RowSelection
from plantdispatch.models.fitting.units.parameters import Parameter


@dataclass(frozen=True)
class FitChoices:
    """A name may be a whole key, such as "efficiency", or one number of it, such as "efficiency.2"."""

    parameters: Sequence[str] = ()  # none: the unit's performance, and a capacity that follows an input
    held: Sequence[str] = ()
    guesses: Mapping[str, float] = field(default_factory=dict)
    robust: bool = True
    selection: RowSelection = field(default_factory=RowSelection)

    def among(self, parameters: Mapping[str, Parameter]) -> list[Parameter]:
        """Those that may be fitted."""
        asked = _named("--parameter", self.parameters, parameters)
        held = _named("--hold", self.held, parameters)
        return [parameter for parameter in asked or parameters.values() if parameter not in held]


def _named(option: str, names: Sequence[str], parameters: Mapping[str, Parameter]) -> list[Parameter]:
    for name in names:
        if not any(parameter.is_named_by(name) for parameter in parameters.values()):
            raise InputError(
                f"{option} {name}: the unit's table has no such number (--guess {name}=VALUE adds a key); "
                f"{suggestion(name, parameters)}"
            )
    return [parameter for parameter in parameters.values() if any(map(parameter.is_named_by, names))]
