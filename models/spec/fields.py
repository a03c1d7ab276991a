"""Value types shared by the tables of a plant file."""

import re
import unicodedata
from datetime import date, datetime
from typing import Annotated

from pydantic import AfterValidator, PlainValidator

from plantdispatch.models.base.files import Table
from plantdispatch.models.base.formula.parser import NAME, parse_formula, parse_relation
from plantdispatch.models.base.formula.tree import Call, Formula, Name, Relation

_LONGEST_LABEL = 120


def _check_name(name: str) -> str:
    if not re.fullmatch(NAME, name):
        raise ValueError("a name has only letters, digits and _, and does not begin with a digit")
    return name


def _check_label(text: str) -> str:
    if not text.strip() or len(text) > _LONGEST_LABEL:
        raise ValueError(f"must have 1 to {_LONGEST_LABEL} characters")
    if any(unicodedata.category(character) in ("Cc", "Zl", "Zp") for character in text):
        raise ValueError("must be one line of text, with no control characters")
    return text.strip()


def _parse_unless_converted(source: object) -> Formula:
    return source if isinstance(source, Name | Call) else parse_formula(source)


def _parse_moment(value: object) -> datetime:
    if not isinstance(value, date | str):
        raise ValueError(f"must be a date and time such as 2027-03-01T06:00:00, not {value!r}")
    try:
        return datetime.fromisoformat(str(value))
    except ValueError:
        raise ValueError(f"{value!r} is not a date and time such as 2027-03-01T06:00:00") from None


Identifier = Annotated[str, AfterValidator(_check_name)]
FormulaField = Annotated[Formula, PlainValidator(_parse_unless_converted, json_schema_input_type=float | str)]
RelationField = Annotated[Relation, PlainValidator(parse_relation, json_schema_input_type=str)]
Moment = Annotated[datetime, PlainValidator(_parse_moment, json_schema_input_type=str)]
Label = Annotated[str, AfterValidator(_check_label)]


class Labelled(Table):
    """A part of the plant that screens and reports name."""

    label: Label | None = None
    """The name that operators use, in any script."""
    area: Label | None = None
    """The works or area that it belongs to."""
