"""JSON Schemas of plant, service and study files, made from the tables that validate those files.

A schema checks keys and types. What needs the whole file, such as whether a name is a bus, is for `check`.
"""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema
from pydantic_core import core_schema

from plantdispatch.daemon.analysis.study_job import KINDS as STUDY_KINDS
from plantdispatch.daemon.app.settings import ServiceFile
from plantdispatch.daemon.support.output_files import replacing
from plantdispatch.models.base.files import Table
from plantdispatch.models.equipment.kinds import KINDS as UNIT_KINDS
from plantdispatch.models.spec.schema import PlantFile

_DIALECT = "http://json-schema.org/draft-07/schema#"  # the newest that TOML editors read
_WITH_UNIT = r"^ *[-+]?[0-9.]+.*[^0-9. ]"
_LITERAL_TYPES = ("str", "int", "float", "bool", "literal")


def json_schemas() -> dict[str, JsonSchemaValue]:
    """Return the schema of each kind of file, by "plant", "service" and "study"."""
    studies = {kind: table for kind, (table, _) in STUDY_KINDS.items()}
    service = _definitions([ServiceFile], _TomlSchema)
    plant = _definitions([PlantFile, *UNIT_KINDS.values()], _PlantSchema)
    study = _definitions([*studies.values(), *UNIT_KINDS.values()], _TomlSchema)
    for definitions in (plant, study):
        unit = _one_of_kinds(definitions, UNIT_KINDS)
        for table in definitions.values():
            units = table.get("properties", {}).get("units", {})
            if units.get("additionalProperties") == {"additionalProperties": True, "type": "object"}:
                units["additionalProperties"] = unit
    return {
        "plant": _document("plant", plant.pop(PlantFile.__name__), plant),
        "service": _document("service", service.pop(ServiceFile.__name__), service),
        "study": _document("study", _one_of_kinds(study, studies), study),
    }


def write_schemas(folder: Path) -> dict[str, Path]:
    """Write each schema to `KIND.schema.json`, and return the paths by kind."""
    paths = {}
    for kind, schema in json_schemas().items():
        paths[kind] = folder / f"{kind}.schema.json"
        with replacing(paths[kind]) as file:
            json.dump(schema, file, indent=1)
    return paths


class _TomlSchema(GenerateJsonSchema):
    """Describes what is written in TOML, not what it is read into."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])  # TOML has no null

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        """Only a plain value's default is written as it is held."""
        is_plain = schema["schema"]["type"] in _LITERAL_TYPES and schema.get("default") is not None
        return self.generate_inner(schema["schema"]) | ({"default": schema["default"]} if is_plain else {})

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        table = super().model_schema(schema) | {"additionalProperties": False}
        return {key: value for key, value in table.items() if key != "title"}

    def function_before_schema(self, schema: core_schema.BeforeValidatorFunctionSchema) -> JsonSchemaValue:
        """Allow the short forms: a list's one item, dotted keys, and a table's main key as bare text."""
        described = super().function_before_schema(schema)
        if "json_schema_input_schema" in schema:
            return described
        if "$ref" in described:
            return {"anyOf": [described, {"type": "string"}]}
        if "items" in described:
            return {"anyOf": [described, described["items"]]}
        if isinstance(value := described.get("additionalProperties"), dict):
            dotted = {"type": "object", "additionalProperties": value}
            return described | {"additionalProperties": {"anyOf": [value, dotted]}}
        return described

    def dict_schema(self, schema: core_schema.DictSchema) -> JsonSchemaValue:
        return {key: value for key, value in super().dict_schema(schema).items() if key != "propertyNames"}


class _PlantSchema(_TomlSchema):
    def float_schema(self, schema: core_schema.FloatSchema) -> JsonSchemaValue:
        """A plant's figure may be text with its unit, which is converted before its table is read."""
        return super().float_schema(schema) | {"type": ["number", "string"], "pattern": _WITH_UNIT}


def _definitions(tables: Iterable[type[Table]], writer: type[_TomlSchema]) -> dict[str, JsonSchemaValue]:
    _, schema = models_json_schema(
        [(table, "validation") for table in dict.fromkeys(tables)],
        ref_template="#/definitions/{model}",
        schema_generator=writer,
    )
    return dict(schema["$defs"])


def _one_of_kinds(
    definitions: dict[str, JsonSchemaValue], kinds: Mapping[str, type[Table]]
) -> JsonSchemaValue:
    """Return the choice between tables, after tying each in `definitions` to its values of `kind`."""
    tables = dict.fromkeys(kinds.values())
    for table in tables:
        described, names = definitions[table.__name__], [name for name in kinds if kinds[name] is table]
        described["properties"]["kind"] = {"enum": names}
        if "custom" not in names:  # the default
            described["required"] = sorted({"kind", *described.get("required", [])})
    return {"anyOf": [{"$ref": f"#/definitions/{table.__name__}"} for table in tables]}


def _document(kind: str, root: JsonSchemaValue, definitions: dict[str, JsonSchemaValue]) -> JsonSchemaValue:
    return {"$schema": _DIALECT, "title": f"plantdispatch {kind} file", **root, "definitions": definitions}
