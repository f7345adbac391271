"""Which of a table's times belong to one scan."""

from collections.abc import Sequence

import numpy as np

from sarams.arrays import Floats, Indices

_WIDEST_WINDOW_S = 0.02
"""A drone at 50 m/s flies a metre in this time."""
_LONGEST_STEP_S = 1
_ROUNDING_S = 5e-7


def usual_window_s(times_s: Floats, senders: Sequence[str]) -> float:
    """Under half the step from an RU's scan to its next, so that fast scans stay apart."""
    numbers = np.unique(senders, return_inverse=True)[1]
    order = np.lexsort((times_s, numbers))
    steps_s = np.sort(np.diff(times_s[order])[np.diff(numbers[order]) == 0])
    steps_s = steps_s[steps_s <= _LONGEST_STEP_S]
    if not steps_s.any():
        return _WIDEST_WINDOW_S
    # The median by time, since the steps within a scan are many but short.
    usual_s = steps_s[np.searchsorted(steps_s.cumsum(), steps_s.sum() / 2)]
    return min(_WIDEST_WINDOW_S, 0.49 * float(usual_s))


def group_times(times_s: Floats, window_s: float) -> list[Indices]:
    """Each scan's places in `times_s`, in order of time. None lies over `window_s` after its scan's first."""
    order = np.argsort(times_s, kind="stable")
    ends = np.searchsorted(times_s[order], times_s[order] + window_s + _ROUNDING_S, side="right")
    groups = []
    start = 0
    while start < len(order):
        groups.append(order[start : ends[start]])
        start = ends[start]
    return groups
