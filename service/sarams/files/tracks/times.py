"""A column of times into seconds from the first, whatever the clock that wrote it."""

import math
import re
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from sarams.errors import InvalidInputError
from sarams.files.tables.columns import Quantity, squashed
from sarams.files.tables.numbers import Numbers, column_unit, given_unit
from sarams.files.tables.table import Column, FileTable, Row, as_text
from sarams.files.tables.units import DURATION, Units, scales
from sarams.files.tracks.dates import DateError, add_dates, is_date
from sarams.files.tracks.packed import fits_hhmmss, looks_packed, unpacked_s
from sarams.files.tracks.stamps import DAY_S, Stamp, read_stamp

TIME = Quantity(
    "time",
    (
        "time seconds t zeit uhrzeit heure hora",
        "datetime timestamp utc zeitstempel updatetime",
        "epoch unix elapsed millis timeofday secondsofday hhmmss ts",
    ),
    Units("s", {**DURATION.conversions, **scales({"hhmmss hhmm mmss": 1})}),
    "utc gmt local gps gnss unix epoch elapsed flight fly boot fix osd osdfly custom offset",
)
DATE = Quantity("date", ("date datum fecha", "day"), qualifiers="utc gmt local gps gnss fix custom")

_HOUR_S = 3600
_EPOCH_S = (9e8, 4e9)
"""From 1998 to 2096."""
_EPOCH_UNITS = ("seconds", "milliseconds", "microseconds", "nanoseconds")
_STATED_ORDERS = {"ddmmyy": "dmy", "mmddyy": "mdy", "yymmdd": "ymd"}
_CALENDAR_PARTS = ("year|yyyy", "month", "day", "hours?|hr|hh", "minutes?|min", "seconds?|secs?|ss")


class Times(NamedTuple):
    seconds: list[float]
    """For each row, from the first row's time."""
    reading: str
    """How the column was read, for the report."""
    columns: list[Column]
    is_unit_assumed: bool = False

    @property
    def note(self) -> str:
        names = " and ".join(map(str, self.columns))
        if self.is_unit_assumed:
            return f"Matched time: {names}, assumed to be {self.reading}; --unit time=UNIT says otherwise."
        return f"Matched time: {names}, as {self.reading}."


def calendar_columns(table: FileTable) -> list[Column]:
    """Those of a time that is spread over columns: hour, minute and second, after any year, month and day."""
    found = [
        next((column for column in table.columns if re.fullmatch(part, squashed(column.name))), None)
        for part in _CALENDAR_PARTS
    ]
    wanted = found if all(found) else found[3:]
    return list(filter(None, wanted)) if all(wanted) else []


