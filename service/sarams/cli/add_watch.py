"""`sarams add-watch`."""

import argparse
import sys
from pathlib import Path

from sarams.cli.import_sites import add_where_flag
from sarams.cli.support import (
    AddParser,
    CommandError,
    between,
    errors_from,
    positive,
    print_json,
    read_bytes,
    read_file,
    whole,
)
from sarams.files.tables.hints import FileHints, add_hint_flags
from sarams.schema.kinds import KINDS
from sarams.schema.limits import MAX_MIN_SITES
from sarams.schema.network import Network


def add_command(add_parser: AddParser) -> None:
    summary = "add a map file's outlines to a network as watched areas"
    parser = add_parser(
        "add-watch",
        help=summary,
        usage="%(prog)s NETWORK FILE --kind KIND [--min-height-m M] [--max-height-m M] [more options]",
        description=f"{summary.capitalize()}, and print the network as JSON.",
    )
    add = parser.add_argument
    height = between(-1e5, 1e6)
    add("network", metavar="NETWORK", help="a JSON or YAML file, or - for standard input")
    add(
        "file",
        metavar="FILE",
        help="GeoJSON, KML, a shapefile, a GeoPackage, or ED-269 or ED-318 zones; or -",
    )
    add("--kind", required=True, choices=list(KINDS), help="what must be detected")
    add(
        "--min-sites",
        type=whole(1, MAX_MIN_SITES),
        default=1,
        metavar="N",
        help="that must each detect it (default: 1)",
    )
    add("--min-height-m", type=height, metavar="M", help="default: a zone's own, or 0; narrows a zone's")
    add("--max-height-m", type=height, metavar="M", help="default: a zone's own, or 120; narrows a zone's")
    add(
        "--heights-above",
        choices=["ground", "sea"],
        help="what those two count from (default: ground, with terrain); sea is the network's one level",
    )
    add("--ground-m", type=height, metavar="M", help="without terrain, the flat ground's height (default: 0)")
    add("--id-column", metavar="NAME", help="the property that names an area")
    add_where_flag(parser)
    add("--within-m", type=positive, metavar="M", help="keep only the areas this near to an RU")
    add_hint_flags(parser, ["x", "radius", "min-height", "max-height"], has_axis_columns=False)
    parser.set_defaults(run=_run)


def _run(settings: argparse.Namespace) -> None:
    from sarams.files.areas.watch import WatchRules, add_watch

    if settings.network == settings.file == "-":
        raise CommandError("only one of NETWORK and FILE can be standard input")
    rules = WatchRules(
        kind=settings.kind,
        min_sites=settings.min_sites,
        hints=FileHints.from_flags(settings),
        min_height_m=settings.min_height_m,
        max_height_m=settings.max_height_m,
        heights_above=settings.heights_above,
        ground_m=settings.ground_m,
        id_column=settings.id_column,
        where=settings.where,
        within_m=settings.within_m,
    )
    network = read_file(Network, settings.network)
    with errors_from(repr(settings.file)):
        path = None if settings.file == "-" else Path(settings.file)
        network, notes = add_watch(network, read_bytes(settings.file), rules, path)
    print(*notes, f"Watched areas: {len(network.watch)}.", sep="\n", file=sys.stderr)
    print_json(network, only_set=True)
