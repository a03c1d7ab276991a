"""Where the later values of an input come from: the keys that `[forecasts]` and `[tariffs]` share."""

from typing import Literal, Self

from pydantic import Field, model_validator

from plantdispatch.models.base.time import Duration
from plantdispatch.models.spec.tags import FileSettings, Tag


class ForecastSource(FileSettings):
    """A column of a file. The keys mean what they do under `[tags]`."""

    file: str | None = Field(None, min_length=1)  # a path or pattern, relative to the plant file
    column: str | None = None
    row: str | list[str] | None = None
    unit: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    missing: list[float] | None = None
    max_gap: Duration | None = None

    @model_validator(mode="after")
    def _check_file(self) -> Self:
        if self.file is None and (stated := self.model_fields_set.intersection(ForecastSource.model_fields)):
            raise ValueError(f'{min(stated)} describes a file; add file = "PATH"')
        if self.scale == 0:
            raise ValueError("scale = 0 would erase every value")
        return self

    def as_tag(self) -> Tag:
        stated = self.model_fields_set.intersection(ForecastSource.model_fields)
        return Tag.model_validate({key: getattr(self, key) for key in stated} | {"file": "*"})


class Forecast(ForecastSource):
    method: Literal["history", "persistence"] = "history"  # for the time that no file covers
