"""What a height counts from, as a header or a cell of its row says."""

import re
from typing import Literal

from sarams.files.tables.columns import Quantity, candidates, words_of
from sarams.files.tables.features import GEOMETRY
from sarams.files.tables.table import Column, FileTable, Row, as_text, is_missing

Level = Literal["ground", "sea", "ellipsoid"]

_LEVEL_WORDS: dict[Level, str] = {
    "ground": r"(agl|\b(ground|relative|takeoff|take off|sfc|gnd))\b",
    "sea": r"(msl|asl|\b(sea|absolute|nh?n|aod))\b",
    "ellipsoid": r"\b(hae|wgs ?84|ellipsoid|ellipsoidal)\b",
}
_REFERENCE = Quantity(
    "height-reference",
    (
        " ".join(
            height + kind
            for height in ("height", "ht", "altitude", "alt", "vertical")
            for kind in ("type", "ref", "reference", "datum", "mode", "above")
        ),
    ),
    qualifiers="antenna ant",
)


def stated_level(text: str) -> Level | None:
    words = words_of(text)
    return next((level for level, pattern in _LEVEL_WORDS.items() if re.search(pattern, words)), None)


def row_level(table: FileTable, row: Row, column: Column) -> Level | None:
    if is_missing(text := as_text(row.cell(column))):
        return None
    if level := stated_level(text):
        return level
    raise table.error(row, column, f"{text!r:.80} is no level that heights count from; write AGL or AMSL")


def find_level_column(table: FileTable, height: Column) -> Column | None:
    """One such as `height_type`, or of any name if it holds only AGL and AMSL."""
    named = candidates(table, _REFERENCE)
    for column in table.free_columns:
        # KML's mode is that of the point, and not of a height among the placemark's data.
        if column.name == "altitudeMode" and table.crs and height.name != GEOMETRY:
            continue
        texts = set(table.texts(column))
        is_plain = texts and all(re.fullmatch("agl|a?msl|asl", text.lower()) for text in texts)
        if is_plain or (column in named and any(map(stated_level, texts))):
            table.used.add(column)
            table.note(f"Matched what each height counts from: {column}.")
            return column
    return None
