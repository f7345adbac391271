"""One position from one frame's peaks, with no hint of where the target is.

A peak may be a false alarm. Where elements are over half a wavelength apart it also fits several directions,
the grating lobes, and ranges alone fit two mirrored points. So every such reading starts a fit of its own,
which takes in the peaks that agree with it, and the fit that explains the most wins. Between fits that
explain the same, one above the lowest mast is preferred.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.sim.panel.detector import direction_of, wrapped
from sarams.sim.panel.receiver import Hardware

_SEEDS = 2
"""The directions of this many of the strongest peaks start fits, and so does that of the nearest."""
_RANGE_SEEDS = 4
_MOST_LOBES = 3
"""To each side of the boresight, on each axis."""
_AGREEMENT = 25
"""The most χ² of a peak that agrees with a fit: five standard deviations."""
_LOW_PENALTY = 2 * math.log(100)
"""In χ²: the peaks must favour a point beneath the lowest mast by 100 to 1."""
_SLACKS = (1, 0.5, 0.2, 0.05, 0.01, 0, 0, 0)
"""At each step of a fit, the share of its start's uncertainty that is still allowed for."""
_VIEW_MARGIN = math.radians(3)
_KNOWN_HEIGHT_WEIGHT_PER_M2 = 1e8


class Readings(NamedTuple):
    """Shape (frames, peaks), with each frame's strongest first. An empty place has no weight."""

    panel: Indices
    values: Floats
    """With a last axis: the range in metres, and the phase steps between columns and between rows."""
    weights: Floats
    """The inverse variance of each value; zero for one that was not measured."""
    excess_snr: Floats
    """Over the threshold: the log of the odds against a false alarm, but for a constant."""

    def of(self, frames: Indices) -> "Readings":
        return Readings._make(column[frames] for column in self)


class Levels(NamedTuple):
    """For each frame, heights as distances along `up`."""

    up: Floats
    known_m: Floats
    """NaN unless the target's height is known."""
    lowest_mast_m: Floats


class _Starts(NamedTuple):
    frame: Indices
    points_m: Floats
    uncertainty_m: Floats


def fuse(hardware: Hardware, readings: Readings, levels: Levels) -> Floats:
    """A point for each frame. NaN where its peaks settle none."""
    found = [*_lobe_starts(hardware, readings), *_range_starts(hardware, readings, levels)]
    starts = _Starts(*map(np.concatenate, zip(*found, strict=True)))
    start_levels = Levels._make(column[starts.frame] for column in levels)
    fits_m, costs = _fit(hardware, readings.of(starts.frame), start_levels, starts)
    order = np.lexsort((costs, starts.frame))
    best = order[np.unique(starts.frame[order], return_index=True)[1]]
    best = best[np.isfinite(costs[best])]
    fixes_m = np.full((len(readings.panel), 3), np.nan)
    fixes_m[starts.frame[best]] = fits_m[best]
    return fixes_m


def _lobe_starts(hardware: Hardware, readings: Readings) -> list[_Starts]:
    """Every point that the range and phase steps of a seeding peak could mean."""
    has_angle = readings.weights[..., 1:].any(axis=-1)
    ranges_m = np.where(has_angle, readings.values[..., 0], np.inf)
    is_nearest = ranges_m == ranges_m.min(axis=1, keepdims=True)
    frame, peak = np.nonzero(has_angle & ((has_angle.cumsum(axis=1) <= _SEEDS) | is_nearest))
    panel = readings.panel[frame, peak]
    values = readings.values[frame, peak]
    weights = readings.weights[frame, peak, 1:]
    scales = hardware.radians_per_sine[panel]
    deviations = 1 / np.maximum(np.sqrt(weights) * scales, 2)
    most = min(math.ceil(hardware.radians_per_sine.max() / (2 * np.pi)), _MOST_LOBES)
    starts = []
    for lobes in itertools.product(range(-most, most + 1), repeat=2):
        sines = (values[:, 1:] + 2 * np.pi * np.array(lobes)) / scales
        is_real = np.linalg.norm(np.maximum(abs(sines) - 4 * deviations, 0), axis=1) <= 1
        for side, is_in_view in ((1, True), (-1, hardware.half_view[panel] > np.pi / 2)):
            is_start = is_real & is_in_view
            direction = direction_of(hardware.axes[panel[is_start]], sines[is_start], side)
            # Toward the panel's own plane, a sine says ever less of the angle.
            cosine = abs(np.vecdot(direction, hardware.axes[panel[is_start], 0]))
            deviation = deviations[is_start].max(axis=1)
            uncertainty_m = values[is_start, 0] * deviation / np.maximum(cosine, np.sqrt(deviation))
            points_m = hardware.points_m[panel[is_start]] + values[is_start, :1] * direction
            starts.append(_Starts(frame[is_start], points_m, uncertainty_m))
    return starts


