"""The order in which changes are scored. It decides nothing unless time runs out."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from sarams.allocation.rus import PreparedRu, prepare_ru
from sarams.arrays import Floats
from sarams.planning.baseline import BaselineSample
from sarams.planning.changes import Upgrade
from sarams.planning.holes import Holes
from sarams.planning.scoring import BudgetSpentError, Scorer
from sarams.radio.menu import exceeds
from sarams.radio.models import radio_of
from sarams.schema.network import Network

_HARD_SHARE = 0.25
"""Of the samples: those above the percentile, and those that a good change would bring to it."""
_MOST_RISE = 3
"""An RU that is much stronger soon leaves another direction as the worst."""
_RISE_FROM_NEW_ECHOES = 0.3
"""A guess, for a tilt or a taller mast."""


def by_prospect(
    scorer: Scorer, changes: Iterable[Upgrade], baseline: Sequence[BaselineSample], holes: Holes
) -> list[Upgrade]:
    """First those that could close most of a hole, then those that most strengthen the RUs that matter."""
    prepared = scorer.original
    network = prepared.network
    rus = prepared.as_registered.rus
    worst_first = sorted(baseline, key=lambda sample: -sample.answer.error_m)
    try:
        worth = np.mean(list(map(_worth, worst_first[: math.ceil(_HARD_SHARE * len(baseline))])), axis=0)
    except BudgetSpentError:
        return list(changes)
    members = defaultdict(list)
    for k, ru in enumerate(network.rus):
        members[ru.du].append(k)

    def prospect(change: Upgrade) -> tuple[float, float]:
        if change.id is None:
            return math.inf, math.inf
        if change.kind == "du_compute":
            touched = members[change.id]
        else:
            touched = [prepared.geometry.ru_index[ru_id] for ru_id in change.rus or [change.id]]
        cover = precision = 0.0
        if not ((holes.exist or worth[touched].any()) and scorer.has_time()):
            return cover, precision
        for k in touched:
            # An even share stands in for whatever the DU's other RUs leave.
            du_share = 1 / len(members[rus[k].settings.du])
            after = _changed(network, rus[k], change)
            old_ranging, old_energy = _strength(rus[k], du_share)
            ranging, energy = _strength(after, du_share)
            rise = min(ranging / old_ranging - 1, _MOST_RISE) if old_ranging else _MOST_RISE * bool(ranging)
            precision += worth[k] * (_RISE_FROM_NEW_ECHOES if change.moves_panels else rise)
            cover += holes.share_heard_by(k, after.settings, energy)
            cover -= holes.share_heard_by(k, rus[k].settings, old_energy)
        return round(cover, 2), precision

    return sorted(changes, key=prospect, reverse=True)


def _worth(solved: BaselineSample) -> Floats:
    """The share of the sample's precision that each RU gives, or could give."""
    fleet = solved.seen.state.fleet
    choice, power = solved.answer.allocation
    if solved.prices is not None:
        at_best = solved.prices * fleet.best_waveforms().weight * fleet.rus["upper_power"]
        return np.asarray(at_best * solved.answer.error_m**2)
    waveforms = fleet.waveforms(choice)
    precisions = solved.seen.scene.precisions(waveforms, power)
    worth = np.zeros(len(power))
    for k in solved.lit_rus:
        without = solved.seen.scene.precisions(waveforms, power * (np.arange(len(power)) != k))
        worth[k] = 1 - min(without.min() / precisions.min(), 1)
    return worth


def _changed(network: Network, ru: PreparedRu, change: Upgrade) -> PreparedRu:
    if change.kind == "du_compute":
        update = {change.field: change.after}
        return prepare_ru(radio_of(network), ru.settings, ru.du and ru.du.model_copy(update=update))
    return prepare_ru(radio_of(network), change.applied_to_ru(ru.settings), ru.du)


def _strength(ru: PreparedRu, du_share: float) -> tuple[float, float]:
    """The most weight × power, and the most symbols × power."""
    if not (ru.is_usable and ru.du):
        return 0, 0
    room_gops = max(ru.du.compute_gops * du_share, ru.lightest_gops)
    options = ru.menu.rows[~exceeds(ru.menu.rows["du_gops"], room_gops)]
    return options["weight"].max() * ru.max_power_w, options["symbols"].max() * ru.max_power_w
