"""The measures of 3GPP's TR 38.765, with each interval as one of its drops."""

from typing import NamedTuple, Self

import numpy as np

from sarams.arrays import Indices, Mask
from sarams.sim.run import Run


class Measures(NamedTuple):
    """Each is None where the run had no such interval. A share is the mean of the intervals' own."""

    missed: float | None
    """Of the targets that are announced or in a watched area, those with no track."""
    false_type_1: float | None
    """Of the intervals with no target, those with a track."""
    false_type_2: float | None
    """Of the tracks, those that match no target."""
    horizontal_m: float | None
    """The errors are at 90%, of those targets that were not missed."""
    vertical_m: float | None
    velocity_m_per_s: float | None

    @classmethod
    def of(cls, run: Run) -> Self:
        targets = np.array([len(interval.targets) for interval in run.intervals])
        false = np.array([len(interval.false_tracks_m) for interval in run.intervals])
        interval = np.repeat(np.arange(len(targets)), targets)
        due, missed, tracked = (
            np.bincount(interval[is_counted], minlength=len(targets))
            for is_counted in (run.is_due, run.is_due & ~run.has_fix, run.has_fix)
        )
        errors = (run.horizontal.reached_m, run.vertical.reached_m, run.velocity_errors_m_per_s)
        is_scored = run.is_due & run.has_fix & run.is_scored
        return cls(
            _mean_share(missed, due),
            _mean_share(false > 0, targets == 0),
            _mean_share(false, false + tracked),
            *(float(np.quantile(error[is_scored], 0.9)) if is_scored.any() else None for error in errors),
        )

    def fail(self) -> list[bool]:
        """Whether each is over its objective."""
        return [(value or 0) > (most or 0) for value, most in zip(self, OBJECTIVES, strict=True)]


OBJECTIVES = Measures(0.05, 0.05, 0.05, 10, 10, 5)


def _mean_share(parts: Indices | Mask, wholes: Indices | Mask) -> float | None:
    return float(np.mean(parts[wholes > 0] / wholes[wholes > 0])) if wholes.any() else None
