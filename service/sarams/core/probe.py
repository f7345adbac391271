"""Keeping a closed loop from going deaf: a silent RU detects nothing, so nothing would light it again."""

from typing import NamedTuple

import numpy as np

from sarams.core.layout import Layout
from sarams.core.notices import notice_about
from sarams.schema.allocation import Notice
from sarams.schema.report import Report
from sarams.solver.outline import Outline
from sarams.solver.problem import Indices, Scene


class Probe(NamedTuple):
    outline: Outline
    """With a floor under each RU that is lit."""
    rus: list[int]
    next_turn: int
    """The index of the RU with which the next answer begins to look."""


def light_one(outline: Outline, scene: Scene, turn: int) -> Probe:
    """Light the first RU, from `turn` on, that lacks an echo from some target."""
    queue = _usable_in_turn(outline, turn)
    echo_counts = np.bincount(scene.echoes["ru"], minlength=len(outline.lightest))
    lit = outline.wakeable(queue[echo_counts[queue] < len(scene.targets)], most=1)
    if not lit:
        return Probe(outline, [], turn)
    return Probe(outline.with_probing(lit, outline.fleet.total_power / len(queue)), lit, lit[0] + 1)


def light_all(outline: Outline, turn: int) -> Probe:
    """Light every RU. Where a DU cannot carry all of its own, they take turns."""
    queue = _usable_in_turn(outline, turn)
    lit = outline.wakeable(queue, most=len(queue))
    if not lit:
        return Probe(outline, [], turn)
    left_dark = queue[~np.isin(queue, lit)].tolist()
    share_w = outline.fleet.total_power / len(lit)
    return Probe(outline.with_probing(lit, share_w), sorted(lit), left_dark[0] if left_dark else turn)


def _usable_in_turn(outline: Outline, turn: int) -> Indices:
    """The RUs that have an option, beginning at `turn` and going round."""
    usable = np.flatnonzero(outline.fleet.options["weight"][outline.strongest])
    return np.roll(usable, -usable.searchsorted(turn % max(len(outline.lightest), 1)))


def deafness_notices(layout: Layout, report: Report, scene: Scene, silenced_ids: list[str]) -> list[Notice]:
    """A warning if none of the RUs that the last answer silenced has an echo, measured or predicted."""
    ru_index = layout.registration.ru_index
    silenced = [k for ru_id in silenced_ids if (k := ru_index.get(ru_id)) is not None]
    echo_counts = np.bincount(scene.echoes["ru"], minlength=len(layout.units)).tolist()
    if any(echo_counts[k] for k in silenced):
        return []
    # From positions, the absence of an echo is a prediction, and no sign of deafness.
    is_predicted = bool(report.targets) and all(target.position for target in report.targets)
    units = (layout.units[k] for k in silenced)
    return notice_about(
        "silenced_rus_unheard",
        [unit.ru.id for unit in units if unit.option_count and not (is_predicted and unit.ru.position)],
        "The last answer gave no power to ",
        ". A silent RU detects nothing, so it is never lit again; set options.probe to light them in turn.",
    )
