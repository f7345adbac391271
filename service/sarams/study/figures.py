"""The figures of the paper's evaluation, each with the numbers behind it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sarams.allocation.planar import THRESHOLD_SNR_DB
from sarams.arrays import Floats
from sarams.planning.area import Area
from sarams.sim.deployment import Deployment
from sarams.sim.drawing import (
    COLOURS,
    LABELS,
    LINES,
    MARKERS,
    draw_masts,
    draw_terrain,
    new_figure,
    plain_log_ticks,
)
from sarams.study import receiver_check
from sarams.study.run import Study
from sarams.study.saving import save, shared_legend
from sarams.study.scenes import draw_on_ground
from sarams.study.sweeps import METHODS, Headline, Results

_SPEB_LABEL = "Worst SPEB (m²)"
_MOST_TICKED_RUS = 16
_SAME_WITHIN = 0.01


def _style(method: str) -> dict[str, Any]:
    return {"label": LABELS[method], "color": COLOURS[method], "linestyle": LINES[method], "linewidth": 1.3}


def _say_if_same(figure: Figure, panels_values: Sequence[Floats]) -> None:
    if all(
        np.allclose(values, panels_values[0], rtol=_SAME_WITHIN, atol=1e-9, equal_nan=True)
        for values in panels_values
    ):
        figure.supxlabel("The two panels are the same: the bandwidth limits do not bind here.", fontsize=9)


def _scenario(study: Study, folder: Path, seed: int) -> None:
    deployment = Deployment(study.network)
    (figure, (axes,)) = new_figure(height_in=4)
    area, relief, random = Area(study.network), deployment.world.relief, np.random.default_rng(seed)
    if relief:
        targets_m = deployment.plane.points_m(draw_on_ground(area, relief, random, 5))
    else:
        targets_m = deployment.plane.project(area.draw_points_m(random, 5))
    draw_masts(axes, deployment)
    axes.plot(targets_m.real, targets_m.imag, "kx", label="Targets of one draw")
    if relief:
        draw_terrain(axes, relief, deployment.plane)
    figure.legend(loc="outside upper center", frameon=False)
    masts = zip(deployment.rus, deployment.masts_m, strict=True)
    rows = [["ru", ru.id, ru.du, ru.split, p.real, p.imag] for ru, p in masts]
    rows += [["target", f"t{q + 1}", "", "", p.real, p.imag] for q, p in enumerate(targets_m)]
    save(folder / "scenario", figure, ["kind", "id", "du", "split", "x_m", "y_m"], rows)


def _sweep(stem: Path, points: Mapping[Any, Results], heading: str, label: str) -> None:
    figure, (axes,) = new_figure()
    rows = []
    for m, method in enumerate(METHODS):
        samples = [results.worst_speb_m2[:, m] for results in points.values()]
        means = [np.nanmean(spebs_m2) for spebs_m2 in samples]
        axes.semilogy(list(points), means, marker=MARKERS[method], ms=4, mfc="none", **_style(method))
        rows += [
            [x, method, mean, *np.nanpercentile(spebs_m2, [50, 90])]
            for x, mean, spebs_m2 in zip(points, means, samples, strict=True)
        ]
    plain_log_ticks(axes.yaxis)
    axes.set(xlabel=label, ylabel="Mean worst SPEB (m²)")
    axes.legend(frameon=False)
    save(stem, figure, [heading, "method", "mean_speb_m2", "median_speb_m2", "p90_speb_m2"], rows)


def _distributions(stem: Path, cases: Mapping[str, Results]) -> None:
    figure, panels = new_figure(len(cases))
    low, high = np.nanpercentile([results.worst_speb_m2 for results in cases.values()], [0.5, 100])
    rows = []
    for axes, (limits, results) in zip(panels, cases.items(), strict=True):
        for method, spebs_m2 in zip(METHODS, results.worst_speb_m2.T, strict=True):
            ordered = np.sort(spebs_m2[np.isfinite(spebs_m2)])
            shares = np.arange(1, len(ordered) + 1) / len(ordered)
            axes.semilogx(ordered, shares, drawstyle="steps-post", **_style(method))
            rows += [[limits, method, *pair] for pair in zip(ordered, shares, strict=True)]
        axes.axhline(0.9, color="0.4", linewidth=0.6)
        axes.set(
            title=f"{limits.capitalize()} bandwidth limits", xlabel=_SPEB_LABEL, xlim=(0.9 * low, 1.1 * high)
        )
        plain_log_ticks(axes.xaxis)
    panels[0].set(ylabel="CDF", ylim=(0, 1.01))
    _say_if_same(figure, [results.worst_speb_m2 for results in cases.values()])
    shared_legend(figure)
    save(stem, figure, ["limits", "method", "speb_m2", "cdf"], rows)


def _powers(stem: Path, cases: Mapping[str, Results], ru_ids: Sequence[str]) -> None:
    figure, panels = new_figure(len(cases))
    rows = []
    slots = np.arange(len(ru_ids))
    for axes, (limits, results) in zip(panels, cases.items(), strict=True):
        for m, (method, power_w) in enumerate(zip(METHODS, results.mean_power_w, strict=True)):
            axes.bar(slots + 0.2 * (m - 1.5), 1e3 * power_w, 0.2, label=LABELS[method], color=COLOURS[method])
            rows += [[limits, method, *pair] for pair in zip(ru_ids, power_w, strict=True)]
        axes.set(title=f"{limits.capitalize()} bandwidth limits", xlabel="RU")
        if len(ru_ids) <= _MOST_TICKED_RUS:
            axes.set_xticks(slots, [f"{ru_id:.8}" for ru_id in ru_ids], parse_math=False)
    panels[0].set_ylabel("Mean power (mW)")
    _say_if_same(figure, [results.mean_power_w for results in cases.values()])
    shared_legend(figure)
    save(stem, figure, ["limits", "method", "ru", "mean_power_w"], rows)


def _threshold(study: Study, stem: Path) -> None:
    figure, (axes,) = new_figure()
    snrs_db = receiver_check.SWEPT_SNRS_DB
    predict = receiver_check.predicted_error_over_bound
    fine_db = np.linspace(snrs_db[0], snrs_db[-1], 200)
    for subcarriers, method in zip(receiver_check.SWEPT_SUBCARRIERS, METHODS, strict=False):
        measured = [study.by_snr[subcarriers, snr_db] for snr_db in snrs_db]
        predicted = [predict(subcarriers, snr_db) for snr_db in fine_db]
        colour, label = COLOURS[method], f"{subcarriers} subcarriers"
        axes.semilogy(snrs_db, measured, MARKERS[method], color=colour, markerfacecolor="none", label=label)
        axes.semilogy(fine_db, predicted, color=colour, linewidth=0.8)
    axes.axvline(THRESHOLD_SNR_DB, color="0.4", linewidth=0.8, linestyle="--")
    axes.set(xlabel="Integrated SNR (dB)", ylabel="Mean squared range error / bound")
    title = "Marks: simulated\nLines: union bound"
    axes.legend(framealpha=1, edgecolor="none", title=title, fontsize=8, title_fontsize=8)
    rows = ([*key, ratio, predict(*key)] for key, ratio in study.by_snr.items())
    save(stem, figure, ["subcarriers", "snr_db", "measured_over_bound", "predicted_over_bound"], rows)


def _receiver(study: Study, stem: Path) -> None:
    figure, panels = new_figure(2)
    coherent = [row for row in study.delivered if not row.has_split_7_2b]
    for axes, model in zip(panels, ("nr", "paper"), strict=True):
        for method in receiver_check.RECEIVER_METHODS:
            for is_warned in (False, True):
                rows = [row for row in coherent if (row.method, row.is_warned) == (method, is_warned)]
                bounds_m2 = [getattr(row, f"{model}_speb_m2") for row in rows]
                measured_m2 = [row.measured_mse_m2 for row in rows]
                marker, label = ("x", None) if is_warned else (MARKERS[method], LABELS[method])
                axes.plot(bounds_m2, measured_m2, marker, ms=3.5, mfc="none", c=COLOURS[method], label=label)
        axes.set(xscale="log", yscale="log", xlabel=f"SPEB of the {model} model (m²)")
        axes.plot([], [], "x", color="0.3", markersize=3.5, label="Answer warns of faint echoes")
        axes.plot(*[axes.get_xlim()] * 2, color="0.3", linewidth=0.7)
        plain_log_ticks(axes.xaxis)
        plain_log_ticks(axes.yaxis)
    panels[0].set_ylabel("Measured MSE (m²)")
    shared_legend(figure)
    save(stem, figure, receiver_check.Delivered._fields, study.delivered)


def write_study(study: Study, folder: Path, seed: int) -> None:
    _scenario(study, folder, seed)
    _sweep(folder / "speb_vs_alpha", study.by_power_share, "alpha", "Power budget α")
    _sweep(folder / "speb_vs_targets", study.by_target_count, "targets", "Number of targets Q")
    for preset in dict.fromkeys(preset for preset, _ in study.by_bandwidth):
        cases = {limits: results for (name, limits), results in study.by_bandwidth.items() if name == preset}
        _distributions(folder / f"cdf_{preset}", cases)
        _powers(folder / f"power_{preset}", cases, [ru.id for ru in study.network.rus])
    layouts = ([number, *Headline.of(results)] for number, results in study.by_layout.items())
    save(folder / "layouts", None, ["layout", *Headline._fields], layouts)
    _threshold(study, folder / "threshold")
    _receiver(study, folder / "receiver")
