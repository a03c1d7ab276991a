"""Value types shared by the tables of a plant file."""

import re
from datetime import date, datetime
from typing import Annotated

from pydantic import AfterValidator, PlainValidator

from plantdispatch.models.base.formula.parser import NAME, parse_formula, parse_relation
from plantdispatch.models.base.formula.tree import Call, Formula, Name, Relation


def _check_name(name: str) -> str:
    if not re.fullmatch(NAME, name):
        raise ValueError("a name has only letters, digits and _, and does not begin with a digit")
    return name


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
FormulaField = Annotated[Formula, PlainValidator(_parse_unless_converted)]
RelationField = Annotated[Relation, PlainValidator(parse_relation)]
Moment = Annotated[datetime, PlainValidator(_parse_moment)]
