"""A panel's array, and the sums that make its height and its tilt."""

import re
from collections.abc import Mapping
from typing import Any

from sarams.files.sites.fields import (
    ARRAY_FIELDS,
    DOWNTILT,
    ELECTRICAL_TILT,
    GROUND,
    HEIGHT,
    LEVEL,
)
from sarams.files.tables.columns import squashed
from sarams.files.tables.table import Column, FileTable, Row, as_text, is_missing

_SHAPE = re.compile(r"(\d{1,6}) *[x×*] *(\d{1,6})", re.IGNORECASE)


def shape_objection(table: FileTable, column: Column) -> str | None:
    texts = table.texts(column)
    if not texts or any(map(_SHAPE.fullmatch, texts)):
        return None
    return f"it holds no shapes like 4x8, but {texts[0]!r:.40}"


def read_shape(table: FileTable, row: Row, column: Column) -> dict[str, int]:
    """A cell such as `4x8`. As in 3GPP's notation, the rows come first unless the header says otherwise."""
    if is_missing(cell := row.cell(column)):
        return {}
    if not (match := _SHAPE.fullmatch(as_text(cell))):
        raise table.error(row, column, f"{cell!r:.80} is not an array's shape, such as 4x8; correct it")
    is_columns_first = re.search("col.*row|hxv", squashed(column.name.replace("×", "x")))
    axes = ("columns", "rows") if is_columns_first else ("rows", "columns")
    if int(match[1]) != int(match[2]):
        table.note(f"Read {column} as {axes[0]} × {axes[1]}; --array-rows-column and its like say otherwise.")
    return {f"array_{axis}": int(count) for axis, count in zip(axes, match.groups(), strict=True)}


def as_registered(fields: Mapping[str, Any]) -> dict[str, Any]:
    """A row's flat fields in the shape of an RU. A height without a position has nowhere to go."""
    ru = dict(fields)
    if ru.pop(LEVEL, None):
        ru.pop(GROUND.field, None)
    heights_m = [ru.pop(part.field) for part in (HEIGHT, GROUND) if part.field in ru]
    if heights_m and (position := ru.get("position")):
        ru["position"] = position.model_dump(exclude_unset=True) | {"height_m": round(sum(heights_m), 6)}
    if ELECTRICAL_TILT.field in ru:
        ru[DOWNTILT.field] = round(ru.get(DOWNTILT.field, 0) + ru.pop(ELECTRICAL_TILT.field), 6)
    if array_fields := [part.field for part in ARRAY_FIELDS if part.field in ru]:
        ru["array"] = {field.removeprefix("array_"): ru.pop(field) for field in array_fields}
    return ru


def flat_field(path: str, fields: Mapping[str, Any]) -> str:
    """The one of `fields` that gave the RU's field at this path."""
    name = path.rpartition(".")[2]
    sources = {HEIGHT.field: GROUND.field, DOWNTILT.field: ELECTRICAL_TILT.field}
    spellings = (name, f"array_{name}", sources.get(name, name))
    return next((field for field in spellings if field in fields), path)
