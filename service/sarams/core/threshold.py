"""Warn when a bound promises what no receiver would reach."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from sarams.core.layout import Layout
from sarams.core.notices import notice_about
from sarams.core.resources import Fields
from sarams.schema.allocation import Notice
from sarams.schema.report import Objective
from sarams.solver.faint import fill_boosts
from sarams.solver.problem import Floats, Scene

THRESHOLD_SNR_DB = 18
"""Below this integrated SNR, noise peaks outbid the echo too often. docs/evidence.md derives it."""
_LEAST_CREDIBLE_ERROR_M = 0.01


def faint_echo_notices(
    layout: Layout,
    scene: Scene,
    targets: Sequence[Fields],
    delivered: Floats,
    energy: Floats,
    chosen_by: Objective | Literal["caller"],
) -> list[Notice]:
    """`delivered` is each RU's weight × power, and `energy` its symbols × power."""
    boosts = np.empty(len(targets))
    fill_boosts(*scene, delivered, energy * layout.snr_factors / 10 ** (THRESHOLD_SNR_DB / 10), boosts)
    boost_by_id = {
        target["id"]: boost
        for target, boost in zip(targets, boosts.tolist(), strict=True)
        if boost > 1 and target["peb_m"]
    }
    if not boost_by_id:
        return []
    lack_db = math.ceil(100 * math.log10(max(boost_by_id.values()))) / 10
    advice = {
        "caller": f"Give the lit RUs {lack_db:g} dB more power or symbols.",
        "min_error": f"Raise total_power_dbm and max_power_dbm by {lack_db:g} dB, or cap max_bandwidth_mhz.",
        # More budget would change nothing, since the least power leaves it unspent.
        "min_power": (
            f"The least power is {lack_db:g} dB too little: divide each accuracy_m by "
            f"{math.ceil(100 * 10 ** (lack_db / 20)) / 100:g}, or set min_power_dbm."
        ),
    }[chosen_by]
    finding = f" rests on echoes below {THRESHOLD_SNR_DB} dB of integrated SNR, where no receiver reaches it."
    return notice_about(
        "below_threshold_snr", list(boost_by_id), "The error bound of ", f"{finding} {advice}"
    )


def tiny_error_notices(targets: Sequence[Fields]) -> list[Notice]:
    ids = [target["id"] for target in targets if (target["peb_m"] or math.inf) < _LEAST_CREDIBLE_ERROR_M]
    after = " is under 1 cm. The model counts only noise, so calibration and the target's size will decide."
    return notice_about("error_below_1_cm", ids, "The error bound of ", after)
