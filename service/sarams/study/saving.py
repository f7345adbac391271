"""Write a figure with the numbers behind it."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure


def _as_text(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running an id as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def save(
    stem: Path, figure: Figure | None, headings: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    with stem.with_suffix(".csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([headings, *(map(_as_text, row) for row in rows)])
    if figure:
        figure.savefig(stem.with_suffix(".png"))
        figure.savefig(stem.with_suffix(".pdf"))


def shared_legend(figure: Figure) -> None:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=4, frameon=False)
