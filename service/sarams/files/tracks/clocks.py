"""Which columns of a table hold its times and dates."""

from sarams.files.tables.columns import Quantity, candidates, named_column
from sarams.files.tables.table import Column, FileTable
from sarams.files.tracks.times import DATE, TIME, calendar_columns, holds_stamps


def find_time_columns(table: FileTable, name: str | None, quantity: Quantity = TIME) -> list[Column]:
    """The likeliest first. A log often has several clocks, and any that tells its rows apart will do."""
    if name is not None:
        return [named_column(table, name, TIME.flag)]
    by_name = [*candidates(table, quantity), *calendar_columns(table)[-1:]]
    if by_name and "time" in dict(table.hints.units):  # a unit is meant for one column
        return by_name[:1]
    others = candidates(table, DATE) if by_name else table.columns
    by_content = [
        column for column in others if column not in table.ignored and holds_stamps(table.texts(column))
    ]
    return list(dict.fromkeys(by_name + by_content))


def find_date_column(table: FileTable, name: str | None) -> Column | None:
    if name is not None:
        return named_column(table, name, DATE.flag)
    return next(iter(candidates(table, DATE)), None)
