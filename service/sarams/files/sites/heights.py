"""The masts' heights, brought to one level."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from sarams.files.sites.fields import ANTENNA_RANKS, GROUND, HEIGHT, LEVEL
from sarams.files.tables.columns import best_of, candidates, only_one
from sarams.files.tables.levels import Level, stated_level
from sarams.files.tables.numbers import Numbers
from sarams.files.tables.table import Column, FileTable, listed, table_error
from sarams.files.tables.units import LENGTH

_FLAT_M = 10
"""Ground that varies by no more than this is left out, so that heights go on counting from it."""
_TALLEST_MAST_M = 150
_LEVEL_NAMES = {"ground": "the ground", "sea": "sea level", "ellipsoid": "the ellipsoid"}


def find_height_column(table: FileTable) -> Column | None:
    """Of an antenna's heights above the ground and above the sea, the latter if they show hills."""
    ranks = candidates(table, HEIGHT.quantity, HEIGHT.objection)
    antenna = [column for column in ranks if ranks[column] in ANTENNA_RANKS]
    above_sea = [column for column in antenna if stated_level(column.name) == "sea"]
    if above_sea and (above_ground := [column for column in antenna if column not in above_sea]):
        tops_m, masts_m = (_survey_m(table, columns[0]) for columns in (above_sea, above_ground))
        is_hilly = _spread(tops_m[place] - masts_m[place] for place in tops_m.keys() & masts_m) > _FLAT_M
        ranks = {column: ranks[column] for column in (above_sea if is_hilly else above_ground)}
    return only_one(table, HEIGHT.quantity, best_of(ranks)) if ranks else None


def find_ground_column(
    table: FileTable, heights_m: Mapping[int, float], levels: Collection[Level | None]
) -> Column | None:
    """One that is needed to bring the heights, by place in the table, to one level.

    `levels` are those that the file states for them.
    """
    ranks = candidates(table, GROUND.quantity, GROUND.objection)
    if not ranks or (levels and {"ground", None}.isdisjoint(levels)):
        return None
    column = only_one(table, GROUND.quantity, best_of(ranks)) if 0 in ranks.values() else next(iter(ranks))
    grounds_m = _survey_m(table, column)
    spread_m = _spread(grounds_m.values())
    if "sea" not in levels and (spread_m <= _FLAT_M or (ranks[column] and not heights_m)):
        table.note(
            f"Did not add {column}, which varies by {spread_m:,.0f} m, to the heights; see --ground-column."
        )
        return None
    above_m = [
        height_m for place, height_m in heights_m.items() if height_m >= grounds_m.get(place, math.inf)
    ]
    fit_the_sea = len(above_m) == len(heights_m) or max(above_m, default=0) > _TALLEST_MAST_M
    if ranks[column] or (fit_the_sea and set(levels) == {None}):
        raise table_error(
            f"Column {column} varies by {spread_m:,.0f} m; give --ground-column if it is the ground's and is "
            "to be added to all heights, --height-column if it is the antennas', or --ignore-column"
        )
    return column


def require_one_level(table: FileTable, rus: Iterable[Mapping[str, Any]], source: Column | None) -> None:
    """`source` is the column that told the levels apart."""
    ids = defaultdict(list)
    for ru in rus:
        if LEVEL in ru and GROUND.field in ru:
            table.note("Did not add the ground to the heights that do not count from it.")
        if "position" in ru:
            ids[_LEVEL_NAMES[ru.get(LEVEL, "sea" if GROUND.field in ru else "ground")]].append(ru["id"])
    if len(ids) > 1:
        groups = "; ".join(f"{level} for {listed(names)}" for level, names in ids.items())
        raise table_error(
            f"By {source}, the heights count from different levels: {groups}. Give the ground's height above "
            "sea level in the file, with --ground-column, or for all that lack it, with --ground-m"
        )
    if _LEVEL_NAMES["ground"] in ids:
        table.note("Assumed that all heights count from one level; --ground-column adds the ground's.")
    elif ids:
        table.note(
            f"The heights count from {next(iter(ids))}, and so must those of targets and watched areas."
        )


def _survey_m(table: FileTable, column: Column) -> dict[int, float]:
    unit = GROUND.quantity.stated_unit(column.name)
    known_unit = unit if unit in LENGTH.conversions else None
    return Numbers(table, [column]).survey(table.rows, column, LENGTH, known_unit)


def _spread(values: Iterable[float]) -> float:
    ordered = sorted(values) or [0]
    return ordered[-1] - ordered[0]
