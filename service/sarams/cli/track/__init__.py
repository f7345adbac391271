"""`sarams track`."""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from sarams.cli.support import (
    AddParser,
    CommandError,
    between,
    errors_from,
    read_bytes,
    read_file,
    require_matplotlib,
    say,
    writing,
)
from sarams.files.detections.quantities import FIELDS, QUANTITIES
from sarams.files.detections.recording import AzimuthOrigin, ElevationOrigin, SpeedSign, TableRules
from sarams.files.tables.hints import FileHints, add_hint_flags
from sarams.schema.kinds import KINDS
from sarams.schema.network import Network
from sarams.schema.report import TargetTraits

if TYPE_CHECKING:
    from sarams.cli.track.following import History

_MOST_LISTED_TRACKS = 30


def add_command(add_parser: AddParser) -> None:
    summary = "follow the targets in a recording of detections"
    parser = add_parser("track", help=summary, description=f"{summary.capitalize()}.")
    add = parser.add_argument
    add("file", metavar="FILE", help="JSON Lines of scans, or a table of detections; - for standard input")
    add("--network", metavar="FILE", help="under the model nr3d (default: the one on the file's first line)")
    add("--kind", choices=list(KINDS), help="of the targets (default: as the scans say, or small_uav)")
    add(
        "--acceleration-sd-m-per-s2",
        type=between(0.01, 100),
        metavar="A",
        help="how hard they manoeuvre (default: as the scans say, or as small drones do)",
    )
    add("--geojson", type=Path, metavar="FILE", help="write each track as a line")
    add("--csv", type=Path, metavar="FILE", help="write a row for each track and scan")
    add("--plot", type=Path, metavar="FILE", help="draw the tracks, as .png, .pdf or .svg")

    add = parser.add_argument_group("what a table means").add_argument
    add(
        "--azimuth-from",
        choices=get_args(AzimuthOrigin),
        help="default: as the header and the RUs' fields of view show",
    )
    add("--anticlockwise", action="store_true", help="azimuths grow to the left, seen from above")
    add(
        "--elevation-from",
        choices=get_args(ElevationOrigin),
        help="default: horizon, or zenith if the header says so. With panel, both angles tilt with the RU",
    )
    add(
        "--speed-positive",
        choices=get_args(SpeedSign),
        help="default: away from the RU, or toward it for a closing speed or a shift in Hz",
    )
    add(
        "--scan-window-ms",
        type=between(0, 60_000),
        metavar="MS",
        help="times this close form one scan (default: 20, or under half the step between scans)",
    )
    add("--date-order", choices=["dmy", "mdy", "ymd"], help="of day, month and year, as in 01/02/26")
    for quantity in QUANTITIES:
        add(quantity.flag, dest=quantity.flag, metavar="NAME")
    add_hint_flags(parser, ["time", *(quantity.name for quantity in FIELDS.values())], has_positions=False)
    parser.set_defaults(run=_run)


def _rules(settings: argparse.Namespace) -> TableRules:
    columns = {quantity.name: getattr(settings, quantity.flag) for quantity in QUANTITIES}
    return TableRules(
        hints=FileHints.from_flags(settings),
        columns={name: column for name, column in columns.items() if column is not None},
        date_order=settings.date_order,
        azimuth_from=settings.azimuth_from,
        is_anticlockwise=settings.anticlockwise,
        elevation_from=settings.elevation_from,
        speed_positive=settings.speed_positive,
        scan_window_ms=settings.scan_window_ms,
    )


def _scan_fields(settings: argparse.Namespace) -> dict[str, object]:
    fields = {
        "target": settings.kind and TargetTraits(kind=settings.kind),
        "acceleration_sd_m_per_s2": settings.acceleration_sd_m_per_s2,
    }
    return {name: value for name, value in fields.items() if value}


def _check_paths(settings: argparse.Namespace) -> None:
    """`--csv` could be taken for the input's flag, and a recording cannot be made again."""
    if settings.file == settings.network == "-":
        raise CommandError("standard input can hold the detections or the network, but not both")
    taken = [Path(name).resolve() for name in (settings.file, settings.network) if name]
    for path in filter(None, (settings.geojson, settings.csv, settings.plot)):
        if path.resolve() in taken:
            raise CommandError(f"{str(path)!r} is named twice, and would be overwritten; choose another name")
        taken.append(path.resolve())


def _run(settings: argparse.Namespace) -> None:
    from sarams.cli.track.following import follow
    from sarams.cli.track.geojson import tracks_geojson
    from sarams.cli.track.sheet import tracks_csv
    from sarams.files.detections.reader import read_scans
    from sarams.tracker import Tracker

    _check_paths(settings)
    if settings.plot:
        require_matplotlib(settings.plot)
    network = read_file(Network, settings.network) if settings.network else None
    with errors_from(repr(settings.file)):
        log = read_scans(read_bytes(settings.file), network, _rules(settings))
    with errors_from(repr(settings.network or settings.file)):
        Tracker(log.network).track({"time_s": 0, "detections": []})  # so that no scan is blamed for it
    with errors_from(repr(settings.file)):
        history = follow(log, _scan_fields(settings), keeps_detections=bool(settings.plot))
    for note in (*log.notes, *history.warnings):
        say(note)
    if settings.geojson:
        with writing(settings.geojson):
            settings.geojson.write_text(json.dumps(tracks_geojson(history), allow_nan=False))
    if settings.csv:
        with writing(settings.csv):
            settings.csv.write_bytes(tracks_csv(history))
    if settings.plot:
        from sarams.cli.track.picture import draw_tracks

        name = "standard input" if settings.file == "-" else Path(settings.file).name
        with writing(settings.plot):
            draw_tracks(history, settings.plot, title=f"Tracks in {name:.60}")
    _print_tracks(history)


def _print_tracks(history: "History") -> None:
    import numpy as np

    from sarams.cli.tables import print_table

    listed = history.longest(_MOST_LISTED_TRACKS)
    rows = [
        [
            trail.id,
            *(f"{time_s:.2f}" for time_s in trail.times_s[[0, -1]]),
            str(len(trail.times_s)),
            f"{np.trapezoid(trail.speeds_m_per_s, trail.times_s):.0f}",
            *(f"{height_m:.0f}" for height_m in (trail.heights_m.min(), trail.heights_m.max())),
            f"{np.median(trail.speeds_m_per_s):.1f}",
            f"{np.median(np.hypot(*trail.deviations_m.T[:2])):.2f}",
            f"{np.median(trail.deviations_m[:, 2]):.2f}",
        ]
        for trail in listed
    ]
    if rows:
        headings = [
            "from s",
            "to s",
            "scans",
            "flown m",
            "lowest m",
            "highest m",
            "m/s",
            "sd m",
            "vertical sd m",
        ]
        print_table(["Track", *headings], rows)
    shown = f" The table has the {len(listed)} longest." * (len(listed) < len(history.trails))
    print(f"{history.summary}{shown}")
    if not rows and history.detection_count:
        say(
            "No track was confirmed. Check the network, the units, and what the angles and speeds count from."
        )
