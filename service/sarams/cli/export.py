"""`sarams export`."""

import argparse
import json

from sarams.cli.support import AddParser, CommandError, errors_from, read_file, say, whole
from sarams.files.export import f1ap, oai
from sarams.files.export.checks import checked_model
from sarams.radio.nr import NrModel
from sarams.schema.allocation import Allocation, RuAllocation
from sarams.schema.network import Network


def add_command(add_parser: AddParser) -> None:
    summary = "print an allocation as each RU's PRS settings for a gNB"
    parser = add_parser(
        "export",
        help=summary,
        description="Print an allocation as each RU's PRS settings for a gNB. The network needs a frame. "
        "Neither format has been run on a radio.",
    )
    add = parser.add_argument
    add("allocation", metavar="ALLOCATION", help="from allocate --json or POST /allocate; a file, or -")
    add("--network", required=True, metavar="FILE", help="the network that it was made for")
    add(
        "--format",
        choices=["f1ap", "oai"],
        default="f1ap",
        help="3GPP's F1AP PRSConfiguration as JSON, or OpenAirInterface's prs_config (default: f1ap)",
    )
    add("--ru", metavar="ID", help="only this RU")
    add(
        "--point-a",
        type=whole(0, f1ap.LAST_ARFCN),
        metavar="ARFCN",
        help="for f1ap, the carrier's lowest subcarrier (default: as if carrier_ghz were its centre)",
    )
    parser.set_defaults(run=_run)


def _run(settings: argparse.Namespace) -> None:
    if settings.allocation == settings.network == "-":
        raise CommandError("only one of ALLOCATION and --network can be standard input")
    if settings.format == "oai" and settings.point_a is not None:
        raise CommandError("prs_config has no point A; leave out --point-a")
    allocation = read_file(Allocation, settings.allocation)
    network = read_file(Network, settings.network)
    with errors_from(repr(settings.allocation)):
        model = checked_model(allocation, network)
        rus = [ru for ru in allocation.rus if settings.ru in (None, ru.id)]
        if settings.ru is not None and not rus:
            raise CommandError(f"{settings.allocation!r} has no RU {settings.ru!r}")
        if settings.format == "oai":
            _print_oai(rus, model)
        else:
            _print_f1ap(rus, model, settings.point_a)


def _print_f1ap(rus: list[RuAllocation], model: NrModel, given_point_a: int | None) -> None:
    lit = {ru.id: ru.prs for ru in rus if ru.prs}
    point_a = f1ap.centred_point_a(model) if given_point_a is None else given_point_a
    spacing_khz = model.radio.subcarrier_spacing_khz
    configurations = {
        ru_id: f1ap.prs_configuration(ru_id, prs, spacing_khz, point_a) for ru_id, prs in lit.items()
    }
    if lit and given_point_a is None:
        say(f"Point A is taken to be NR-ARFCN {point_a}, from carrier_ghz. Give the cell's with --point-a.")
    lost_db = max((prs.epre_dbm - f1ap.whole_dbm(prs.epre_dbm) for prs in lit.values()), default=0)
    if lost_db >= 0.01:
        say(f"F1AP carries whole dBm, so powers are up to {lost_db:.2f} dB below the allocation's.")
    if len(lit) < len(rus):
        say(f"Silent RUs, which are left out and must send no PRS: {len(rus) - len(lit)}.")
    print(json.dumps(configurations, indent=2))


def _print_oai(rus: list[RuAllocation], model: NrModel) -> None:
    carrier_prbs = model.carrier_prbs()
    for caution in sorted({text for ru in rus if ru.prs for text in oai.cautions(ru.prs, carrier_prbs)}):
        say(caution)
    if len(rus) > 1:
        say("A gNB's file takes one prs_config. Choose an RU's with --ru.")
    print(*(oai.prs_config(ru.id, ru.prs, carrier_prbs) for ru in rus), sep="\n\n")
