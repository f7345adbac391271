"""`sarams simulate`: its flags, and where the network and the allocator come from."""

import argparse
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, get_args

import sarams
from sarams.cli.support import (
    FAILURE,
    AddParser,
    CommandError,
    between,
    errors_from,
    positive,
    read_bytes,
    read_file,
    read_token,
    require_matplotlib,
    say,
    whole,
)
from sarams.files.tables.hints import FileHints, add_hint_flags
from sarams.radio.models import is_spatial
from sarams.schema.kinds import KINDS
from sarams.schema.network import ModelName, Network
from sarams.schema.report import Method, Objective

if TYPE_CHECKING:
    from sarams.files.tracks.reader import Track


def _methods(text: str) -> list[str]:
    methods = list(dict.fromkeys(method.strip() for method in text.split(",")))
    if not set(methods) <= set(get_args(Method)):
        raise argparse.ArgumentTypeError(f"choose from {', '.join(get_args(Method))}")
    return methods


def add_command(add_parser: AddParser) -> None:
    summary = "track moving targets in a closed loop, with a simulated receiver"
    parser = add_parser("simulate", help=summary, description=f"{summary.capitalize()}.")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--url", help="a running service; $SARAMS_TOKEN is sent if set (default: in this process)"
    )
    where.add_argument(
        "--network", metavar="FILE", help="default: the paper's hexagon, or masts around --track"
    )
    where.add_argument(
        "--model",
        choices=get_args(ModelName),
        help="the radio model of that default; nr3d flies in three dimensions, over 3GPP's sites",
    )
    parser.add_argument("--network-id", default="default", metavar="ID", help="the service's network to use")
    parser.add_argument("--methods", type=_methods, help="default: exact,bcd,equal_power; under nr3d, exact")
    parser.add_argument(
        "--intervals", type=whole(0, 10**9), metavar="N", help="default: 200, or the whole track; 0: endless"
    )
    parser.add_argument("--interval-s", type=positive, metavar="S", help="default: 0.2, or the track's own")
    parser.add_argument("--realtime", action="store_true", help="wait out each interval")
    parser.add_argument(
        "--targets", type=whole(0, 1000), metavar="N", help="announced, on random paths (default: 3)"
    )
    parser.add_argument("--speed-m-per-s", type=positive, metavar="V", help="default: 15")
    parser.add_argument(
        "--time-limit-ms", type=positive, metavar="MS", help="for each allocation (default: 100)"
    )
    parser.add_argument("--seed", type=whole(0, 2**32), default=0)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the run, as .png, .pdf or .svg")

    parser.add_argument(
        "--save-allocation", type=Path, metavar="FILE", help="write the first run's last, for sarams export"
    )

    add = parser.add_argument_group("three dimensions", "For a network under the model nr3d.").add_argument
    add("--kind", choices=list(KINDS), help="default: the first watched area's target, or small_uav")
    add("--objective", choices=get_args(Objective), help="default: min_airtime")
    add("--accuracy-m", type=positive, metavar="M", help="horizontal and vertical (default: 10)")
    add("--confidence", type=between(0.8, 0.999), metavar="P", help="default: 0.9")
    add("--robust", action="store_true", default=None, help="spend more power where a promise is at risk")
    add("--intruders", type=whole(0, 1000), metavar="N", help="unannounced, in watched areas (default: 8)")
    add("--announced", action="store_true", default=None, help="tell the tracker of --track's targets")
    add(
        "--false-alarms",
        type=between(0, 100),
        metavar="N",
        help="the mean number from each lit RU in an interval (default: 2)",
    )
    add(
        "--min-radial-m-per-s",
        type=between(0, 1000),
        metavar="V",
        help="the clutter notch (default: the network's, or without --url half a Doppler cell)",
    )
    add(
        "--no-priors",
        action="store_true",
        default=None,
        help="keep the tracks' covariances from the allocator",
    )
    add("--record", type=Path, metavar="FILE", help="write the first run's scans, for sarams track")

    add = parser.add_argument_group("heights", "For a network under nr3d, or with terrain.").add_argument
    add("--height-m", type=between(-1e5, 1e6), metavar="M", help="for targets with no heights of their own")
    add("--ground-m", type=between(-1e5, 1e6), metavar="M", help="the height in --track of the network's 0")
    add(
        "--heights-above",
        choices=["ground", "takeoff", "sea"],
        help="with terrain, what --height-m (default: ground) and the heights in --track count from",
    )

    add = parser.add_argument_group("a recorded track", "In place of random paths.").add_argument
    add(
        "--track",
        metavar="FILE",
        help="times and positions: a table, a map file, or DJI's or ArduPilot's log",
    )
    add("--time-column", metavar="NAME")
    add("--date-column", metavar="NAME", help="if the date is apart from the time of day")
    add("--date-order", choices=["dmy", "mdy", "ymd"], help="of day, month and year, as in 01/02/26")
    add("--target-column", metavar="NAME", help="tells apart several targets in one file")
    add("--height-column", metavar="NAME")
    add(
        "--max-pause-s",
        type=positive,
        metavar="S",
        help="a longer pause ends a flight (default: 60, or 5 steps)",
    )
    add_hint_flags(parser, ["time", "lat", "lon", "x", "y", "height"])
    parser.set_defaults(run=_run)


