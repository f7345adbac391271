"""Which target each row of a track file is about."""

import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from sarams.files.tables.columns import Quantity, find_column, squashed
from sarams.files.tables.table import Column, FileTable, Row, as_text, listed, table_error
from sarams.radio.geometry import places_of
from sarams.schema.position import Position

TARGET = Quantity(
    "target",
    (
        "target targetid trackid",
        "track",
        "icao24 icao mmsi",
        "vehicleid droneid uavid aircraftid objectid deviceid trajectoryid flightid targetname trackname",
        "vehicle drone uav aircraft callsign",
        "uasid uaid uas remoteid basicid",
        "serial serialnumber serialno dronesn sn",
        "mac macaddress",
        "id",
    ),
)


_SURVEYED_ROWS = 1000
_LEAST_ZIGZAG_M = 20
"""For each row. A receiver at rest wanders by less."""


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


def refuse_zigzag(table: FileTable, rows: Sequence[Row], positions: Sequence[Position]) -> None:
    """Two drones that are taken for one fly back and forth, and some column tells their rows apart.

    The rows are one target's, in order of time.
    """
    rows = rows[:_SURVEYED_ROWS]
    points_m = places_of(positions[:_SURVEYED_ROWS]).points_m

    def length_m(places: Sequence[int]) -> float:
        return float(np.linalg.norm(np.diff(points_m[places], axis=0), axis=1).sum())

    if (joined_m := length_m(range(len(rows)))) < _LEAST_ZIGZAG_M * len(rows):
        return
    for column in table.free_columns:
        cells = [row.cell(column) for row in rows]
        paths = defaultdict(list)
        for place, cell in enumerate(cells):
            paths[cell].append(place)
        takes_turns = len(list(itertools.groupby(cells))) >= 2 * len(paths)
        if takes_turns and 4 * sum(map(length_m, paths.values())) < joined_m:
            raise table_error(
                f"A target jumps back and forth as {column} changes; give --target-column if that tells "
                "several targets apart, or else --ignore-column"
            )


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
