"""Detections into the solver's tables."""

import math

import numpy as np

from sarams.solver.jit import entry_point
from sarams.solver.problem import ECHO, TARGET, Floats, Indices, Scene, Table

RU_COLUMN, ANGLE_COLUMN, GAIN_COLUMN = range(3)


def build_scene(
    counts: Indices, detections: Floats, ru_angles_deg: Floats, ru_gains: Floats, scales: Floats
) -> Scene:
    """Target q owns the next `counts[q]` rows of `detections`: an RU's index, an angle in degrees and a gain.

    The RU's own angle is added to each, and its own gain multiplied in.
    """
    scene = Scene(np.empty(len(counts), TARGET), np.empty(len(detections), ECHO))
    fill_scene(scene.targets, scene.echoes, counts, detections, ru_angles_deg, ru_gains, scales)
    return scene


@entry_point
def fill_scene(
    targets: Table,
    echoes: Table,
    counts: Indices,
    detections: Floats,
    ru_angles_deg: Floats,
    ru_gains: Floats,
    scales: Floats,
) -> None:
    """Turn each target's frame to its strongest echo, whose phasor is then exactly zero.

    Beside a mast one echo outweighs the rest by 100 dB, and the mean phasor lies within 1e-10 of its own.
    Only near zero does a float hold such a difference to full precision.
    """
    end = 0
    for q, target in enumerate(targets):
        target.first, target.end, target.scale = end, end + counts[q], scales[q]
        end = target.end
        highest_gain = target.frame_deg = 0.0
        for e in range(target.first, target.end):
            echo = echoes[e]
            echo.ru = int(detections[e, RU_COLUMN])
            echo.gain = detections[e, GAIN_COLUMN] * ru_gains[echo.ru]
            if echo.gain > highest_gain:
                highest_gain, target.frame_deg = (
                    echo.gain,
                    detections[e, ANGLE_COLUMN] + ru_angles_deg[echo.ru],
                )
        for e in range(target.first, target.end):
            bearing_deg = detections[e, ANGLE_COLUMN] + ru_angles_deg[echoes[e].ru]
            # Opposite bearings carry the same information. Folding in degrees makes them exactly equal.
            angle = math.radians((bearing_deg - target.frame_deg + 90.0) % 180.0 - 90.0)
            echoes[e].phasor = complex(-2.0 * math.sin(angle) * math.sin(angle), math.sin(2.0 * angle))
