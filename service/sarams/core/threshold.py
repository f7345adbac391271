"""Warn when a bound rests on echoes too faint for any receiver to reach it."""

import math

import numpy as np

from sarams.core.accuracy import some_ids
from sarams.core.layout import Layout
from sarams.radio.information import SPEED_OF_LIGHT_M_PER_S
from sarams.schema.allocation import Notice
from sarams.schema.report import Report
from sarams.solver.problem import Scene
from sarams.solver.solve import Solution

THRESHOLD_SNR_DB = 18
"""Below this integrated SNR, noise peaks outbid the echo too often. docs/evidence.md derives it."""
_TOLERATED_RISE = 1.15


def faint_echo_notices(layout: Layout, report: Report, scene: Scene, solution: Solution) -> list[Notice]:
    radio = layout.registration.network.radio
    if radio.model != "nr":
        return []
    # An echo's integrated SNR is its information λ times 3c² / (8π² Δf² (N_s² − 1)).
    per_information = 3 * (SPEED_OF_LIGHT_M_PER_S / (radio.subcarrier_spacing_khz * 1e3 * math.pi)) ** 2 / 8
    snr_per_gain = per_information * layout.menu.rows["symbols"][solution.choice] * solution.power
    echoes = scene.echoes.copy()
    echoes["gain"] *= echoes["gain"] * snr_per_gain[echoes["ru"]] >= 10 ** (THRESHOLD_SNR_DB / 10)
    without_faint = layout.outline.precisions(Scene(scene.targets, echoes), solution.choice, solution.power)
    resting = np.flatnonzero(solution.triage.kept & (_TOLERATED_RISE * without_faint < solution.precisions))
    if len(resting) == 0:
        return []
    message = (
        f"The error bound of {some_ids([report.targets[q].id for q in resting])} rests on echoes below "
        f"{THRESHOLD_SNR_DB} dB of integrated SNR, where no receiver reaches it. Allow more power or symbols."
    )
    return [Notice(code="below_threshold_snr", message=message)]