def _read_tracks(settings: argparse.Namespace) -> list["Track"]:
    from sarams.files.tracks.reader import TrackRules, read_tracks

    rules = TrackRules(
        hints=FileHints.from_flags(settings),
        time_column=settings.time_column,
        date_column=settings.date_column,
        date_order=settings.date_order,
        target_column=settings.target_column,
        height_column=settings.height_column,
        max_pause_s=settings.max_pause_s,
    )
    if not settings.track:
        if rules != TrackRules():
            say("The flags for reading a file do nothing without --track.")
        return []
    with errors_from(repr(settings.track)):
        path = None if settings.track == "-" else Path(settings.track)
        tracks, notes = read_tracks(read_bytes(settings.track), rules, path)
    say(*notes)
    if settings.targets or settings.speed_m_per_s or settings.intruders:
        say("--targets, --intruders and --speed-m-per-s do nothing with --track.")
    return tracks


def _local_network(settings: argparse.Namespace, tracks: Sequence["Track"]) -> Network:
    from sarams.presets import EXAMPLE_AREA, hexagon_network, uma_network
    from sarams.sim.track import masts_around

    if settings.network:
        return read_file(Network, settings.network)
    if tracks:
        network, note = masts_around(tracks, settings.model or "nr")
        say(note)
        return network
    if settings.model and is_spatial(settings.model):
        return Network.model_validate(uma_network() | {"watch": [EXAMPLE_AREA]})
    return Network.model_validate(hexagon_network() | {"radio": {"model": settings.model or "paper"}})


def _run(settings: argparse.Namespace) -> None:
    import httpx

    from sarams.cli.simulate.hosts import InProcess, Service
    from sarams.cli.simulate.running import simulate

    if settings.plot:
        require_matplotlib(settings.plot)
    tracks = _read_tracks(settings)
    if settings.ground_m is not None:
        if all(track.heights_m is None for track in tracks):
            raise CommandError("--ground-m needs a --track with heights")
        tracks = [
            track
            if track.heights_m is None
            else track._replace(heights_m=track.heights_m - settings.ground_m)
            for track in tracks
        ]
    if not settings.url:
        network = _local_network(settings, tracks)
        return simulate(settings, network, tracks, InProcess())
    try:
        with (
            sarams.Client(settings.url, token=read_token("SARAMS_TOKEN", None)) as client,
            ExitStack() as loans,
        ):
            network = client.get_network(settings.network_id)
            service = Service(client, settings.network_id, network, loans, is_patient=settings.intervals == 0)
            return simulate(settings, network, tracks, service)
    except (httpx.HTTPError, httpx.InvalidURL, sarams.ServiceError) as error:
        raise CommandError(f"the service at --url did not serve the run: {error}", FAILURE) from None
