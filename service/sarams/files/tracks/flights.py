"""One target's fixes into flights, without what was never flown: long pauses, and heights before a lock."""

import itertools
from collections.abc import Sequence

import numpy as np

from sarams.arrays import Floats

_SHORTEST_PAUSE_S = 60
_STEPS_IN_A_PAUSE = 5
_LEAST_JUMP_M = 20
_FASTEST_CLIMB_M_PER_S = 10
"""Of a drone. A track that climbs faster elsewhere sets its own limit."""


def longest_step_s(times_s: Sequence[Sequence[float]]) -> float:
    """A longer one between two of a target's fixes is a pause. Each target's times are in order."""
    steps_s = np.concatenate([np.diff(target_s) for target_s in times_s])
    return max(_SHORTEST_PAUSE_S, _STEPS_IN_A_PAUSE * float(np.quantile(steps_s, 0.5, method="lower")))


def split_at_pauses(times_s: Sequence[float], max_pause_s: float) -> list[Sequence[float]]:
    starts = np.flatnonzero(np.diff(times_s) > max_pause_s) + 1
    return [times_s[start:end] for start, end in itertools.pairwise([0, *starts, len(times_s)])]


def flown_heights_m(
    times_s: Sequence[float], logged_m: Sequence[float | None]
) -> tuple[Floats | None, list[int]]:
    """With unknown ones filled in from their neighbours, and the places of the zeros that were unknown."""
    heights_m = np.array(logged_m, float)
    known = np.flatnonzero(~np.isnan(heights_m))
    if not len(known):
        return None, []
    zeros = known[_unflown_zeros(np.take(times_s, known), heights_m[known])]
    known = np.setdiff1d(known, zeros)
    return np.interp(times_s, np.take(times_s, known), heights_m[known]), zeros.tolist()


def _unflown_zeros(times_s: Floats, heights_m: Floats) -> list[int]:
    """The places of zeros that the flight leaves and reaches only by a jump, unlike those of a take-off."""
    is_zero = heights_m == 0
    rises_m = np.abs(np.diff(heights_m))
    rates = rises_m / np.diff(times_s)
    is_edge = is_zero[:-1] != is_zero[1:]
    fastest = max(_FASTEST_CLIMB_M_PER_S, 2 * rates[~is_edge].max(initial=0))
    is_jump = (rises_m >= _LEAST_JUMP_M) & (rates > fastest)
    edges = np.flatnonzero(is_edge)
    places: list[int] = []
    for before, last in itertools.pairwise([-1, *edges, len(rates)]):
        ends = [step for step in (before, last) if 0 <= step < len(rates)]
        if is_zero[last] and ends and is_jump[ends].all():
            places += range(before + 1, last + 1)
    return places
