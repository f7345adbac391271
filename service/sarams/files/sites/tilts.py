"""The scale and sign of a file's tilts, which tools write in tenths of a degree or as elevation angles."""

import re
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from sarams.files.sites.fields import (
    DOWNTILT,
    ELECTRICAL_TILT,
    MECHANICAL_RANK,
    NumberField,
    number_objection,
)
from sarams.files.tables.columns import words_of
from sarams.files.tables.numbers import Numbers
from sarams.files.tables.table import Column, FileTable, Row, listed, table_error
from sarams.files.tables.units import ANGLE

_STEEP_DEG = 20
"""No network tilts most of its panels this far."""


def electrical_objection(table: FileTable, column: Column, found: Mapping[str, Column]) -> str | None:
    """An electrical tilt adds to a mechanical one. A column that is just called `tilt` may include it."""
    tilt = found.get(DOWNTILT.field)
    if tilt and DOWNTILT.quantity.rank(tilt.name) != MECHANICAL_RANK:
        return f"{tilt} may include it"
    return number_objection(table, column)


def tilt_signs(
    table: FileTable,
    numbers: Numbers,
    rows: Sequence[Row],
    columns: Mapping[NumberField, tuple[Column, str | None]],
    positive_tilt: str | None,
) -> dict[NumberField, int]:
    """For each tilt, -1 if its positive values look up. `columns` has each field's column and its unit."""
    signs = {}
    totals_deg = defaultdict[int, float](float)
    for tilt in filter(columns.__contains__, (DOWNTILT, ELECTRICAL_TILT)):
        column, unit = columns[tilt]
        tilts_deg = numbers.survey(rows, column, ANGLE, unit)
        is_bare = unit is None and not any(re.search("[°ºa-z]", text) for text in table.texts(column))
        if (
            is_bare
            and statistics.median([abs(deg) for deg in tilts_deg.values() if deg] or [0]) >= _STEEP_DEG
        ):
            steepest = max(tilts_deg, key=lambda place: abs(tilts_deg[place]))
            flag = f"--unit {tilt.quantity.name}"
            message = f"{tilts_deg[steepest]:g} is steep for degrees; give {flag}=tenths, or {flag}=deg"
            raise table.error(rows[steepest], column, message)
        is_elevation = re.search(r"\b(el|elev|elevation|elevationangle|uptilt)\b", words_of(column.name))
        is_upward = positive_tilt == "up" if positive_tilt else tilt is DOWNTILT and is_elevation
        signs[tilt] = -1 if is_upward else 1
        if is_upward:
            table.note(f"Turned the sign of {column}, whose negative angles look down; see --positive-tilt.")
        for place, tilt_deg in tilts_deg.items():
            totals_deg[place] += signs[tilt] * tilt_deg
    if positive_tilt and not signs:
        table.note("Skipped --positive-tilt: no tilt was read.")
    if not positive_tilt and np.sign(list(totals_deg.values())).sum() < 0:
        names = [columns[tilt][0].name for tilt in signs]
        doubt = (
            f"By the sign of {listed(names)}, most panels look upwards; give --positive-tilt up if negative "
            "angles look down, or --positive-tilt down if they look up"
        )
        if names != [DOWNTILT.field]:  # whoever uses our name knows our sign
            raise table_error(doubt)
        table.note(f"Warning: {doubt}.")
    return signs
