"""`sarams study`."""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING

from sarams.cli.support import AddParser, read_file, require_matplotlib, whole, writing
from sarams.schema.network import Network

if TYPE_CHECKING:
    from sarams.study.run import PromiseStudy, Study


_PARTS = ("paper", "promise", "air")


def add_command(add_parser: AddParser) -> None:
    summary = "rerun the paper's evaluation, and check the promised errors against a receiver"
    parser = add_parser("study", help=summary, description=f"{summary.capitalize()}.")
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="where figures and CSV files go")
    add("--draws", type=whole(1, 10**6), default=1000, metavar="N", help="a point (default: 1000)")
    subject = parser.add_mutually_exclusive_group()
    subject.add_argument(
        "--network", metavar="FILE", help="your own, with positions; its model sets the part"
    )
    subject.add_argument(
        "--only",
        choices=_PARTS,
        help="the paper's evaluation, the promises of nr3d, or a frame's resource grid (default: all)",
    )
    add("--seed", type=whole(0, 2**32), default=0)
    parser.set_defaults(run=_run)


def _run(settings: argparse.Namespace) -> None:
    require_matplotlib()
    from sarams.radio.models import is_spatial
    from sarams.solver.loading import load_kernels

    network = read_file(Network, settings.network) if settings.network else None
    parts = [settings.only] if settings.only else list(_PARTS)
    if network:
        parts = ["promise" if is_spatial(network.radio.model) else "paper"]
    with writing(settings.out):
        settings.out.mkdir(parents=True, exist_ok=True)
    if "paper" in parts:
        load_kernels("planar")
        _run_paper(network, settings)
    if "promise" in parts:
        load_kernels("planar", "spatial")  # it flies a flat model's allocation too
        _run_promise(network, settings)
    if "air" in parts:
        load_kernels("spatial")
        _run_air(settings)
    print(f"Figures and CSV files are in {settings.out}")


def _run_paper(network: Network | None, settings: argparse.Namespace) -> None:
    from sarams.cli.tables import print_table, progress_bars
    from sarams.presets import hexagon_network
    from sarams.study.figures import write_study
    from sarams.study.run import run_study

    preset = "own" if network else "paper"
    network = network or Network(**hexagon_network())
    with progress_bars() as on_progress:
        study = run_study(
            network, preset, settings.draws, settings.seed, lambda share: on_progress("Paper", share)
        )
    with writing(settings.out):
        write_study(study, settings.out, settings.seed)

    print("At the 90th percentile, for 3 targets and a tenth of the full power:\n")
    print_table(["", "BCD's SPEB m2", "gain over equal power", "BCD above the optimum"], _headlines(study))
    print("A simulated receiver, under the nr model. Medians:\n")
    headings = ["Method", "worst error m", "promised m", "warned"]
    print_table([*headings, "MSE / nr SPEB", "if warned", "MSE / paper SPEB"], _receiver_rows(study))


def _run_promise(network: Network | None, settings: argparse.Namespace) -> None:
    from sarams.cli.tables import print_table, progress_bars
    from sarams.study.promise_figures import write_promise_study
    from sarams.study.run import run_promise_study

    with progress_bars() as on_progress:
        study = run_promise_study(
            network, settings.draws, settings.seed, lambda share: on_progress("Promises", share)
        )
    with writing(settings.out):
        write_promise_study(study, settings.out)

    print("The share of trials within the promised error, for the median target and the worst.")
    print("A promise is broken if a share is over 3 points below the confidence.\n")
    headings = ["Scenes", "model", "objective", "confidence", "horizontal", "worst", "vertical", "worst"]
    print_table([*headings, "broken", "of those, unwarned"], _promise_rows(study))
    if study.watched:
        print("Intruders in a watched area:\n")
        rows = (
            [f"{stated:.0%}", f"{detected:.1%}", f"{faintest:.1%}"]
            for stated, _, detected, faintest in study.watched
        )
        print_table(["Stated", "detected", "at the faintest 1% of points"], rows)