class TimeReader:
    """Reads one column, for rows that all have a value in it. `targets` has the name for each row."""

    def __init__(
        self,
        table: FileTable,
        column: Column,
        *,
        rows: Sequence[Row],
        targets: Sequence[str],
        date_column: Column | None,
        date_order: str | None,
    ) -> None:
        self._table = table
        self._column = column
        self._rows = rows
        self._targets = targets
        self._date_column = date_column
        self._date_order = date_order
        self._columns_read = [column]

    def read(self) -> Times:
        if self._column in (parts := calendar_columns(self._table)):
            self._columns_read = parts
            cells = ([as_text(row.cell(part)) for part in parts] for row in self._rows)
            stamps = (f"{'-'.join(numbers[:-3])} {':'.join(numbers[-3:])}" for numbers in cells)
            return self._written([stamp.strip() for stamp in stamps])
        texts = [as_text(row.cell(self._column)) for row in self._rows]
        return self._written(texts) if holds_stamps(texts) else self._numeric(texts)

    def _error(self, index: int, message: str) -> InvalidInputError:
        row = self._rows[index]
        return self._table.error(row, self._column, f"{row.cell(self._column)!r:.80} {message}")

    def _written(self, texts: list[str]) -> Times:
        stamps: list[Stamp] = []
        for index, text in enumerate(texts):
            stamp = read_stamp(text) or (Stamp(text, 0) if not text.isdecimal() and is_date(text) else None)
            if stamp is None:
                raise self._error(index, "is not a time such as 2026-01-31 10:49:35; correct it")
            if stamps and stamp.zone != stamps[0].zone:
                raise self._error(index, "changes the time zone; write zones as offsets, such as +01:00")
            stamps.append(stamp)
        seconds = [stamp.seconds for stamp in stamps]
        if any(stamp.date for stamp in stamps):
            return self._dated(seconds, [stamp.date for stamp in stamps], "dates and times")
        if any(text.count(":") > 1 for text in texts):
            return self._of_day(seconds, self._dates(), "times of day")
        form = given_unit(self._table, TIME) or TIME.stated_unit(self._column.name)
        if form == "mmss" or not all(stamp.is_in_minutes for stamp in stamps):
            seconds = [stamp.seconds / 60 if stamp.is_in_minutes else stamp.seconds for stamp in stamps]
            return self._times(self._unwrapped(seconds, _HOUR_S, leeway_s=900), "minutes and seconds")
        if form != "hhmm" and not self._date_column:
            raise self._error(0, "could be hours or minutes; give --unit time=hh:mm or time=mm:ss")
        return self._of_day(seconds, self._dates(), "hours and minutes")

    def _numeric(self, texts: list[str]) -> Times:
        table = self._table
        column = self._column
        unit = given_unit(table, TIME)
        if unit is None and column.name.lower() not in ("ts", "times", "timestamps"):  # whose s is no unit
            unit = column_unit(column, TIME, "give --unit time=UNIT, or name another with --time-column")
        if unit in ("hhmm", "mmss"):
            raise self._error(0, "has no colon; give --unit time=hhmmss, or a unit such as time=s")
        numbers = Numbers(table, table.used | {column})
        if unit != "hhmmss" and any(text[-1].isalpha() for text in texts):
            seconds = [numbers.read(row, column, DURATION, unit) or 0.0 for row in self._rows]
            return self._times(seconds, "numbers with units")
        values = [numbers.read(row, column) or 0.0 for row in self._rows]
        is_packed = unit == "hhmmss" if unit else looks_packed(texts, values)
        if is_packed is None:
            raise self._error(0, "could be seconds or a packed time; give --unit time=s or time=hhmmss")
        return self._packed(values) if is_packed else self._counted(values, unit)

    def _packed(self, values: list[float]) -> Times:
        for index, value in enumerate(values):
            if not fits_hhmmss(value):
                raise self._error(index, "is not a time of day as hhmmss; correct it")
        return self._of_day(list(map(unpacked_s, values)), self._dates(), "times of day packed as hhmmss")

    def _counted(self, values: list[float], unit: str | None) -> Times:
        low = min(values)
        high = max(values)
        if unit is None and 20_000 < low < 80_000 and high - low < 1:
            raise self._error(0, "could be seconds or a spreadsheet's days; give --unit time=s or time=days")
        epoch_unit = None if unit else _epoch_unit(statistics.median(values))
        scale_s = DURATION.conversions[unit or epoch_unit or "s"](1)
        if scale_s == 1 and low >= 0 and high <= DAY_S:
            times = self._of_day(values, self._dates(stopwatch_s=values), "seconds", leeway_s=_HOUR_S)
        else:
            reading = f"{epoch_unit} since an epoch" if epoch_unit else unit or "seconds"
            times = self._times([(value - values[0]) * scale_s for value in values], reading)
        return times._replace(is_unit_assumed=unit is None and scale_s == 1 and len(times.columns) == 1)

    def _dates(self, stopwatch_s: Sequence[float] = ()) -> list[str]:
        """The date column's, where an empty cell stands for the date above it.

        Empty if `stopwatch_s` counts on through every change of date, and so needs none.
        """
        if self._date_column is None:
            return []
        cells = [as_text(row.cell(self._date_column)) for row in self._rows]
        cells = [stamp.date if (stamp := read_stamp(cell)) else cell for cell in cells]
        dates = [next(filter(None, cells), "")]
        for cell in cells[1:]:
            dates.append(cell or dates[-1])
        changes = [index for index in range(1, len(stopwatch_s)) if dates[index] != dates[index - 1]]
        if stopwatch_s and all(
            0 < stopwatch_s[index] - stopwatch_s[index - 1] < _HOUR_S for index in changes
        ):
            return []
        self._columns_read.insert(0, self._date_column)
        return dates

    def _of_day(
        self, seconds: list[float], dates: list[str], reading: str, leeway_s: float = 6 * _HOUR_S
    ) -> Times:
        if len(set(dates)) > 1:
            return self._dated(seconds, dates, reading)
        unwrapped = self._unwrapped(seconds, DAY_S, leeway_s)
        return self._times(unwrapped, reading + " that pass midnight" * (unwrapped != seconds))

    def _dated(self, seconds: list[float], dates: list[str], reading: str) -> Times:
        header = squashed(self._columns_read[0].name)
        stated = next((order for form, order in _STATED_ORDERS.items() if form in header), None)
        try:
            seconds, order = add_dates(seconds, dates, self._date_order or stated)
        except DateError as error:
            row = self._rows[dates.index(error.date)]
            raise self._table.error(row, self._columns_read[0], str(error)) from None
        return self._times(seconds, f"{reading}, in the date order {order}" if order else reading)

    def _unwrapped(self, seconds: list[float], period_s: float, leeway_s: float) -> list[float]:
        """A jump of nearly a whole period from a target's row to its next is the clock starting again."""
        if max(seconds) > period_s + 1:
            return seconds
        unwrapped = []
        latest_s: dict[str, float] = {}
        for target, time_s in zip(self._targets, seconds, strict=True):
            before_s = latest_s.get(target, seconds[0])
            time_s += before_s // period_s * period_s
            if abs(before_s - time_s) > period_s - leeway_s:
                time_s += math.copysign(period_s, before_s - time_s)
            latest_s[target] = time_s
            unwrapped.append(time_s)
        return unwrapped

    def _times(self, seconds: Sequence[float], reading: str) -> Times:
        """To the microsecond, which is all that a float holds of an epoch."""
        if not max(seconds) - min(seconds) < _EPOCH_S[0]:
            median_s = statistics.median(seconds)
            index = max(range(len(seconds)), key=lambda index: abs(seconds[index] - median_s))
            raise self._error(index, "is decades from the other times; correct it, or give --unit time=UNIT")
        return Times([round(time - seconds[0], 6) for time in seconds], reading, self._columns_read)


def holds_stamps(texts: list[str]) -> bool:
    """The first alone may be midnight, which spreadsheets write as its date."""
    return any(map(read_stamp, texts[:2]))


def _epoch_unit(value: float) -> str | None:
    low_s, high_s = _EPOCH_S
    return next((unit for n, unit in enumerate(_EPOCH_UNITS) if low_s <= value / 1000**n <= high_s), None)
