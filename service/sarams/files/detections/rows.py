"""A table with one detection a row into scans, with a report of how it was read."""

import numpy as np

from sarams.errors import InvalidInputError
from sarams.files.detections.grouping import group_times, usual_window_s
from sarams.files.detections.measurements import Measurements
from sarams.files.detections.quantities import QUANTITIES, RU, SCAN_TIME
from sarams.files.detections.recording import RecordedScan, ScanLog, TableRules, no_network
from sarams.files.detections.speed_sign import are_speeds_reversed
from sarams.files.tables.columns import find_column, named_column, squashed
from sarams.files.tables.encoding import read_name
from sarams.files.tables.reader import read_table
from sarams.files.tables.table import Column, FileTable, Row, as_text, is_missing, listed, table_error
from sarams.files.tracks.clocks import find_date_column, find_time_columns
from sarams.files.tracks.times import TimeReader, Times
from sarams.schema.limits import MAX_DETECTIONS
from sarams.schema.network import Network
from sarams.schema.tracking import RawDetection, Scan

_SLOWEST_SCAN_S = 10
"""Scans that lie further apart are milliseconds or microseconds, taken for seconds."""


def read_rows(data: bytes, network: Network | None, rules: TableRules) -> ScanLog:
    named = set(map(squashed, rules.columns.values()))

    def is_wanted(name: str) -> bool:
        return squashed(name) in named or any(quantity.rank(name) is not None for quantity in QUANTITIES)

    table = read_table(data, rules.hints, is_wanted, content="tracks")
    if network is None:
        raise no_network()
    for quantity in QUANTITIES:
        if quantity.name in rules.columns:  # so that it is not also matched by its usual name
            table.used.add(named_column(table, rules.columns[quantity.name], quantity.flag))
    measurements = Measurements(table, network, rules)
    ru_column = _ru_column(table, network, rules)
    rows, times = _timed_rows(table, ru_column, rules)
    rus = _rus_by_row(table, [row for row in rows if measurements.has_range(row)], ru_column, network, rows)
    heard = [row for row in rows if row.number in rus]
    detections = measurements.detections(heard, np.array(list(rus.values()), np.intp))
    scans = _scans(table, rows, times, dict(zip(rus, detections, strict=True)), rules)
    table.note_unused()
    if are_speeds_reversed([recorded.scan for recorded in scans]):
        table.note(
            "Warning: The ranges change against the speeds. Give the other --speed-positive, or "
            "--max-speed-column if the speeds fold."
        )
    return ScanLog(network, scans, table.notes)


def _ru_column(table: FileTable, network: Network, rules: TableRules) -> Column | None:
    ids = [ru.id for ru in network.rus]

    def objection(table: FileTable, column: Column) -> str | None:
        return "it names no RU of the network" if set(ids).isdisjoint(table.texts(column)) else None

    if column := find_column(table, RU, rules.columns.get(RU.name), objection):
        table.note(f"Matched ru: {column}.")
    elif len(ids) == 1:
        table.note(f"Took every row to come from {ids[0]!r}, the network's only RU.")
    else:
        raise table_error(
            f"No column was found to name the network's RUs ({listed(ids, 4)}); give {RU.flag}, or a "
            f"--network with the file's ids. {table.describe_columns()}"
        )
    return column