def _run_air(settings: argparse.Namespace) -> None:
    from sarams.cli.tables import print_table, progress_bars
    from sarams.study.air_check import CONFIDENCE
    from sarams.study.air_figures import write_air_study
    from sarams.study.run import run_air_study

    with progress_bars() as on_progress:
        flown = run_air_study(settings.draws, settings.seed, lambda share: on_progress("In the air", share))
    with writing(settings.out):
        write_air_study(flown, settings.out)

    print("A range-Doppler receiver on the resource grid, with each RU in its own place or all in one.")
    print(f"Errors are horizontal, at a confidence of {CONFIDENCE:g}.\n")
    rows = (
        [
            *row.flight.words,
            f"{row.horizontal.promised_m:,.2f}",
            f"{row.horizontal.reached_m:,.2f}",
            f"{row.horizontal.share_within:.1%}",
            f"{row.vertical.share_within:.1%}",
        ]
        for row in flown
    )
    print_table(["Objective", "places", "drone", "promised m", "reached m", "within", "vertically"], rows)


def _promise_rows(study: "PromiseStudy") -> Iterator[list[str]]:
    def median_and_worst(shares: list[float]) -> list[str]:
        return [f"{median(shares):.1%}", f"{min(shares):.1%}"] if shares else ["-", "-"]

    groups = defaultdict(list)
    for promise in study.promises:
        model, objective, confidence, _, is_robust = promise.conditions
        groups[promise.family, model + ", robust" * is_robust, objective, f"{confidence:g}"].append(promise)
    for names, promises in groups.items():
        yield [
            *names,
            *median_and_worst([promise.horizontal.share_within for promise in promises]),
            *median_and_worst([promise.vertical.share_within for promise in promises if promise.vertical]),
            f"{sum(promise.margin < 0 for promise in promises)} of {len(promises)}",
            str(sum(promise.margin < 0 and not promise.was_warned for promise in promises)),
        ]


def _headlines(study: "Study") -> Iterator[list[str]]:
    from sarams.study.sweeps import PAPER_HEADLINES, Headline

    forms = (".4g", "z.1%", "z.1%")
    named = {f"The paper, {limits}": headline for limits, headline in PAPER_HEADLINES.items()}
    named |= {
        f"Ours, {preset}, {limits}": Headline.of(results)
        for (preset, limits), results in study.by_bandwidth.items()
    }
    for name, headline in named.items():
        yield [name, *map(format, headline, forms)]
    spreads = zip(*map(Headline.of, study.by_layout.values()), strict=True)
    ranges = [
        f"{min(spread):{form}} to {max(spread):{form}}" for spread, form in zip(spreads, forms, strict=True)
    ]
    yield [f"Ours, {len(study.by_layout)} other layouts", *ranges]


def _receiver_rows(study: "Study") -> Iterator[list[str]]:
    def middle(values: list[float]) -> str:
        return f"{median(values):.3g}" if values else "-"

    groups = defaultdict(list)
    for row in study.delivered:
        groups[row.method + ", with 7.2b" * row.has_split_7_2b].append(row)
    for name, rows in groups.items():
        draws = [[row for row in rows if row.draw == draw] for draw in {row.draw for row in rows}]
        yield [
            name,
            middle([max(row.measured_mse_m2 for row in draw) ** 0.5 for draw in draws]),
            middle([max(row.nr_speb_m2 for row in draw) ** 0.5 for draw in draws]),
            f"{sum(draw[0].is_warned for draw in draws)} of {len(draws)}",
            middle([row.measured_mse_m2 / row.nr_speb_m2 for row in rows if not row.is_warned]),
            middle([row.measured_mse_m2 / row.nr_speb_m2 for row in rows if row.is_warned]),
            middle([row.measured_mse_m2 / row.paper_speb_m2 for row in rows if not row.is_warned]),
        ]
