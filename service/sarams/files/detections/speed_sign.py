"""Whether a recording's radial speeds agree with how its ranges change. The wrong sign shreds every track."""

import math
import zlib
from collections.abc import Sequence

import numpy as np

from sarams.arrays import Floats
from sarams.schema.tracking import Scan

_LAG_S = 0.4
"""Long enough for a drone's range to change by more than its noise."""
_MOST_SCANS = 100
_MOST_DETECTIONS = 300
_LEAST_FOLD_M_PER_S = 30
"""A speed that has folded may show either sign."""
_SPEED_LEEWAY_M_PER_S = 1.5
_ANGLE_LEEWAY_DEG = 5
_RANGE_LEEWAY_M = 5
_SURE_DEVIATIONS = 5


def are_speeds_reversed(scans: Sequence[Scan]) -> bool:
    """Each pair of detections that could be one target votes. False alarms vote both ways alike."""
    times_s = np.array([scan.time_s for scan in scans])
    partners = np.searchsorted(times_s, times_s + _LAG_S)
    agreeing = opposing = 0
    for first in range(0, len(scans), math.ceil(len(scans) / _MOST_SCANS)):
        if (second := partners[first]) == len(scans):
            break
        before, after = _echoes(scans[first])[:, :, None], _echoes(scans[second])[:, None]
        ru_change, change_m, turn_deg, speed_change = after - before
        is_alike = (
            (ru_change == 0)
            & (abs(turn_deg) < _ANGLE_LEEWAY_DEG)
            & (abs(speed_change) < _SPEED_LEEWAY_M_PER_S)
        )
        expected_m = before[3] * (times_s[second] - times_s[first])
        votes = (change_m * expected_m)[is_alike & (abs(abs(change_m) - abs(expected_m)) < _RANGE_LEEWAY_M)]
        agreeing += int((votes > 0).sum())
        opposing += int((votes < 0).sum())
    return opposing - agreeing > _SURE_DEVIATIONS * math.sqrt(opposing + agreeing)


def _echoes(scan: Scan) -> Floats:
    """Four rows: a number for the RU, the range, the angle of arrival and the speed."""
    rows = [
        (zlib.crc32(seen.ru.encode()), seen.range_m, seen.aoa_deg or 0, seen.radial_m_per_s)
        for seen in scan.detections[:_MOST_DETECTIONS]
        if seen.radial_m_per_s and (seen.max_radial_m_per_s or math.inf) >= _LEAST_FOLD_M_PER_S
    ]
    return np.array(rows, np.float64).reshape(-1, 4).T
