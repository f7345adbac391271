"""`sarams import-sites`."""

import argparse
import sys

from sarams.cli.support import AddParser, blaming, positive, print_json, read_bytes
from sarams.files.sites.fields import NUMBER_FIELDS, QUANTITIES
from sarams.files.sites.rules import DEFAULT_SPLIT, ImportRules
from sarams.files.tables.hints import FileHints, add_hint_flags


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals or not column:
        raise argparse.ArgumentTypeError(f"{text!r} is not COLUMN=VALUE")
    return column, value


def _unit(text: str) -> tuple[str, str]:
    name, _, unit = text.partition("=")
    names = [quantity.name for quantity in QUANTITIES if quantity.units.conversions]
    if name not in names or not unit:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=UNIT, with one of {', '.join(names)}")
    return name, unit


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
    add = parser.add_argument
    add("file", metavar="FILE", help="CSV, TSV, xlsx or GeoJSON, or - for standard input")
    add(
        "--where",
        type=_condition,
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="keep only these rows; may be repeated",
    )
    add("--rus-per-du", type=_count, metavar="N", help="up to this many nearby RUs share a DU")
    add("--du-radius-m", type=positive, metavar="M", help="RUs this near to one of them share a DU")
    add("--total-power-dbm", type=float, metavar="X", help="the network's power budget")
    add("--keep-first", action="store_true", help="where rows with one id disagree, keep the first value")
    add("--skip-bad-rows", action="store_true", help="leave out rows that cannot be read, and list them")

    add = parser.add_argument_group("columns", "For those that do not have a usual name.").add_argument
    for quantity in QUANTITIES:
        add(quantity.flag, dest=quantity.flag, metavar="NAME")
    add(
        "--unit",
        type=_unit,
        action="append",
        default=[],
        metavar="NAME=UNIT",
        help="a column's unit, as in fronthaul=Gbps; may be repeated",
    )

    add = parser.add_argument_group("defaults", "For the RUs whose rows give no value.").add_argument
    add("--split", help=f"default: {DEFAULT_SPLIT}")
    for number in NUMBER_FIELDS:
        add(f"--{number.field.replace('_', '-')}", type=float, metavar="X")
    add_hint_flags(parser)
    parser.set_defaults(run=_run)


def _run(settings: argparse.Namespace) -> None:
    from sarams.files.sites.importer import import_sites

    given = {name: value for name, value in vars(settings).items() if value is not None}
    default_names = ["split", *(number.field for number in NUMBER_FIELDS)]
    rules = ImportRules(
        hints=FileHints.from_flags(settings),
        columns={quantity.name: given[quantity.flag] for quantity in QUANTITIES if quantity.flag in given},
        units=dict(settings.unit),
        defaults={name: given[name] for name in default_names if name in given},
        where=settings.where,
        total_power_dbm=settings.total_power_dbm,
        rus_per_du=settings.rus_per_du,
        du_radius_m=settings.du_radius_m,
        keep_first=settings.keep_first,
        skip_bad_rows=settings.skip_bad_rows,
    )
    with blaming(repr(settings.file)):
        network, notes = import_sites(read_bytes(settings.file), rules)
    print(*notes, f"RUs: {len(network.rus):,}. DUs: {len(network.dus):,}.", sep="\n", file=sys.stderr)
    print_json(network, only_set=True)
