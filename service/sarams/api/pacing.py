"""Keeping refusals from taking the time that answers need."""

from time import monotonic

_SPACING_S = 0.005
"""A refusal takes up to 0.4 ms, so refusals get under a tenth of the time."""
_BURST = 100
_LONGEST_HOLD_S = 2.0
"""Well within the time for which clients usually wait."""


class RefusalPacer:
    """A few refusals go out at once, so that their callers can try another replica. A flood is slowed.

    A caller sends nothing more on a connection until it has its answer, so a late refusal holds back the next
    request too. Only the event loop uses this.
    """

    def __init__(self) -> None:
        self._next_at_s = 0.0

    def hold_s(self) -> float:
        """How long the next refusal should wait."""
        now_s = monotonic()
        earliest_s = now_s - _BURST * _SPACING_S
        self._next_at_s = min(max(self._next_at_s, earliest_s) + _SPACING_S, now_s + _LONGEST_HOLD_S)
        return max(self._next_at_s - now_s, 0)
