"""A column of latitudes or longitudes, with the columns beside it that hold minutes, seconds or the sign."""

import math
import re
from collections.abc import Iterator

from sarams.files.tables.columns import squashed, words_of
from sarams.files.tables.numbers import Numbers
from sarams.files.tables.sexagesimal import NoAngleError, hemisphere_letters, joined_deg, sexagesimal_deg
from sarams.files.tables.table import Column, FileTable, Row, as_text, table_error
from sarams.files.tables.units import GEODETIC_ANGLE

_PLAIN_DEGREES = re.compile(r"-?\d{1,3}\.\d{4,}")
_LARGEST_SPREAD_DEG = 20
_SUBDIVISIONS = {"minutes": "m|mn|mins?|minut[a-z]+", "seconds": "s|sc|se[ck]s?|se[ckg][ou]nd[a-z]*"}


class Degrees:
    def __init__(
        self, table: FileTable, column: Column, numbers: Numbers, unit: str | None, *, is_latitude: bool
    ) -> None:
        self._table = table
        self._column = column
        self._numbers = numbers
        self._unit = unit
        self._axis = "latitude" if is_latitude else "longitude"
        self._letters = "NS" if is_latitude else "EW"
        self._stem = "lat|latitud(e|ine)?" if is_latitude else "long?|lng|longitud(e|ine)?"
        self._hemisphere = self._find_hemisphere()
        self._subdivisions = self._find_subdivisions()

    def read(self, row: Row) -> float | None:
        text = as_text(row.cell(self._column))
        letter = hemisphere_letters(as_text(row.cell(self._hemisphere))) if self._hemisphere else ""
        try:
            degrees = None
            if not _PLAIN_DEGREES.fullmatch(text):
                # Only a hemisphere shows that NMEA's 4317.55 is not a number of degrees.
                is_packed = self._unit is None and re.fullmatch(r"\d{4,5}\.\d+", text)
                degrees = sexagesimal_deg(text + letter if is_packed else text, self._letters)
            if degrees is None:
                degrees = self._numbers.read(row, self._column, GEODETIC_ANGLE, self._unit, largest=360)
            if degrees is not None and self._subdivisions:
                parts = (self._numbers.read(row, part, largest=60) or 0 for part in self._subdivisions)
                degrees = math.copysign(joined_deg(abs(degrees), *parts), degrees)
        except NoAngleError:
            shown = " ".join(as_text(row.cell(column)) for column in (self._column, *self._subdivisions))
            raise self._table.error(row, self._column, f"{shown!r:.80} is no {self._axis}") from None
        return -abs(degrees) if degrees and letter in ("S", "W") else degrees

    def _companions(self, pattern: str) -> Iterator[Column]:
        """The free columns whose names hold, as whole words, the axis and a word that fits `pattern`."""
        gap = "( (.* )?)?"
        both = re.compile(rf"\b(({self._stem}){gap}({pattern})|({pattern}){gap}({self._stem}))\b")
        return (column for column in self._table.free_columns if both.search(words_of(column.name)))

    def _find_hemisphere(self) -> Column | None:
        """Its name and its cells must both say so: in many languages, S and N also mean yes and no."""
        table = self._table
        letters = " ?".join(self._letters.lower())
        word = f"{letters}|hemi?|hemis(ph|f)er[a-z]+"
        named = {*self._companions(f"{word}|dir|direction|ref|sign|ind|indicator|card|cardinal")}
        for column in table.free_columns:
            words = words_of(column.name)
            cells = set(map(hemisphere_letters, set(table.texts(column))))
            fits = bool(cells) and cells <= set(self._letters)
            if fits and (column in named or re.fullmatch(f"({word})( ind| indicator)?", words)):
                table.used.add(column)
                table.note(f"Matched hemisphere: {column}.")
                return column
            if (cells and column in named) or (fits and re.search(self._stem, words)):
                table.note(
                    f"Did not take {column} for the hemisphere, which is called {self._axis}_dir and holds "
                    f"{' or '.join(self._letters)}."
                )
        return None

    def _find_subdivisions(self) -> list[Column]:
        """The minutes and then the seconds, if the column itself holds only whole degrees."""
        table = self._table
        found = list[Column]()
        if not all(re.fullmatch(r"[-+]?\d{1,3}([.,]0+)?", cell) for cell in table.texts(self._column)):
            return found
        for part, pattern in _SUBDIVISIONS.items():
            if (column := next(self._companions(pattern), None)) is None:
                break
            found.append(column)
            table.used.add(column)
            table.note(f"Matched {part} of {self._axis}: {column}.")
        return found


def scaled_unit(table: FileTable, lon: Column, lat: Column) -> str | None:
    """`e7` if the columns hold whole numbers that can only be degrees times 10⁷, as autopilots log them."""
    texts = [table.texts(lon), table.texts(lat)]
    if not all(
        re.fullmatch(r"[-+]?(\d{1,10}(\.0+)?|\d\.\d+[eE]\+?0?\d)", text)
        for column in texts
        for text in column
    ):
        return None
    lons, lats = ([float(text) / 1e7 for text in column if float(text)] or [0] for column in texts)
    largest_lon = max(map(abs, lons))
    largest_lat = max(map(abs, lats))
    if max(largest_lon, largest_lat) < 1:  # the size of a map grid's metres
        return None
    # A spreadsheet that took the decimal point for a thousands mark leaves numbers of unlike length.
    is_one_region = max(max(lons) - min(lons), max(lats) - min(lats)) <= _LARGEST_SPREAD_DEG
    could_be_e6 = largest_lat <= 9 and largest_lon <= 18
    could_be_semicircles = squashed(lat.name) == "positionlat"  # as in Garmin's files
    if could_be_e6 or could_be_semicircles or not is_one_region:
        raise table_error(
            f"Columns {lat} and {lon} hold whole numbers too large for degrees; if they are scaled, give "
            "--unit lat=e7 (times 1e7), lat=e6 or lat=semicircles"
        )
    table.note(f"Assumed degrees times 1e7 in {lat} and {lon}; --unit lat=UNIT says otherwise.")
    return "e7"
