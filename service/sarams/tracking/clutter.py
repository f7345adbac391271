"""How dense each RU's false alarms are, learnt from the detections that no confirmed track explains."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sarams.arrays import Floats, Mask
from sarams.tracking.detections import Detections
from sarams.tracking.tracks import Table

_MEMORY = 0.95
"""The share of its past that an RU keeps at each scan in which it looks."""
_ANGLES_RAD2 = np.radians(120) * np.radians(60)
_SPEEDS_M_PER_S = 100
"""False alarms are taken to spread evenly over these, and out to twice their mean range."""
_LEAST_SPAN_M = 100
_PRIOR_COUNT = 1


@dataclass
class Densities(Table):
    """The logarithms of the false alarms to expect where each detection lies."""

    log_counts: Floats
    """In its RU's whole scan."""
    log_in_space: Floats
    """In a metre of range, and a square radian if it has angles."""
    log_in_speed: Floats
    """The share of those in one metre a second."""

    def over(self, chances: Floats | float) -> Self:
        """A detection says less for a target, the less likely its RU was to detect one there."""
        logarithms = np.log(chances)
        return type(self)(self.log_counts - logarithms, self.log_in_space - logarithms, self.log_in_speed)


@dataclass
class Clutter(Table):
    """Fading sums, with a row for each RU."""

    scans: Floats
    counts: Floats
    ranges_m: Floats

    @classmethod
    def unknown(cls, ru_count: int) -> Self:
        return cls(*np.zeros((3, ru_count)))

    def after(self, false_alarms: Detections, is_lit: Mask) -> Self:
        counts = np.bincount(false_alarms.ru, minlength=len(self))
        has_looked = is_lit | (counts > 0)
        kept = np.where(has_looked, _MEMORY, 1)
        return type(self)(
            kept * self.scans + has_looked,
            kept * self.counts + counts,
            kept * self.ranges_m + np.bincount(false_alarms.ru, false_alarms.ranges_m, len(self)),
        )

    def densities(self, detections: Detections) -> Densities:
        """This scan's detections all count as false, so that a first scan or a burst confirms nothing."""
        sums = self.after(detections, np.ones(len(self), np.bool_))[detections.ru]
        log_counts = np.log((sums.counts + _PRIOR_COUNT) / sums.scans)
        spans_m = np.maximum(2 * sums.ranges_m / sums.counts, _LEAST_SPAN_M)
        return Densities(
            log_counts,
            log_counts - np.log(spans_m * np.where(detections.has_angles, _ANGLES_RAD2, 1)),
            -np.log(np.minimum(detections.folds_m_per_s, _SPEEDS_M_PER_S)),
        )
