"""The figures of promised against reached errors, each with the numbers behind it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sarams.sim.drawing import COLOURS, new_figure
from sarams.study.promise_check import CONFIDENCES, TOLERANCE, Case, Promise, Score
from sarams.study.run import PromiseStudy
from sarams.study.saving import save, shared_legend
from sarams.study.watch_check import Watched

_TITLES = {"nr3d": "Allocated with nr3d, robust", "nr": "Allocated with the flat model nr"}
_FAMILY_COLOURS = {"yard": COLOURS["exact"], "uma": COLOURS["bcd"], "own": COLOURS["initial"]}
_HIGHEST_SHOWN_M = 300


def _drawn(promises: Sequence[Promise], model: str) -> list[Promise]:
    return [own for own in promises if own.case.model == model and own.case.robust == (model == "nr3d")]


def _errors(promises: Sequence[Promise], stem: Path) -> None:
    figure, panels = new_figure(2, height_in=3.8)
    low_m = min(min(own.horizontal.promised_m, own.horizontal.reached_m) for own in promises) / 2
    high_m = _HIGHEST_SHOWN_M
    for axes, (model, title) in zip(panels, _TITLES.items(), strict=True):
        for family in dict.fromkeys(own.family for own in promises):
            scores = [own.horizontal for own in _drawn(promises, model) if own.family == family]
            promised_m, reached_m, _ = np.reshape(scores, (-1, 3)).T
            is_shown = reached_m < high_m
            style: dict[str, Any] = {"color": _FAMILY_COLOURS[family], "alpha": 0.6, "markeredgewidth": 0}
            axes.plot(promised_m[is_shown], reached_m[is_shown], "o", markersize=3, label=family, **style)
            axes.plot(promised_m[~is_shown], np.full(sum(~is_shown), high_m), "^", markersize=5, **style)
        axes.plot([], [], "^", color="0.4", markersize=4, label=f"No fix, or over {high_m} m")
        axes.plot([low_m, high_m], [low_m, high_m], color="0.3", linewidth=0.7, label="As promised")
        axes.set(xscale="log", yscale="log", title=title, xlabel="Promised horizontal error (m)")
        axes.set(xlim=(low_m, high_m / 2), ylim=(low_m, 1.4 * high_m))
        axes.grid(visible=False, which="minor")
    panels[0].set_ylabel("Reached at the same confidence (m)")
    shared_legend(figure)
    scores_headings = [f"{axis}_{name}" for axis in ("horizontal", "vertical") for name in Score._fields]
    rows = (
        [
            own.family,
            own.seed,
            *own.case,
            own.target,
            own.trials,
            own.was_warned,
            *own.horizontal,
            *(own.vertical or [""] * 3),
        ]
        for own in promises
    )
    save(
        stem,
        figure,
        ["family", "seed", *Case._fields, "target", "trials", "was_warned", *scores_headings],
        rows,
    )


def _shares(promises: Sequence[Promise], stem: Path) -> None:
    figure, panels = new_figure(len(CONFIDENCES))
    rows = []
    for axes, confidence in zip(panels, CONFIDENCES, strict=True):
        for model, colour in zip(_TITLES, (COLOURS["exact"], COLOURS["equal_power"]), strict=True):
            shares = sorted(
                own.least_share for own in _drawn(promises, model) if own.case.confidence == confidence
            )
            ranks = np.arange(1, len(shares) + 1) / max(len(shares), 1)
            axes.plot(100 * np.array(shares), 100 * ranks, drawstyle="steps-post", color=colour, label=model)
            rows += [[confidence, model, *pair] for pair in zip(shares, ranks, strict=True)]
        axes.axvline(100 * confidence, color="0.3", linewidth=0.7, label="Confidence")
        limit = 100 * (confidence - TOLERANCE)
        axes.axvline(limit, color="0.3", linewidth=0.7, linestyle="--", label="3 points below")
        axes.set(title=f"Confidence {confidence:g}", xlabel="Trials within the promise (%)", xlim=(70, 100))
    panels[0].set(ylabel="Promises that fared no better (%)", ylim=(0, 101))
    shared_legend(figure)
    save(stem, figure, ["confidence", "model", "share_within", "cdf"], rows)


def write_promise_study(study: PromiseStudy, folder: Path) -> None:
    _errors(study.promises, folder / "promise")
    _shares(study.promises, folder / "promise_shares")
    if study.watched:
        save(folder / "watch", None, Watched._fields, study.watched)
