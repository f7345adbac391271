"""Dates, with one order of day and month for the whole file."""

import itertools
import operator
import re
from collections.abc import Collection
from contextlib import suppress
from datetime import date, datetime

from dateutil import parser

from sarams.errors import SaramsError
from sarams.files.tracks.stamps import DAY_S

DATE_ORDERS = ("dmy", "mdy", "ymd")

_NUMERIC = re.compile(r"(\d{1,4})[-./: ] ?(\d\d?)[-./: ] ?(\d{1,4})\.?")
_SPREADSHEET_DAYS = range(41_300, 50_100)
"""2013 to 2037, which cannot be taken for a packed date."""
_SPREADSHEET_ORIGIN = date(1899, 12, 30).toordinal()
_LEAP_YEAR = datetime(2000, 1, 1)


class DateError(SaramsError):
    def __init__(self, date: str, problem: str) -> None:
        super().__init__(f"{date!r:.80} {problem}")
        self.date = date


def add_dates(seconds: list[float], dates: list[str], order: str | None) -> tuple[list[float], str | None]:
    """Times of day into seconds from the first date's midnight, with the order of dates if it mattered.

    Only differences count, so a date that stays the same may be in any form.
    """
    distinct = list(dict.fromkeys(dates))
    if len(distinct) == 1:
        return seconds, None
    readings: dict[tuple[float, ...], list[str]] = {}
    for tried in [order] if order else DATE_ORDERS:
        if days := _day_counts(distinct, tried):
            midnights_s = (DAY_S * (days[day] - days[dates[0]]) for day in dates)
            readings.setdefault(tuple(map(operator.add, midnights_s, seconds)), []).append(tried)
    if not readings:
        for day in distinct:
            if not is_date(day):
                raise DateError(day, "is no date; write dates as 2026-01-31")
        raise DateError(distinct[-1], "and the other dates fit no one order; write dates as 2026-01-31")
    # Only the right order lets a recording run on through midnight.
    likely = [times for times in readings if len(readings) == 1 or _longest_pause_s(times) < DAY_S / 2]
    if len(likely) != 1:
        problem = "may have its day or its month first; give --date-order dmy, or write dates as 2026-01-31"
        raise DateError(distinct[1], problem)
    orders = readings[likely[0]]
    return list(likely[0]), None if len(orders) == len(DATE_ORDERS) else orders[0]


def is_date(text: str) -> bool:
    return any(_day_counts([text], order) for order in DATE_ORDERS)


def _longest_pause_s(seconds: Collection[float]) -> float:
    return max(later - earlier for earlier, later in itertools.pairwise(sorted(seconds)))


def _day_counts(texts: Collection[str], order: str) -> dict[str, int] | None:
    """For each date, or None if one of them is no date in this order."""
    with suppress(ValueError, ArithmeticError):
        return {text: _day_count(text, order) for text in texts}
    return None


def _day_count(text: str, order: str) -> int:
    if re.fullmatch("[0-9]{5}", text) and int(text) in _SPREADSHEET_DAYS:
        return _SPREADSHEET_ORIGIN + int(text)
    if not (parts := _numeric_parts(text)):
        if not re.search("[A-Za-z]{3}", text) or not re.search(r"\d", text):
            raise ValueError(text)
        is_year_first = order == "ymd" and not re.search(r"\d{4}", text)
        return parser.parse(text, default=_LEAP_YEAR, ignoretz=True, yearfirst=is_year_first).toordinal()
    # dateutil would swap day and month in just the rows where the order given does not fit.
    fields = dict(zip("ymd" if len(parts[0]) == 4 else order, map(int, parts), strict=True))
    return date(fields["y"] + 2000 * (fields["y"] < 100), fields["m"], fields["d"]).toordinal()


def _numeric_parts(text: str) -> tuple[str, ...] | None:
    if text.isdecimal() and 5 <= len(text) <= 8:
        text = text.zfill(len(text) + len(text) % 2)  # a spreadsheet drops a leading zero
        is_year_first = re.fullmatch(r"(19|20)\d\d[01]\d{3}", text)
        return (text[:4], text[4:6], text[6:]) if is_year_first else (text[:2], text[2:4], text[4:])
    return match.groups() if (match := _NUMERIC.fullmatch(text)) else None
