"""Which target each row of a track file is about."""

import re
import unicodedata

from sarams.files.tables.columns import Quantity, find_column, squashed
from sarams.files.tables.table import Column, FileTable, Row, as_text, listed

TARGET = Quantity(
    "target",
    (
        "target targetid trackid",
        "track",
        "icao24 icao mmsi",
        "vehicleid droneid uavid aircraftid objectid deviceid trajectoryid flightid targetname trackname",
        "vehicle drone uav aircraft callsign",
        "id",
    ),
)


def name_targets(table: FileTable, rows: list[Row], column_name: str | None) -> dict[int, str]:
    """Each row's target, by row number and as first spelled. A row that names none is left out."""
    column = find_column(table, TARGET, column_name, _objection)
    if column is None:
        return {row.number: "" for row in rows}
    table.note(f"Matched target: {column}.")
    spellings: dict[str, str] = {}
    names = {}
    for row in rows:
        if name := as_text(row.cell(column)):
            names[row.number] = spellings.setdefault(unicodedata.normalize("NFKC", name).casefold(), name)
    if merged := {as_text(row.cell(column)) for row in rows} - {"", *spellings.values()}:
        table.note(f"Merged targets whose names differ only in case: {listed(sorted(merged))}.")
    return names


def _objection(table: FileTable, column: Column) -> str | None:
    name = squashed(column.name)
    texts = table.texts(column)
    if name == "track":
        has_speed = any(re.search("speed|velocity|^gs", squashed(other.name)) for other in table.columns)
        is_angle = all(re.fullmatch(r"\d{1,3}([.,]\d+)?", text) for text in texts)
        has_fractions = any(re.search(r"[.,]\d*[1-9]", text) for text in texts)
        return "it holds a direction" if is_angle and (has_speed or has_fractions) else None
    if TARGET.rank(column.name) != 0 and 2 * len(set(texts)) > len(texts):
        return "few rows share a value"
    return None
