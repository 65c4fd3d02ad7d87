"""All of a Dataset-JSON object but its rows, to and from a table's schema."""

from __future__ import annotations

import json
from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from typing import Any, Literal

import pyarrow as pa
import pyarrow.compute as pc
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from adam.errors import DataError
from adam.formats.columns import check_unique
from adam.formats.metadata import (
    DEFINE_LINKS,
    EXACT_INTEGERS,
    KINDS,
    NUMBER,
    NUMBER_LENGTH,
    TEXT,
    TYPES,
    described,
    described_schema,
    format_of,
    keys_of,
    label_of,
    length_of,
    name_of,
    number_type,
    parse_format,
    stated,
    stating,
)
from adam.hints import did_you_mean

_NUMERIC = {"integer": "integer", "boolean": "integer", "float": "float", "double": "float", "decimal": "float"}
_TEMPORAL = ("date", "datetime", "time")


class _Stated(BaseModel):
    model_config = ConfigDict(strict=True, defer_build=True)


class Column(_Stated):
    # As in CDISC's schema. A misspelt targetDataType would turn dates into text.
    model_config = ConfigDict(extra="forbid")

    name: str = Field(pattern=r"\S")
    dataType: Literal["string", "integer", "decimal", "float", "double", "boolean", "datetime", "date", "time", "URI"]
    targetDataType: Literal["integer", "decimal"] | None = None
    itemOID: str | None = None
    label: str | None = None
    length: int | None = Field(None, ge=0, lt=2**31)
    displayFormat: str | None = None
    keySequence: int | None = None

    @property
    def holds(self) -> pa.DataType:
        """The type of the values as they are written. Without a target, a date is SDTM's text, and may be partial."""
        if self.dataType in _TEMPORAL and self.targetDataType:
            return TYPES[self.dataType]
        return NUMBER if self.dataType in _NUMERIC else TEXT


class _Dataset(_Stated):
    datasetJSONVersion: str = Field("1.1", pattern=r"^1\.1(\.|$)")
    records: int = Field(ge=0)
    columns: list[Column] = Field(min_length=1)
    name: str | None = None
    label: str | None = None
    studyOID: str | None = None
    metaDataVersionOID: str | None = None
    metaDataRef: str | None = None
    itemGroupOID: str | None = None
    # Rows that hold anything are never parsed along with the metadata.
    rows: list[None] | None = None


@dataclass(frozen=True)
class Metadata:
    schema: pa.Schema
    columns: list[Column]
    records: int


def decode_metadata(data: bytes, source: object, default_name: str) -> Metadata:
    dataset = _validated(_parsed(data.decode(), source), source)
    check_unique((column.name for column in dataset.columns), source)
    name = (dataset.name or default_name).strip().upper()
    schema = described_schema(map(_field, dataset.columns), name, dataset.label or "")
    keys = sorted((column for column in dataset.columns if column.keySequence), key=lambda c: c.keySequence or 0)
    schema = stating(
        schema,
        study=(dataset.studyOID or "").removeprefix("STD."),
        keys=",".join(column.name.strip() for column in keys),
        **{link: getattr(dataset, link) for link in DEFINE_LINKS},
    )
    return Metadata(schema, dataset.columns, dataset.records)


