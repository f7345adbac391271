"""Answers as tables, for a terminal."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from sarams.allocation.reserved import reserved_share
from sarams.schema.allocation import Allocation, Prs, TargetAccuracy
from sarams.schema.wording import power_text

_PLACE_HEADINGS = ("PRBs", "offset", "EPRE dBm")


def _figure(value: float | None, form: str = ".4g") -> str:
    return "-" if value is None else format(value, form)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=None, pad_edge=False)
    for position, heading in enumerate(headings):
        table.add_column(heading, justify="right" if position else "left")
    for row in rows:
        table.add_row(*row)
    # Ids are shown as they are: no markup is read from them, and no width cuts them short.
    Console(markup=False, emoji=False, highlight=False, width=10_000).print(table, "")


@contextmanager
def progress_bars() -> Iterator[Callable[[str, float], None]]:
    """Yields a function that takes a phase's name and the share of it done. The bars go to standard error."""
    with Progress(console=Console(stderr=True)) as progress:
        tasks = {}

        def update(phase: str, share: float) -> None:
            if phase not in tasks:
                tasks[phase] = progress.add_task(phase, total=1)
            progress.update(tasks[phase], completed=share)

        yield update


def _print_targets(targets: Sequence[TargetAccuracy]) -> None:
    if any(target.heard_by is not None for target in targets):
        headings = ["error m", "vertical m", "heard by"]
        figures = [
            [_figure(target.error_m), _figure(target.vertical_error_m), ", ".join(target.heard_by or "-")]
            for target in targets
        ]
    else:
        headings = ["error m", "SPEB m2"]
        figures = [[_figure(target.peb_m), _figure(target.speb_m2)] for target in targets]
    print_table(
        ["Target", "status", *headings],
        ([target.id, target.status, *row] for target, row in zip(targets, figures, strict=True)),
    )


def _place(prs: Prs | None) -> list[str]:
    if prs is None:
        return ["-"] * len(_PLACE_HEADINGS)
    return [f"{prs.start_prb}-{prs.start_prb + prs.prbs - 1}", str(prs.re_offset), f"{prs.epre_dbm:.1f}"]


def print_allocation(allocation: Allocation) -> None:
    reserved = allocation.reserved
    print_table(
        [
            "RU",
            "dBm",
            "power",
            "MHz",
            "symbols",
            "airtime",
            *(_PLACE_HEADINGS if reserved else ()),
            "fronthaul Mbit/s",
            "RU GOPS",
            "DU GOPS",
            "limited by",
        ],
        (
            [
                ru.id,
                _figure(ru.power_dbm, ".2f") if ru.active else "idle",
                power_text(ru.power_w),
                f"{ru.bandwidth_mhz:g}",
                str(ru.symbols),
                f"{ru.airtime:.1%}",
                *(_place(ru.prs) if reserved else ()),
                *(f"{load:.1f}" for load in (ru.fronthaul_mbps, ru.ru_gops, ru.du_gops)),
                ", ".join(ru.limited_by) or "-",
            ]
            for ru in allocation.rus
        ),
    )
    print_table(
        ["DU", "GOPS", "of"], ([du.id, f"{du.gops:.1f}", f"{du.compute_gops:g}"] for du in allocation.dus)
    )
    if allocation.targets:
        _print_targets(allocation.targets)
    if allocation.watch:
        print_table(
            ["Area", "covered"], ([area.id, f"{area.covered_share:.1%}"] for area in allocation.watch)
        )
    if reserved:
        print(
            f"Every cell reserves {reserved_share(allocation):.1%} of its symbols. "
            f"Blocks in each {reserved.period_slots} slots: {len(reserved.resources)}."
        )
    if certificate := allocation.certificate:
        outcome = f"Worst SPEB {allocation.worst_speb_m2:.4g} m2" if allocation.worst_speb_m2 else "Cover"
        print(
            f"{outcome} at {power_text(allocation.total_power_w)}: "
            f"{allocation.status} for {allocation.objective}, "
            f"gap {certificate.gap:.2g} ({allocation.method}, stopped by {allocation.stopped_by})"
        )
    else:
        print("No target to locate.")
    for warning in allocation.warnings:
        print(f"Warning: {warning.message}")
