"""What every kind of study file has."""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Annotated, Any, TypeAlias

from pydantic import AfterValidator, Field, field_validator

from plantdispatch.models.base.errors import suggestion
from plantdispatch.models.base.files import Table
from plantdispatch.models.base.formula.tree import Formula
from plantdispatch.models.spec.names import Scope

_SMALLEST, _LARGEST = 1e-12, 1e15


def _check_size(value: float) -> float:
    if value and not _SMALLEST <= abs(value) <= _LARGEST:
        raise ValueError(f"{value:g} is not a usable number; choose units that bring it nearer to 1")
    return value


Real = Annotated[float, AfterValidator(_check_size)]
Amount = Annotated[float, Field(ge=0), AfterValidator(_check_size)]
Positive = Annotated[float, Field(gt=0), AfterValidator(_check_size)]

# Like `map`, but it may run the tasks elsewhere, so the function, tasks and results must be picklable.
OrderedMap: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


class StudyFile(Table):
    format: int
    kind: str
    name: str = Field("study", min_length=1)

    @field_validator("format")
    @classmethod
    def _check_format(cls, version: int) -> int:
        if version != 1:
            raise ValueError(f"this release reads format = 1, not {version}")
        return version


def check_known(place: str, names: Iterable[str], meaning: str, known: Collection[str]) -> None:
    """Raises ValueError, with the remedy, for the first name that is not known."""
    for name in names:
        if name not in known:
            raise ValueError(f"{place}: '{name}' is not {meaning}; {suggestion(name, known)}")


def check_formula(place: str, formula: Formula, meaning: str, known: Collection[str]) -> None:
    """Raises ValueError, with the remedy, for an unknown name or a misused function."""
    scope = Scope({name: name for name in known}, meaning, frozenset(known), {}, [])
    scope.bind(formula, place)
    if scope.faults:
        raise ValueError(scope.faults[0])
