"""Which of a network's answers the gauges and the console show, when several methods are run on it."""

from typing import NamedTuple

from sarams.schema.allocation import Allocation
from sarams.schema.report import Method, Target

_PRECEDENCE: tuple[Method, ...] = ("exact", "bcd", "exhaustive", "initial", "equal_power")
"""Of the methods in use, the first is taken to steer the network, and the rest to be baselines."""
_SILENCE_S = 2.0
"""Twice the longest near-real-time interval, so a burst of baselines between two reports is no switch."""
_ANSWERS_TO_TAKE_OVER = 3
"""In a slower loop, a baseline can answer twice in a row: last in one interval, and first in the next."""


class Served(NamedTuple):
    allocation: Allocation
    targets: list[Target]
    served_at_s: float
    """On the clock of `time.monotonic`."""


class _MethodHistory(NamedTuple):
    last: Served
    recent_times_s: tuple[float, ...]

    def has_taken_over_from(self, other: Served) -> bool:
        return sum(time_s > other.served_at_s for time_s in self.recent_times_s) >= _ANSWERS_TO_TAKE_OVER


class LiveView:
    """A method is in use until it has been silent for a while and another has kept answering."""

    def __init__(self) -> None:
        self._histories: dict[Method, _MethodHistory] = {}

    def note(self, served: Served) -> None:
        history = self._histories.get(served.allocation.method)
        times_s = (*(history.recent_times_s if history else ()), served.served_at_s)
        self._histories[served.allocation.method] = _MethodHistory(served, times_s[-_ANSWERS_TO_TAKE_OVER:])

    def shown_at(self, now_s: float) -> Served | None:
        """The last answer of the live method."""
        histories = [self._histories[method] for method in _PRECEDENCE if method in self._histories]
        for last, _ in histories:
            is_silent = now_s - last.served_at_s > _SILENCE_S
            if not (is_silent and any(history.has_taken_over_from(last) for history in histories)):
                return last
        return None
