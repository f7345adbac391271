"""`sarams study`."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING

from sarams.cli.support import AddParser, read_file, require_matplotlib, whole, writing
from sarams.schema.network import Network

if TYPE_CHECKING:
    from sarams.study.run import Study


def add_command(add_parser: AddParser) -> None:
    summary = "rerun the paper's evaluation, and check the bound against a receiver"
    parser = add_parser("study", help=summary, description=f"{summary.capitalize()}.")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="where figures and CSV files go"
    )
    parser.add_argument(
        "--draws", type=whole(1, 10**6), default=1000, metavar="N", help="a point (default: 1000)"
    )
    parser.add_argument("--network", metavar="FILE", help="with positions (default: the paper's hexagon)")
    parser.add_argument("--seed", type=whole(0, 2**32), default=0)
    parser.set_defaults(run=_run)


def _run(settings: argparse.Namespace) -> None:
    require_matplotlib()
    from sarams.cli.tables import print_table, progress_bars
    from sarams.presets import hexagon_network
    from sarams.solver.loading import load_kernels
    from sarams.study.figures import write_study
    from sarams.study.run import run_study

    network = read_file(Network, settings.network) if settings.network else Network(**hexagon_network())
    with writing(settings.out):
        settings.out.mkdir(parents=True, exist_ok=True)
    load_kernels()
    with progress_bars() as on_progress:
        preset = "own" if settings.network else "paper"
        study = run_study(
            network, preset, settings.draws, settings.seed, lambda share: on_progress("Study", share)
        )
    with writing(settings.out):
        write_study(study, settings.out, settings.seed)

    print("At the 90th percentile, for 3 targets and a tenth of the full power:\n")
    print_table(["", "BCD's SPEB m2", "gain over equal power", "BCD above the optimum"], _headlines(study))
    print("A simulated receiver, with coherent splits under the nr model. Medians:\n")
    headings = [
        "Method",
        "worst error m",
        "promised m",
        "warned",
        "MSE / nr SPEB",
        "if warned",
        "MSE / paper SPEB",
    ]
    print_table(headings, _receiver_rows(study))
    print(f"Figures and CSV files are in {settings.out}")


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
    ranges = [f"{min(own):{form}} to {max(own):{form}}" for own, form in zip(spreads, forms, strict=True)]
    yield [f"Ours, {len(study.by_layout)} other layouts", *ranges]


def _receiver_rows(study: "Study") -> Iterator[list[str]]:
    def middle(values: list[float]) -> str:
        return f"{median(values):.3g}" if values else "-"

    for method in dict.fromkeys(row.method for row in study.delivered):
        rows = [row for row in study.delivered if row.method == method]
        draws = [[row for row in rows if row.draw == draw] for draw in {row.draw for row in rows}]
        yield [
            method,
            middle([max(row.measured_mse_m2 for row in own) ** 0.5 for own in draws]),
            middle([max(row.nr_speb_m2 for row in own) ** 0.5 for own in draws]),
            f"{sum(own[0].is_warned for own in draws)} of {len(draws)}",
            middle([row.measured_mse_m2 / row.nr_speb_m2 for row in rows if not row.is_warned]),
            middle([row.measured_mse_m2 / row.nr_speb_m2 for row in rows if row.is_warned]),
            middle([row.measured_mse_m2 / row.paper_speb_m2 for row in rows if not row.is_warned]),
        ]
