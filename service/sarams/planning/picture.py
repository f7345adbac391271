"""A plan as a bar chart."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from sarams.schema.plan import Plan, RankedChange

_MOST_BARS = 12


def _label(change: RankedChange) -> str:
    before, after = (
        value if isinstance(value, str) else f"{value:g}" for value in (change.before, change.after)
    )
    return f"{change.id or 'network':.40}: {change.field} {before} → {after}"


def draw_plan(plan: Plan, path: Path) -> None:
    bars = [(_label(change), change.gain, "C0") for change in plan.changes[:_MOST_BARS]]
    if plan.splits:
        bars.insert(
            0, (f"Best splits: {len(plan.splits.changed)} changed (held-out samples)", plan.splits.gain, "C1")
        )
    figure = Figure(figsize=(7.5, 1.2 + 0.3 * len(bars)), layout="constrained")
    axes = figure.subplots()
    drawn = axes.barh(
        range(len(bars)), [gain for _, gain, _ in bars], color=[colour for _, _, colour in bars]
    )
    axes.bar_label(drawn, fmt="{:.1%}", padding=3)
    axes.set_yticks(range(len(bars)), [label for label, _, _ in bars], parse_math=False)
    axes.invert_yaxis()
    axes.margins(x=0.12)
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set_xlabel(f"Fall in the 90th-percentile error, from {plan.p90_error_m:.3g} m")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=150)
