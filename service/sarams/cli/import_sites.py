"""`sarams import-sites`."""

import argparse
import math
import re
import sys
from collections import defaultdict
from pathlib import Path
from typing import get_args

from sarams.cli.support import AddParser, CommandError, errors_from, positive, print_json, read_bytes, whole
from sarams.files.sites.fields import ID, NUMBER_FIELDS, QUANTITIES
from sarams.files.sites.rules import DEFAULT_SPLIT, Circle, ImportRules
from sarams.files.tables.hints import FileHints, add_hint_flags
from sarams.files.tables.position_columns import AXES
from sarams.files.tables.table import listed
from sarams.schema.network import ModelName, Network


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals or not column:
        raise argparse.ArgumentTypeError(f"{text!r} is not COLUMN=VALUE")
    return column, value


def add_where_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--where",
        type=_condition,
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="keep only these rows; may be repeated",
    )


def _centre(text: str) -> tuple[float, float]:
    if not (match := re.fullmatch(r"\s*([-+]?\d{1,9}(?:\.\d+)?)[,; ]+([-+]?\d{1,9}(?:\.\d+)?)\s*", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not LAT,LON in decimal degrees, such as 50.78,6.06")
    return float(match[1]), float(match[2])


def _count(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 10**9:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(text)


def add_command(add_parser: AddParser) -> None:
    summary = "turn a list of sites into a network"
    parser = add_parser(
        "import-sites",
        help=summary,
        usage="%(prog)s FILE [--id-column NAME] [--where COLUMN=VALUE] [more options]",
        description=f"{summary.capitalize()}, printed as JSON. Rows that share an id are one RU.",
    )
    # Before Python 3.14, argparse takes the southern centre -37.8,144.9 for a flag.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="CSV, xlsx, GeoJSON, KML, GPX, GeoPackage or shapefile; - for standard input",
    )
    add(
        "--model",
        choices=get_args(ModelName),
        help="default: paper; nr3d also reads heights, tilts and arrays",
    )
    add_where_flag(parser)
    add("--near", type=_centre, metavar="LAT,LON", help="keep only the sites around here; X,Y for metres")
    add("--within-m", type=positive, metavar="M", help="how far from --near")
    add("--sectors", type=whole(1, 36), metavar="N", help="split each site that has no azimuth into N RUs")
    add("--positive-tilt", choices=["down", "up"], help="which way the file's positive tilts look")
    add("--rus-per-du", type=_count, metavar="N", help="up to this many nearby RUs share a DU")
    add("--du-radius-m", type=positive, metavar="M", help="RUs this near to one of them share a DU")
    add("--total-power-dbm", type=float, metavar="X", help="the network's power budget")
    add("--keep-first", action="store_true", help="where rows with one id disagree, keep the first value")
    add("--skip-bad-rows", action="store_true", help="leave out rows that cannot be read, and list them")

    add = parser.add_argument_group("carrier").add_argument
    add(
        "--tdd",
        metavar="PATTERN",
        help="sense in this TDD pattern's downlink, such as DDDSU; needs nr or nr3d",
    )
    add("--carrier-ghz", type=positive, metavar="X", help="default: 3.5")
    add("--max-symbols", type=_count, metavar="N", help="the sensing frame's length; default: 560, or 20 ms")

    add = parser.add_argument_group("columns", "For those that do not have a usual name.").add_argument
    add(ID.flag, action="append", default=[], metavar="NAME", help="repeat it to join several columns")
    for quantity in QUANTITIES:
        if quantity is not ID:
            add(quantity.flag, dest=quantity.flag, metavar="NAME")

    add = parser.add_argument_group("defaults", "For the RUs whose rows give no value.").add_argument
    add("--split", help=f"default: {DEFAULT_SPLIT}")
    for number in NUMBER_FIELDS:
        add(number.default_flag, type=float, metavar="X")
    add_hint_flags(parser, [item.name for item in (*AXES, *QUANTITIES) if item.units.conversions])
    parser.set_defaults(run=_run)


def _run(settings: argparse.Namespace) -> None:
    from sarams.files.sites.importer import import_sites

    if (settings.near is None) != (settings.within_m is None):
        raise CommandError("--near and --within-m go together, as in --near 50.78,6.06 --within-m 2000")
    given = {name: value for name, value in vars(settings).items() if value is not None}
    default_names = ["split", *(number.field for number in NUMBER_FIELDS)]
    rules = ImportRules(
        hints=FileHints.from_flags(settings),
        model=settings.model,
        carrier_ghz=settings.carrier_ghz,
        max_symbols=settings.max_symbols,
        tdd=settings.tdd,
        columns={quantity.name: given[quantity.flag] for quantity in QUANTITIES if quantity.flag in given},
        id_columns=settings.id_column,
        defaults={name: given[name] for name in default_names if name in given},
        where=settings.where,
        near=Circle(settings.near, settings.within_m) if settings.near else None,
        sectors=settings.sectors,
        positive_tilt=settings.positive_tilt,
        total_power_dbm=settings.total_power_dbm,
        rus_per_du=settings.rus_per_du,
        du_radius_m=settings.du_radius_m,
        keep_first=settings.keep_first,
        skip_bad_rows=settings.skip_bad_rows,
    )
    with errors_from(repr(settings.file)):
        network, notes = import_sites(
            read_bytes(settings.file), rules, None if settings.file == "-" else Path(settings.file)
        )
    notes += _capacity_notes(network)
    print(*notes, f"RUs: {len(network.rus):,}. DUs: {len(network.dus):,}.", sep="\n", file=sys.stderr)
    print_json(network, only_set=True)


def _capacity_notes(network: Network) -> list[str]:
    """What would otherwise show only in the first allocation."""
    from sarams.radio.grid import Grid
    from sarams.radio.menu import Capability, pruned_menu
    from sarams.radio.models import radio_of

    notes = []
    if network.total_power_dbm is None:
        notes.append(
            "The network has no power budget, so every RU may use its full power; see --total-power-dbm."
        )
    radio = radio_of(network)
    menus = [pruned_menu(Capability.of(radio, ru)) for ru in network.rus]
    idle = [ru.id for ru, menu in zip(network.rus, menus, strict=True) if len(menu.rows) == 1]
    if network.frame:
        step = Grid(radio, network.frame).symbol_step
        least_airtime = step * math.ceil(radio.min_symbols / step) / radio.max_symbols
        airtimes = {ru.id: ru.max_airtime for ru in network.rus}
        if capped := [ru_id for ru_id in idle if (airtimes[ru_id] or 1) < least_airtime]:
            notes.append(
                f"In this frame an RU takes at least {least_airtime:.2%} of the symbols, so these would stay "
                f"idle: {listed(capped)}. See --max-airtime."
            )
            idle = [ru_id for ru_id in idle if ru_id not in capped]
    if idle:
        notes.append(
            "These RUs have too little fronthaul, compute or bandwidth for their split, and would stay "
            f"idle: {listed(idle)}. See --fronthaul-mbps and --compute-gops."
        )
    needs_gops = defaultdict[str, float](float)
    for ru, menu in zip(network.rus, menus, strict=True):
        needs_gops[ru.du] += menu.lightest_gops
    if small := [du.id for du in network.dus if du.compute_gops < needs_gops[du.id]]:
        most_gops = math.ceil(max(needs_gops[du_id] for du_id in small))
        notes.append(
            f"These DUs are too small to run all their RUs at once, so some would idle: {listed(small)}. "
            f"They need up to {most_gops:,} GOPS; see --du-compute-gops."
        )
    return notes
