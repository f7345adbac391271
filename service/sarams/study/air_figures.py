"""The figure of the study in the air, with the numbers behind it."""

from collections.abc import Sequence
from pathlib import Path

from sarams.sim.drawing import COLOURS, new_figure
from sarams.study.air_check import CONFIDENCE, Flight, Flown
from sarams.study.promise_check import ErrorCheck
from sarams.study.saving import save, shared_legend

_ERRORS = ("horizontal", "vertical")


def write_air_study(flown: Sequence[Flown], folder: Path) -> None:
    figure, (axes,) = new_figure(height_in=4)
    figure.set_figwidth(7)
    names = [", ".join(row.flight.words) for row in flown]
    for error, marker, colour in zip(_ERRORS, "o^", (COLOURS["exact"], COLOURS["bcd"]), strict=True):
        shares = [100 * getattr(row, error).share_within for row in flown]
        axes.plot(shares, names, marker, color=colour, mfc="none", label=error.capitalize())
    axes.axvline(100 * CONFIDENCE, color="0.3", linewidth=0.7, label="Confidence")
    axes.set(xlabel="Trials within the promise (%)", xlim=(-3, 103))
    axes.invert_yaxis()
    shared_legend(figure)
    headings = [*Flight._fields, *Flown._fields[1:-2]]
    headings += [f"{error}_{name}" for error in _ERRORS for name in ErrorCheck._fields]
    rows = ([*row.flight, *row[1:-2], *row.horizontal, *row.vertical] for row in flown)
    save(folder / "air", figure, headings, rows)
