"""Association by global nearest neighbour. A track takes at most one detection from each RU."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from sarams.arrays import Floats, Indices
from sarams.tracking.clutter import Densities
from sarams.tracking.detections import Detections, site_counts
from sarams.tracking.gating import GATE, Pairs
from sarams.tracking.measurement import Innovations, innovations, update
from sarams.tracking.tracks import Tracks, marked

_HITS_BY_ROUND = (1, 2, np.inf)
"""A vague track fits detections that do not fit each other. So its best ones sharpen it first."""
_MOST_CONTESTED_PAIRS = 1_000
"""A larger cluster is matched greedily, since the optimum's cost grows with the cube."""
_GREEDY_ROUNDS = 8


def associate(tracks: Tracks, detections: Detections, densities: Densities, pairs: Pairs) -> Pairs:
    """Choose among the gated pairs, and update the tracks' estimates and scores. Returns the hits."""
    hits = Pairs.none()
    for most_hits in _HITS_BY_ROUND:
        if not len(pairs):
            break
        fits = innovations(tracks.means[pairs.track], tracks.roots[pairs.track], detections[pairs.detection])
        gains = _log_likelihood_ratios(fits, densities[pairs.detection])
        is_plausible = (fits.distances < GATE) & (gains > 0)
        rows = np.flatnonzero(is_plausible)
        # A track that may not exist has a weaker claim, though any claim beats none.
        claims = np.logaddexp(0, gains - np.logaddexp(0, -tracks.scores[pairs.track]))
        looks = pairs.track * (detections.ru.max() + 1) + detections.ru[pairs.detection]
        rows = rows[assign(looks[rows], pairs.detection[rows], claims[rows])]
        rows = rows[np.lexsort((-gains[rows], pairs.track[rows]))]
        track = pairs.track[rows]
        rows = rows[np.arange(len(rows)) - track.searchsorted(track) < most_hits]

        taken = pairs[rows]
        update(tracks, taken.track, fits[rows])
        tracks.scores += np.bincount(taken.track, gains[rows], len(tracks))
        hits += taken
        is_used = np.isin(looks, looks[rows]) | marked(taken.detection, len(detections))[pairs.detection]
        pairs = pairs[is_plausible & ~is_used]
    return hits


def without_stray_ranges(tracks: Tracks, detections: Detections, densities: Densities, pairs: Pairs) -> Pairs:
    """A tentative track may claim ranges only if they fix its place. Ghosts would starve the real one."""
    is_fixed = tracks.is_confirmed
    is_fixed[pairs.track[detections.has_angles[pairs.detection]]] = True
    if len(doubtful := pairs[~is_fixed[pairs.track]]):
        doubtful = doubtful[gains_of(tracks, detections, densities, doubtful) > 0]
        is_fixed |= site_counts(doubtful.track, detections.site[doubtful.detection], len(tracks)) >= 3
    return pairs[is_fixed[pairs.track]]


def gains_of(tracks: Tracks, detections: Detections, densities: Densities, pairs: Pairs) -> Floats:
    """Log-likelihood ratios, or 0 outside the gate."""
    fits = innovations(tracks.means[pairs.track], tracks.roots[pairs.track], detections[pairs.detection])
    return np.where(fits.distances < GATE, _log_likelihood_ratios(fits, densities[pairs.detection]), 0)


def _log_likelihood_ratios(fits: Innovations, densities: Densities) -> Floats:
    """That each detection is its track's echo, against that it is a false alarm."""
    return fits.log_likelihoods - densities.log_in_space - fits.uses_speed * densities.log_in_speed


def assign(left: Indices, right: Indices, gains: Floats) -> Indices:
    """The pairs with the greatest total gain that use nothing on either side twice. Gains are positive."""
    left, right = np.unique_inverse(left).inverse_indices, np.unique_inverse(right).inverse_indices
    is_alone = (np.bincount(left)[left] == 1) & (np.bincount(right)[right] == 1)
    chosen, contested = [np.flatnonzero(is_alone)], np.flatnonzero(~is_alone)
    for rows in _clusters(left, right, contested):
        solve = _optimal if len(rows) <= _MOST_CONTESTED_PAIRS else _greedy
        chosen.append(rows[solve(left[rows], right[rows], gains[rows])])
    return np.concatenate(chosen)


def _clusters(left: Indices, right: Indices, rows: Indices) -> list[Indices]:
    """Some pairs in groups that do not compete with each other. Small clusters share a group."""
    group_size = _MOST_CONTESTED_PAIRS // 5
    if len(rows) <= group_size:
        return [rows] if len(rows) else []
    count = len(left)
    links = coo_array((np.ones(len(rows)), (left[rows], count + right[rows])), shape=(2 * count, 2 * count))
    labels = connected_components(links, directed=False)[1][left[rows]]
    order = np.argsort(labels, kind="stable")
    groups = labels[order].searchsorted(labels[order]) // group_size
    return np.split(rows[order], np.flatnonzero(np.diff(groups)) + 1)


def _optimal(left: Indices, right: Indices, gains: Floats) -> Indices:
    left, right = np.unique_inverse(left).inverse_indices, np.unique_inverse(right).inverse_indices
    pair = np.full((left.max() + 1, right.max() + 1), -1)
    pair[left, right] = np.arange(len(gains))
    chosen = pair[linear_sum_assignment(np.where(pair < 0, 0, gains[pair]), maximize=True)]
    return np.asarray(chosen[chosen >= 0])


def _greedy(left: Indices, right: Indices, gains: Floats) -> Indices:
    """Each round takes the pairs that are the best on both of their sides."""
    rows, chosen = np.argsort(-gains, kind="stable"), []
    for _ in range(_GREEDY_ROUNDS):
        firsts = [np.unique(side[rows], return_index=True)[1] for side in (left, right)]
        chosen.append(best := rows[np.intersect1d(firsts[0], firsts[1])])
        rows = rows[~np.isin(left[rows], left[best]) & ~np.isin(right[rows], right[best])]
    return np.concatenate(chosen)
