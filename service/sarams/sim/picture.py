"""A closed-loop run as a figure."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from sarams.drawing import COLOURS, LABELS, LINES, draw_masts, new_figure, plain_log_ticks
from sarams.sim.loop import Step
from sarams.sim.world import World


def draw_run(world: World, runs: Mapping[str, Sequence[Step]], path: Path) -> None:
    figure, (plan_view, spread) = new_figure(2, height_in=3.9, share_y=False)
    draw_masts(plan_view, world)
    true_m = np.array([step.true_m for step in next(iter(runs.values()))])
    plan_view.plot(true_m.real, true_m.imag, color="0.15", linewidth=0.8)
    for method, steps in runs.items():
        errors_m = np.sort([abs(step.estimate_m - step.true_m) for step in steps], axis=None)
        shares = np.arange(1, len(errors_m) + 1) / len(errors_m)
        style = {"color": COLOURS.get(method, "0.3"), "linestyle": LINES.get(method, "-")}
        spread.semilogx(errors_m, shares, label=LABELS.get(method, method.capitalize()), **style)
    plan_view.set_title("Masts and paths")
    spread.set(
        title="Measured error", xlabel="Distance from the true position (m)", ylabel="CDF", ylim=(0, 1.01)
    )
    plain_log_ticks(spread.xaxis)
    spread.legend(frameon=False)
    figure.savefig(path)
