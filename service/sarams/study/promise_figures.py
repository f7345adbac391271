"""The figures of promised against reached errors, each with the numbers behind it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sarams.sim.drawing import COLOURS, new_figure
from sarams.study.promise_check import CONFIDENCES, TOLERANCE, CheckedPromise, Conditions, ErrorCheck
from sarams.study.run import PromiseStudy
from sarams.study.saving import save, shared_legend
from sarams.study.watch_check import Watched

_TITLES = {"nr3d": "Allocated with nr3d, robust", "nr": "Allocated with the flat model nr"}
_FAMILY_COLOURS = {"yard": COLOURS["exact"], "uma": COLOURS["bcd"], "own": COLOURS["initial"]}
_HIGHEST_SHOWN_M = 300


def _drawn(promises: Sequence[CheckedPromise], model: str) -> list[CheckedPromise]:
    of_model = [promise for promise in promises if promise.conditions.model == model]
    return [promise for promise in of_model if promise.conditions.robust == (model == "nr3d")]


def _errors(promises: Sequence[CheckedPromise], stem: Path) -> None:
    figure, panels = new_figure(2, height_in=3.8)
    low_m = min(error_m for promise in promises for error_m in promise.horizontal[:2]) / 2
    high_m = _HIGHEST_SHOWN_M
    for axes, (model, title) in zip(panels, _TITLES.items(), strict=True):
        for family in dict.fromkeys(promise.family for promise in promises):
            scores = [promise.horizontal for promise in _drawn(promises, model) if promise.family == family]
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
    headings = ["family", "seed", *Conditions._fields, "target", "trials", "was_warned"]
    headings += [f"{axis}_{name}" for axis in ("horizontal", "vertical") for name in ErrorCheck._fields]
    rows = (
        [family, seed, *conditions, target, trials, was_warned, *horizontal, *(vertical or [""] * 3)]
        for family, seed, conditions, target, trials, horizontal, vertical, was_warned in promises
    )
    save(stem, figure, headings, rows)


def _shares(promises: Sequence[CheckedPromise], stem: Path) -> None:
    figure, panels = new_figure(len(CONFIDENCES))
    rows = []
    for axes, confidence in zip(panels, CONFIDENCES, strict=True):
        for model, colour in zip(_TITLES, (COLOURS["exact"], COLOURS["equal_power"]), strict=True):
            drawn = _drawn(promises, model)
            shares = sorted(one.least_share for one in drawn if one.conditions.confidence == confidence)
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
