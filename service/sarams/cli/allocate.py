"""`sarams allocate`."""

import argparse
from pathlib import Path

from sarams.cli.support import (
    AddParser,
    CommandError,
    errors_from,
    print_json,
    read_file,
    require_matplotlib,
    writing,
)
from sarams.schema.network import Network
from sarams.schema.report import Report


def add_command(add_parser: AddParser) -> None:
    summary = "allocate for one report, with no server"
    parser = add_parser("allocate", help=summary, description=f"{summary.capitalize()}.")
    parser.add_argument("report", metavar="REPORT", help="a JSON or YAML file, or - for standard input")
    parser.add_argument("--network", metavar="FILE", help="the network, unless the report holds it inline")
    parser.add_argument("--json", action="store_true", help="print the answer as JSON, not as tables")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw a frame's carrier, as .png, .pdf or .svg"
    )
    parser.set_defaults(run=_run)


def _run(settings: argparse.Namespace) -> None:
    report = read_file(Report, settings.report)
    network = read_file(Network, settings.network) if settings.network else report.network
    if isinstance(network, str):
        raise CommandError(f"{settings.report!r} holds no network; give one with --network FILE")
    if isinstance(report.network, Network) and report.network != network:
        raise CommandError(
            f"{settings.report!r} holds a different network of its own; remove it, or --network"
        )
    if settings.plot:
        if network.frame is None:
            raise CommandError(
                "--plot draws the RUs' places in a TDD carrier, and the network has no frame; "
                'give it one, such as "frame": {"tdd": "DDDSU"}'
            )
        require_matplotlib(settings.plot)

    from sarams.allocator import Allocator
    from sarams.cli.tables import print_allocation

    with errors_from(repr(settings.report)):
        allocation = Allocator(network).allocate(report)
    if settings.json:
        print_json(allocation)
    else:
        print_allocation(allocation)
    if settings.plot:
        from sarams.planning.carrier_picture import draw_carrier

        with writing(settings.plot):
            draw_carrier(network, allocation, settings.plot)
