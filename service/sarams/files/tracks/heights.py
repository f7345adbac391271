"""Each row's height in metres, from a column or from its point."""

from sarams.files.tables.columns import Quantity, candidates, find_column
from sarams.files.tables.numbers import settled_unit, text_objection
from sarams.files.tables.positions import Positions
from sarams.files.tables.table import Column, FileTable, Row
from sarams.files.tables.units import LENGTH

ALTITUDE = Quantity(
    "height",
    ("height altitude alt hohe hauteur altura", "elevation elev ele hmsl agl amsl ascent", "z up"),
    LENGTH,
    "gps gnss osd geo baro rel relative abs absolute pos position local agl amsl msl asl ellipsoid "
    "abovetakeoff abovesealevel aboveground field",
)


class Heights:
    def __init__(self, table: FileTable, positions: Positions, name: str | None) -> None:
        self._positions = positions
        self._unit = None
        if name is None:
            # Logs often hold several heights, above different levels. The report says which was taken.
            self.column = next(iter(candidates(table, ALTITUDE, text_objection)), None)
        else:
            self.column = find_column(table, ALTITUDE, name)
        if self.column:
            table.used.add(self.column)
            table.note(f"Matched height: {self.column}.")
            if positions.is_scaled and _is_bare_and_whole(table, self.column):
                self._unit = "mm"
                reason = "as autopilots log it beside scaled degrees"
                table.note(f"Assumed mm for {self.column}, {reason}; --unit height=UNIT says otherwise.")
            else:
                self._unit = settled_unit(table, self.column, ALTITUDE)

    def read_m(self, row: Row) -> float | None:
        if self.column is None:
            return self._positions.point_height_m(row)
        return self._positions.numbers.read(row, self.column, LENGTH, self._unit)


def _is_bare_and_whole(table: FileTable, column: Column) -> bool:
    has_unit = ALTITUDE.name in dict(table.hints.units) or ALTITUDE.stated_unit(column.name)
    return not has_unit and all(text.lstrip("-").isdecimal() for text in table.texts(column))
