"""`sarams add-terrain`."""

import argparse
import importlib.util
from pathlib import Path

from sarams.cli.support import (
    FAILURE,
    AddParser,
    CommandError,
    between,
    errors_from,
    print_json,
    read_file,
    say,
)
from sarams.files.tables.hints import FileHints, add_hint_flags
from sarams.files.terrain.rules import MARGIN_M, STOREY_M, TerrainRules
from sarams.schema.network import Network
from sarams.schema.position import Position


def _place(text: str) -> Position:
    try:
        lat, lon = map(float, text.split(","))
        return Position(lat=lat, lon=lon)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not LAT,LON in degrees") from None


def add_command(add_parser: AddParser) -> None:
    summary = "add the ground, buildings and trees to a network"
    parser = add_parser(
        "add-terrain",
        help=summary,
        usage="%(prog)s NETWORK --ground FILE [--surface FILE] [--obstacles FILE ...] "
        "--mast-heights ground|sea [more options]",
        description=f"{summary.capitalize()}, and print the network as JSON. A layer may be several tiles.",
    )
    add = parser.add_argument
    add("network", metavar="NETWORK", help="a JSON or YAML file, or - for standard input")
    for flag, meaning in {
        "--ground": "a raster of the bare ground (default: flat at 0)",
        "--surface": "a raster of the tops of everything, from the same level",
        "--obstacles": "a raster of heights above the ground, or footprints with a height or storeys",
    }.items():
        add(flag, type=Path, nargs="+", action="extend", default=[], metavar="FILE", help=meaning)
    add(
        "--mast-heights",
        required=True,
        choices=["ground", "sea"],
        help="what the RUs' height_m counts from; sea is the level of the ground's raster",
    )
    add(
        "--margin-m",
        type=between(0, 100_000),
        default=MARGIN_M,
        metavar="M",
        help="how far the map reaches past the RUs and areas (default: %(default)s)",
    )
    add("--cell-m", type=between(0.1, 1_000), metavar="M", help="default: the finest file's, or what fits")
    add(
        "--origin",
        type=_place,
        metavar="LAT,LON",
        help="where a network in x_m and y_m has its 0,0 (default: they are the files' own coordinates)",
    )
    add = parser.add_argument_group("footprints").add_argument
    add("--height-column", metavar="NAME", help="the property with the height above the ground")
    add("--storeys-column", metavar="NAME", help="the property with the number of storeys")
    add("--storey-m", type=between(1, 20), metavar="M", help=f"one storey's height (default: {STOREY_M})")
    add(
        "--default-height-m",
        type=between(0.1, 1_000),
        metavar="M",
        help="for those with neither (default: the median of the others)",
    )
    add_hint_flags(parser, ["ground", "surface", "obstacles"], has_axis_columns=False)
    parser.set_defaults(run=_run)


def _run(settings: argparse.Namespace) -> None:
    if not (settings.ground or settings.surface or settings.obstacles):
        raise CommandError("give at least one of --ground, --surface and --obstacles")
    if not all(map(importlib.util.find_spec, ("rasterio", "pyproj"))):
        raise CommandError(
            "reading terrain needs rasterio and pyproj; in the project's folder, run: pip install '.[geo]'",
            FAILURE,
        )
    from sarams.files.terrain.builder import add_terrain

    rules = TerrainRules(
        mast_heights=settings.mast_heights,
        ground=settings.ground,
        surface=settings.surface,
        obstacles=settings.obstacles,
        margin_m=settings.margin_m,
        cell_m=settings.cell_m,
        origin=settings.origin,
        hints=FileHints.from_flags(settings),
        height_column=settings.height_column,
        storeys_column=settings.storeys_column,
        storey_m=settings.storey_m,
        default_height_m=settings.default_height_m,
    )
    network = read_file(Network, settings.network)
    with errors_from("this terrain"):
        network, notes = add_terrain(network, rules)
    say(*notes)
    print_json(network, only_set=True)
