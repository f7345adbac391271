"""A table into tracks, with a report of how it was read."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sarams.errors import Fault, InvalidInputError
from sarams.files.tables.columns import named_column, squashed
from sarams.files.tables.hints import FileHints
from sarams.files.tables.positions import Positions
from sarams.files.tables.reader import read_table
from sarams.files.tables.table import Column, FileTable, Row, is_missing, listed, table_error
from sarams.files.tracks.clocks import find_date_column, find_time_columns
from sarams.files.tracks.flights import flown_heights_m, longest_step_s, split_at_pauses
from sarams.files.tracks.heights import TrackLevel, read_heights_m
from sarams.files.tracks.targets import TARGET, name_targets, refuse_zigzag
from sarams.files.tracks.times import DATE, TIME, TimeReader
from sarams.radio.geometry import places
from sarams.schema.position import Position

_MOST_REPEATED_SHARE = 0.05
"""A receiver repeats a time now and then. More than this means a coarse clock, or several targets."""
_SLOWEST_M_PER_S = 0.1
_FASTEST_M_PER_S = 1000


@dataclass(frozen=True)
class TrackRules:
    hints: FileHints = field(default_factory=FileHints)
    time_column: str | None = None
    date_column: str | None = None
    date_order: str | None = None
    target_column: str | None = None
    height_column: str | None = None
    max_pause_s: float | None = None
    """A target's fixes that lie further apart are separate flights."""


class Track(NamedTuple):
    """The fixes of one flight of a target, in order of time."""

    name: str
    """Empty if the file names no targets and holds one flight."""
    times_s: NDArray[np.float64]
    """From the earliest fix of any target."""
    positions: list[Position]
    heights_m: NDArray[np.float64] | None = None
    """Above whatever level the file uses. None if it gives this target none."""
    heights_above: TrackLevel | None = None
    """That level, if the file says."""

    def steps_m(self) -> NDArray[np.float64]:
        """The distance from each fix to the next."""
        coordinates = np.array([position.coordinates for position in self.positions])
        points_m = places(coordinates, geodetic=self.positions[0].lat is not None).points_m
        return np.asarray(np.linalg.norm(np.diff(points_m, axis=0), axis=1))


class Recording(NamedTuple):
    tracks: list[Track]
    notes: list[str]

    @property
    def duration_s(self) -> float:
        return float(max(track.times_s[-1] for track in self.tracks))


class _Fix(NamedTuple):
    row: Row
    target: str
    position: Position
    height_m: float | None


def read_tracks(data: bytes, rules: TrackRules, path: Path | None = None) -> Recording:
    """`path` finds the other parts of a shapefile."""
    named = {squashed(name) for name in (rules.time_column, rules.date_column, rules.target_column) if name}

    def is_wanted(name: str) -> bool:
        return squashed(name) in named or any(item.rank(name) is not None for item in (TIME, DATE, TARGET))

    table = read_table(data, rules.hints, is_wanted, path=path, content="tracks")
    for flag, name in ((TIME.flag, rules.time_column), (TARGET.flag, rules.target_column)):
        if name is not None:  # so that it is not also matched by its usual name
            table.used.add(named_column(table, name, flag))
    positions = Positions(table)
    if not positions.columns:
        raise table_error(
            f"A track needs a position; give --lat-column and --lon-column. {table.describe_columns()}"
        )
    if not (time_columns := find_time_columns(table, rules.time_column)):
        raise table_error(f"A track needs a time; give --time-column. {table.describe_columns()}")
    fixes, level = _read_fixes(table, positions, rules)
    date_column = find_date_column(table, rules.date_column)
    errors: list[InvalidInputError] = []
    for column in time_columns:
        try:
            tracks = _timed_tracks(table, fixes, column, date_column, rules)
        except InvalidInputError as error:
            errors.append(error)
            continue
        for passed_over, reason in zip(time_columns, errors, strict=False):
            table.note(f"Did not take {passed_over} for the time ({reason}).")
        recording = Recording([track._replace(heights_above=level) for track in tracks], table.notes)
        table.note_unused()
        _describe(table, recording)
        return recording
    raise InvalidInputError(*dict.fromkeys(fault for error in errors for fault in error.faults))


def _read_fixes(
    table: FileTable, positions: Positions, rules: TrackRules
) -> tuple[list[_Fix], TrackLevel | None]:
    rows = [row for row in table.rows if not positions.is_incomplete(row)]
    placed = {row.number: position for row in rows if (position := positions.read(row))}
    rows = [row for row in rows if row.number in placed]
    targets = name_targets(table, rows, rules.target_column)
    placeholders = positions.placeholder_rows
    numbers = [row.number for row in table.rows]
    for reason, skipped in {
        "no position": [number for number in numbers if number not in placed and number not in placeholders],
        "at 0,0, as before a GPS lock": sorted(placeholders),
        "no target": [number for number in placed if number not in targets],
    }.items():
        if skipped:
            table.note(f"Skipped {table.name_rows(skipped)}: {reason}.")
    rows = [row for row in rows if row.number in targets]
    heights_m, level = _read_heights_m(table, positions, rows, rules.height_column)
    return [
        _Fix(row, targets[row.number], placed[row.number], height_m)
        for row, height_m in zip(rows, heights_m, strict=True)
    ], level


