"""A plan as a bar chart."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sarams.planning.changes import as_text, subject_of
from sarams.schema.plan import ChangeKind, Plan, RankedChange

_MOST_BARS = 12
_BETTER, _WORSE, _ALL_SPLITS = "#2b6cb0", "#c05621", "#2f855a"
_WORDS: dict[ChangeKind, tuple[str, str]] = {
    "split": ("split", ""),
    "fronthaul": ("fronthaul", " Mbit/s"),
    "ru_compute": ("RU compute", " GOPS"),
    "du_compute": ("DU compute", " GOPS"),
    "max_power": ("power", " dBm"),
    "total_power": ("power budget", " dBm"),
    "tilt": ("downtilt", "°"),
    "mast": ("mast", " m"),
}


def _label(change: RankedChange) -> str:
    name, unit = _WORDS[change.kind]
    subject = subject_of(change) or "Network"
    return f"{subject:.40}: {name} {as_text(change.before)} → {as_text(change.after)}{unit}"


def plan_figure(plan: Plan) -> Figure:
    """One panel for the error, and one for each kind of cover that some change alters."""
    shown = plan.changes[:_MOST_BARS]
    labels = list(map(_label, shown))
    panels: dict[tuple[str, str], list[float]] = {}
    if any(covered := [change.covered_gain for change in shown]):
        panels[f"Watched volume covered, now {plan.covered_share:.1%}", "Rise, in points"] = covered
    if any(locatable := [change.locatable_gain for change in shown]):
        panels[f"Targets locatable, now {plan.locatable_share:.1%}", "Rise, in points"] = locatable
    gains = [change.gain for change in shown]
    panels[f"90th-percentile error, now {plan.p90_error_m:.3g} m", "Fall, in %"] = gains

    figure = Figure(figsize=(4.5 + 3.3 * len(panels), 2.2 + 0.3 * len(shown)), layout="constrained")
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, ((title, measure), values) in zip(row, panels.items(), strict=True):
        _draw_bars(axes, range(len(shown)), values)
        axes.set_title(title, fontsize="medium")
        axes.set_xlabel(f"{measure} (further right is better)")
        axes.axvline(0, color="0.3", linewidth=0.8)
        axes.margins(x=0.18)
        axes.xaxis.set_major_locator(MaxNLocator(5))
        axes.spines[["top", "right"]].set_visible(False)
    if plan.splits and plan.splits.changed:
        _draw_bars(row[-1], [len(shown)], [plan.splits.gain], _ALL_SPLITS)
        labels.append(f"Best splits together: {len(plan.splits.changed)} changed\n(on held-out samples)")
    row[0].set_yticks(range(len(labels)), labels, parse_math=False)
    row[0].invert_yaxis()
    total = len(plan.changes) + plan.changes_unscored
    extent = f"{len(plan.changes):,} of {total:,}" if plan.changes_unscored else f"all {total:,}"
    figure.suptitle(f"What each change gains by itself, best first ({extent} scored)", fontweight="bold")
    return figure


def _draw_bars(axes: Axes, places: Sequence[int], gains: Sequence[float], colour: str = _BETTER) -> None:
    # A change that loses targets can multiply the error, and must not flatten the other bars.
    lengths = [100 * max(gain, -1) for gain in gains]
    bars = axes.barh(places, lengths, color=[colour if gain >= 0 else _WORSE for gain in gains])
    axes.bar_label(bars, [f"{100 * gain:.1f}" for gain in gains], padding=3)


def draw_plan(plan: Plan, path: Path) -> None:
    plan_figure(plan).savefig(path, dpi=150)