def _parsed(text: str, source: object) -> dict[str, Any]:
    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if twice := [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]:
            raise ValueError(f"{twice[0]!r} is given twice")
        return dict(pairs)

    try:
        parsed: dict[str, Any] = json.loads(text, object_pairs_hook=once_each)
        json.dumps(parsed, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        problem = f"{error.msg}, near {text[max(0, error.pos - 30) : error.pos + 20]!r}"
    except UnicodeEncodeError:
        problem = "a \\u escape is half of a character"
    except (ValueError, RecursionError) as error:
        problem = str(error)
    else:
        return parsed
    raise DataError(f"{source}: the metadata are not valid JSON: {problem}.")


def _validated(parsed: dict[str, Any], source: object) -> _Dataset:
    try:
        return _Dataset.model_validate(parsed)
    except ValidationError as error:
        problem = error.errors()[0]
    if problem["loc"] == ("datasetJSONVersion",):
        raise DataError(f"{source}: this is Dataset-JSON {problem['input']!r}, but only 1.1 is read. Export it as 1.1.")
    place = ", ".join(f"entry {part + 1}" if isinstance(part, int) else part for part in problem["loc"])
    if problem["type"] == "missing":
        raise DataError(f"{source}: {place} is missing, which Dataset-JSON 1.1 requires.")
    if problem["type"] == "extra_forbidden":
        hint = did_you_mean(str(problem["loc"][-1]), Column.model_fields)
        raise DataError(f"{source}: {place} is not part of Dataset-JSON 1.1{hint}")
    raise DataError(f"{source}: {place} cannot be {problem['input']!r:.60}. {problem['msg']}.")


def _field(column: Column) -> pa.Field:
    given = (column.displayFormat or "").strip()
    format = str(parse_format(given) or given)
    type_ = number_type(format) if column.holds == NUMBER else column.holds
    # A number's length here counts digits. In bytes, which is what we keep, each is a whole double.
    length = (column.length or None) if type_ == TEXT else NUMBER_LENGTH
    field = described(column.name.strip(), type_, column.label or "", format, length)
    data_type = {NUMBER: _NUMERIC.get(column.dataType), TEXT: column.dataType}.get(type_)
    return stating(field, data_type=None if data_type == "string" else data_type, itemOID=column.itemOID)


def encode_metadata(table: pa.Table, created: datetime) -> bytes:
    """The object without its rows, on one line, in the standard's order."""
    schema, name = table.schema, name_of(table.schema)
    links = {link: stated(schema, link) for link in DEFINE_LINKS}
    if (study := stated(schema, "study")) and not links["studyOID"]:
        links |= {"studyOID": f"STD.{study}", "metaDataVersionOID": f"MDV.{study}", "metaDataRef": "define.xml"}
    links["itemGroupOID"] = links["itemGroupOID"] or f"IG.{name}"
    keys = [key for key in keys_of(schema) if key in schema.names]
    dataset = {
        "datasetJSONCreationDateTime": f"{created:%Y-%m-%dT%H:%M:%S}",
        "datasetJSONVersion": "1.1.0",
        "sourceSystem": {"name": "adam-builder", "version": version("adam-builder")},
        **{link: value for link, value in links.items() if value},
        "records": table.num_rows,
        "name": name,
        "label": label_of(schema),
        "columns": [_column(field, table[field.name], name, keys) for field in schema],
    }
    return json.dumps(dataset, separators=(",", ":")).encode()


def _column(field: pa.Field, values: pa.ChunkedArray, dataset: str, keys: list[str]) -> dict[str, object]:
    optional = {
        "targetDataType": "integer" if KINDS[field.type] in _TEMPORAL else None,
        "length": length_of(field) if field.type == TEXT else None,
        "displayFormat": format_of(field),
        "keySequence": keys.index(field.name) + 1 if field.name in keys else None,
    }
    return {
        "itemOID": stated(field, "itemOID") or f"IT.{dataset}.{field.name}",
        "name": field.name,
        "label": label_of(field),
        "dataType": _data_type(field, values),
        **{key: value for key, value in optional.items() if value},
    }


def _data_type(field: pa.Field, values: pa.ChunkedArray) -> str:
    declared = stated(field, "data_type")
    if field.type == TEXT:
        return declared if declared in (*_TEMPORAL, "URI") else "string"
    if field.type != NUMBER:
        return KINDS[field.type]
    # Other readers would cut a fraction in an integer column, so the values overrule what was declared.
    whole = pc.and_(pc.equal(pc.floor(values), values), pc.less_equal(pc.abs(values), float(EXACT_INTEGERS)))
    is_integer = declared != "float" and pc.all(whole, min_count=0 if declared else 1).as_py()
    return "integer" if is_integer else "float"