def _read_heights_m(
    table: FileTable, positions: Positions, rows: list[Row], column_name: str | None
) -> tuple[list[float | None], TrackLevel | None]:
    """A track can be followed without them, so only a column that the user named must be readable."""
    try:
        return read_heights_m(table, positions, rows, column_name)
    except InvalidInputError as error:
        if column_name is not None or "height" in table.used_unit_hints:
            raise
        table.note(f"Left the heights out ({error}).")
        return [None] * len(rows), None


def _timed_tracks(
    table: FileTable, fixes: list[_Fix], column: Column, date_column: Column | None, rules: TrackRules
) -> list[Track]:
    """The table gets notes only if this column serves."""
    untimed = [fix.row.number for fix in fixes if is_missing(fix.row.cell(column))]
    fixes = [fix for fix in fixes if not is_missing(fix.row.cell(column))]
    notes = [f"Skipped {table.name_rows(untimed)}: no time."] * bool(untimed)
    too_few = InvalidInputError(
        *(Fault("", note) for note in table.notes + notes if note.startswith("Skipped")),
        Fault("", "A track needs two or more rows with a time and a position"),
    )
    if len(fixes) < 2:
        raise too_few
    rows = [fix.row for fix in fixes]
    times = TimeReader(
        table,
        column,
        rows=rows,
        targets=[fix.target for fix in fixes],
        date_column=date_column,
        date_order=rules.date_order,
    ).read()

    first_s = min(times.seconds)
    by_target: dict[str, dict[float, _Fix]] = defaultdict(dict)
    clashes = [
        fix.row
        for fix, time_s in zip(fixes, times.seconds, strict=True)
        if by_target[fix.target].setdefault(round(time_s - first_s, 6), fix).position != fix.position
    ]
    if len(clashes) > _MOST_REPEATED_SHARE * len(fixes):
        advice = "gives a target two places at once; name a --target-column, or a finer --time-column"
        raise table.error(clashes[0], column, advice)
    if clashes:
        notes.append(f"Skipped {table.name_rows([row.number for row in clashes])}: the time is a repeat.")
    if all(len(by_time) < 2 for by_time in by_target.values()):
        raise too_few
    for by_time in by_target.values() if rules.target_column is None else ():
        ordered = [by_time[time_s] for time_s in sorted(by_time)]
        refuse_zigzag(table, [fix.row for fix in ordered], [fix.position for fix in ordered])
    tracks = _flights(table, by_target, rules.max_pause_s, notes)
    if all(len(track.times_s) < 2 for track in tracks):
        raise table_error("--max-pause-s is shorter than every step between two fixes")
    if times.is_unit_assumed and _is_crawling(tracks):
        advice = "as seconds, these times make the targets crawl; give --unit time=ms, time=us or time=s"
        raise table.error(rows[1], column, advice)
    table.used.update(times.columns)
    table.notes += [times.note, *notes]
    return tracks


def _flights(
    table: FileTable, by_target: dict[str, dict[float, _Fix]], max_pause_s: float | None, notes: list[str]
) -> list[Track]:
    """Adds to `notes`."""
    times_s = {target: sorted(by_time) for target, by_time in by_target.items()}
    max_pause_s = max_pause_s or longest_step_s(list(times_s.values()))
    tracks = []
    unlocked: list[int] = []
    for target, by_time in by_target.items():
        flights_s = split_at_pauses(times_s[target], max_pause_s)
        for number, flight_s in enumerate(flights_s, 1):
            fixes = [by_time[time_s] for time_s in flight_s]
            heights_m, zeros = flown_heights_m(flight_s, [fix.height_m for fix in fixes])
            unlocked += (fixes[place].row.number for place in zeros)
            name = f"{target} flight {number}".lstrip() if len(flights_s) > 1 else target
            tracks.append(Track(name, np.array(flight_s), [fix.position for fix in fixes], heights_m))
    if unlocked:
        notes.append(
            f"Took a height of 0 for a placeholder, as before a lock, in {table.name_rows(unlocked)}."
        )
    if pause_count := len(tracks) - len(by_target):
        notes.append(
            f"Began a new flight, as a target of its own, after each pause of over {max_pause_s:,g} s: "
            f"{pause_count:,} in all. --max-pause-s sets that limit."
        )
    return tracks


def _is_crawling(tracks: list[Track]) -> bool:
    """Milliseconds or microseconds, taken for seconds, give long steps that go nowhere."""
    steps_s = np.concatenate([np.diff(track.times_s) for track in tracks])
    distance_m = sum(track.steps_m().sum() for track in tracks)
    return bool(np.median(steps_s) >= 10 and 0 < distance_m < _SLOWEST_M_PER_S * steps_s.sum())


def _describe(table: FileTable, recording: Recording) -> None:
    tracks = recording.tracks
    if lone := [track.name for track in tracks if len(track.positions) == 1]:
        table.note(f"These targets have one fix, and so exist only for a moment: {listed(lone)}.")
    names = f" ({listed(track.name for track in tracks)})" if tracks[0].name else ""
    top_speed = max((track.steps_m() / np.diff(track.times_s)).max(initial=0) for track in tracks)
    table.note(
        f"Targets: {len(tracks):,}{names}. Fixes: {sum(len(track.positions) for track in tracks):,}. "
        f"Duration: {recording.duration_s:,.10g} s. Top speed: {top_speed:,.1f} m/s."
    )
    if top_speed > _FASTEST_M_PER_S:
        table.note("That speed is unlikely: look for a stray fix, and check --unit and --target-column.")