def _timed_rows(table: FileTable, ru_column: Column | None, rules: TableRules) -> tuple[list[Row], Times]:
    """Of several clocks, the one that tells the most times apart."""
    date_column = find_date_column(table, rules.columns.get("date"))
    readings = []
    errors = {}
    for column in find_time_columns(table, rules.columns.get(SCAN_TIME.name), SCAN_TIME):
        if not (rows := [row for row in table.rows if not is_missing(row.cell(column))]):
            continue
        senders = [as_text(row.cell(ru_column)) if ru_column else "" for row in rows]
        reader = TimeReader(
            table, column, rows=rows, targets=senders, date_column=date_column, date_order=rules.date_order
        )
        try:
            readings.append((rows, reader.read()))
        except InvalidInputError as error:
            errors[column] = error
    if not readings:
        missing = table_error(f"A detection needs a time; give {SCAN_TIME.flag}. {table.describe_columns()}")
        raise next(iter(errors.values()), missing)
    rows, times = max(readings, key=lambda reading: len(set(reading[1].seconds)))
    table.used.update(times.columns)
    table.note(times.note)
    for column, reason in errors.items():
        table.note(f"Did not take {column} for the time ({reason}).")
    if untimed := {row.number for row in table.rows} - {row.number for row in rows}:
        table.note(f"Skipped {table.name_rows(sorted(untimed))}: no time.")
    return rows, times


def _rus_by_row(
    table: FileTable, ranged: list[Row], column: Column | None, network: Network, rows: list[Row]
) -> dict[int, int]:
    """For the number of each row that holds a detection, its RU's place in the network."""
    places = {ru.id: place for place, ru in enumerate(network.rus)}
    ids = {row.number: read_name(table, row, column) if column else network.rus[0].id for row in ranged}
    if empty := [row.number for row in rows if row.number not in ids]:
        table.note(f"Took {table.name_rows(empty)}, with no range or 0, for a time with no detection.")
    if not ids:
        raise table_error("No row has a time and a range")
    if unknown := {number: ru_id for number, ru_id in ids.items() if ru_id not in places}:
        reason = f"the network has no RU {listed(dict.fromkeys(unknown.values()))}"
        if len(unknown) == len(ids):
            raise table_error(f"No row can be used: {reason}. It has {listed(places)}")
        table.note(f"Skipped {table.name_rows(list(unknown))}: {reason}.")
    return {number: places[ru_id] for number, ru_id in ids.items() if number not in unknown}


def _scans(
    table: FileTable, rows: list[Row], times: Times, detections: dict[int, RawDetection], rules: TableRules
) -> list[RecordedScan]:
    """`detections` is by the row's number."""
    times_s = np.array(times.seconds)
    senders = [detections[row.number].ru if row.number in detections else "" for row in rows]
    window_s = (
        usual_window_s(times_s, senders) if rules.scan_window_ms is None else rules.scan_window_ms / 1e3
    )
    groups = group_times(times_s, window_s)
    middles = [group[(len(group) - 1) // 2] for group in groups]
    if times.is_unit_assumed and len(groups) > 1 and np.median(np.diff(times_s[middles])) >= _SLOWEST_SCAN_S:
        advice = "as seconds, these times are too far apart to track; give --unit time=ms, time=us or time=s"
        raise table.error(rows[middles[1]], times.columns[-1], advice)
    scans = []
    for group, middle in zip(groups, middles, strict=True):
        numbers = sorted(rows[index].number for index in group)
        found = [detections[number] for number in numbers if number in detections]
        source = f"the scan of {table.name_rows(numbers)}"
        if len(found) > MAX_DETECTIONS:
            raise table_error(f"There are over {MAX_DETECTIONS:,} detections in {source}; check the times")
        scan = Scan(time_s=round(float(times_s[middle] - times_s[middles[0]]), 6), detections=found)
        stamp = " ".join(as_text(rows[middle].cell(column)) for column in times.columns)
        scans.append(RecordedScan(scan, source, stamp))
    if (np.diff(times_s) < -window_s).any():
        table.note(f"Sorted the {table.row_word}s by time.")
    if spread_s := max(np.ptp(times_s[group]) for group in groups):
        table.note(
            f"Joined times within {1e3 * window_s:.3g} ms into one scan, at their median. They differ by "
            f"up to {1e3 * spread_s:.3g} ms; see --scan-window-ms."
        )
    table.note(f"Counted time_s from the first scan, at {scans[0].stamp!r:.80}.")
    return scans