def _range_starts(hardware: Hardware, readings: Readings, levels: Levels) -> list[_Starts]:
    """The two points where three spheres meet, or two and the known height, if a peak lacks an angle."""
    is_peak = readings.weights[..., 0] > 0
    lacks_angle = is_peak & ~readings.weights.all(axis=-1)
    is_known = np.isfinite(levels.known_m)
    starts = []
    for size, applies in ((2, is_known), (3, ~is_known)):
        for peaks in map(list, itertools.combinations(range(min(is_peak.shape[1], _RANGE_SEEDS)), size)):
            frame = np.flatnonzero(
                applies & is_peak[:, peaks].all(axis=1) & lacks_angle[:, peaks].any(axis=1)
            )
            masts_m = hardware.points_m[readings.panel[frame][:, peaks]]
            ranges_m = readings.values[frame][:, peaks, 0]
            # From the first mast, each other sphere cuts the first in a plane: normal · point = level.
            normals = masts_m[:, 1:] - masts_m[:, :1]
            plane_levels = ((normals**2).sum(axis=-1) + ranges_m[:, :1] ** 2 - ranges_m[:, 1:] ** 2) / 2
            if size == 2:
                up = levels.up[frame]
                normals = np.concatenate([normals, up[:, None]], axis=1)
                rise_m = levels.known_m[frame] - np.vecdot(up, masts_m[:, 0])
                plane_levels = np.column_stack([plane_levels, rise_m])
            line = np.cross(normals[:, 0], normals[:, 1])
            meets = np.linalg.norm(line, axis=1) > 1e-3
            line = line[meets] / np.linalg.norm(line[meets], axis=1, keepdims=True)
            system = np.concatenate([normals[meets], line[:, None]], axis=1)
            foot_m = np.linalg.solve(system, np.pad(plane_levels[meets], ((0, 0), (0, 1)))[..., None])[..., 0]
            reach_m = np.sqrt(np.maximum(ranges_m[meets, 0] ** 2 - (foot_m**2).sum(axis=1), 0))[:, None]
            uncertainty_m = 3 / np.sqrt(readings.weights[frame[meets]][:, peaks, 0].min(axis=1))
            for side in (1, -1):
                starts.append(
                    _Starts(frame[meets], masts_m[meets, 0] + foot_m + side * reach_m * line, uncertainty_m)
                )
    return starts


def _fit(hardware: Hardware, readings: Readings, levels: Levels, starts: _Starts) -> tuple[Floats, Floats]:
    """Weighted least squares by Gauss-Newton from each start, and its cost: infinite if it is no fix."""
    masts_m = hardware.points_m[readings.panel]
    axes = hardware.axes[readings.panel]
    scales = hardware.radians_per_sine[readings.panel]
    half_view = hardware.half_view[readings.panel]
    is_known = np.isfinite(levels.known_m)
    level_pull = _KNOWN_HEIGHT_WEIGHT_PER_M2 * is_known[:, None] * levels.up
    points_m = starts.points_m.copy()
    for slack in _SLACKS:
        offsets_m = points_m[:, None] - masts_m
        distances_m = np.maximum(np.sqrt(np.vecdot(offsets_m, offsets_m)), 1e-3)[..., None]
        directions = offsets_m / distances_m
        cosines = np.vecdot(axes, directions[:, :, None])
        residuals = readings.values - np.concatenate([distances_m, scales * cosines[..., 1:]], axis=-1)
        residuals[..., 1:] = wrapped(residuals[..., 1:])
        per_m = np.concatenate([np.ones_like(distances_m), scales / distances_m], axis=-1)
        slack_m = slack * starts.uncertainty_m[:, None, None]
        weights = readings.weights / (1 + readings.weights * (slack_m * per_m) ** 2)
        misfits = np.vecdot(weights, residuals**2)
        # Measured as a distance from the edge of view, since overhead any bearing is close to it.
        beyond = np.clip(abs(np.arctan2(cosines[..., 1], cosines[..., 0])) - half_view, 0, np.pi / 2)
        is_in_view = np.hypot(cosines[..., 0], cosines[..., 1]) * np.sin(beyond) < _VIEW_MARGIN
        is_used = (misfits < _AGREEMENT) & is_in_view & (weights[..., 0] > 0)

        slopes = axes - cosines[..., None] * directions[:, :, None]
        slopes[:, :, 0] = directions
        slopes = (slopes * per_m[..., None]).reshape(len(points_m), 3 * masts_m.shape[1], 3)
        pulls = slopes.mT * (weights * is_used[..., None]).reshape(slopes.shape[:2])[:, None]
        # The damping keeps a step short along a direction that no peak constrains.
        damping = np.eye(3) / (0.1 * distances_m.min(axis=1)[..., None]) ** 2
        normal = pulls @ slopes + level_pull[:, :, None] * levels.up[:, None] + damping
        rise_m = np.nan_to_num(levels.known_m - np.vecdot(points_m, levels.up))
        pull = np.vecdot(pulls, residuals.reshape(slopes.shape[:2])[:, None]) + level_pull * rise_m[:, None]
        points_m += np.linalg.solve(normal, pull[..., None])[..., 0]

    costs = np.vecdot(is_used, misfits - _AGREEMENT - 2 * readings.excess_snr)
    costs += _LOW_PENALTY * (np.vecdot(points_m, levels.up) < levels.lowest_mast_m)
    measured = np.count_nonzero(readings.weights * is_used[..., None], axis=(1, 2)) + is_known
    return points_m, np.where(measured >= 3, costs, np.inf)
