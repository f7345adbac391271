"""Detections into the solver's tables."""

import math

import numpy as np

from sarams.solver.jit import entry_point
from sarams.solver.problem import ECHO, TARGET, Floats, Indices, Scene


def build_scene(counts: Indices, rus: Indices, gains: Floats, bearings_deg: Floats, scales: Floats) -> Scene:
    """Target q owns the next `counts[q]` echoes. Bearings may start from any common direction."""
    scene = Scene(np.empty(len(counts), TARGET), np.empty(len(rus), ECHO))
    fill_scene(scene, counts, rus, gains, bearings_deg, scales)
    return scene


@entry_point
def fill_scene(
    scene: Scene, counts: Indices, rus: Indices, gains: Floats, bearings_deg: Floats, scales: Floats
) -> None:
    """Turn each target's frame to its strongest echo, whose phasor is then exactly zero.

    Beside a mast one echo outweighs the rest by 100 dB, and the mean phasor lies within 1e-10 of its own.
    Only near zero does a float hold such a difference to full precision.
    """
    end = 0
    for q, target in enumerate(scene.targets):
        target.first, target.end, target.scale = end, end + counts[q], scales[q]
        end = target.end
        strongest = target.first
        for e in range(target.first, target.end):
            if gains[e] > gains[strongest]:
                strongest = e
        for e in range(target.first, target.end):
            # Opposite bearings carry the same information. Folding in degrees makes them exactly equal.
            angle = math.radians((bearings_deg[e] - bearings_deg[strongest] + 90.0) % 180.0 - 90.0)
            echo = scene.echoes[e]
            echo.ru, echo.gain = rus[e], gains[e]
            echo.phasor = complex(-2.0 * math.sin(angle) * math.sin(angle), math.sin(2.0 * angle))
