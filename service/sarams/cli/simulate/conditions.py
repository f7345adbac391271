"""What `sarams simulate` asks of `nr3d`, and the clutter and false alarms that it flies in."""

import argparse
from typing import Any

from sarams.cli.support import say
from sarams.schema.network import Network
from sarams.schema.report import Options, Target
from sarams.sim.panel.scanner import FALSE_ALARM_REACH_M, doppler_cell_m_per_s

_DEFAULT_FALSE_ALARMS = 2


def false_alarms(settings: argparse.Namespace) -> float:
    return _DEFAULT_FALSE_ALARMS if settings.false_alarms is None else float(settings.false_alarms)


def with_notch(settings: argparse.Namespace, network: Network) -> Network:
    """A service's network keeps its own unless the flag is given, so that its console shows the run."""
    radio = network.radio
    notch_m_per_s = settings.min_radial_m_per_s
    if notch_m_per_s is None and not settings.url and "min_radial_m_per_s" not in radio.model_fields_set:
        # Taking off the frame's mean costs an echo about 3 dB there.
        notch_m_per_s = min(float(f"{doppler_cell_m_per_s(radio) / 2:.2g}"), 1000)
    if notch_m_per_s in (None, radio.min_radial_m_per_s):
        return network
    return network.model_copy(
        update={"radio": radio.model_copy(update={"min_radial_m_per_s": notch_m_per_s})}
    )


def spatial_options(settings: argparse.Namespace, network: Network, template: Target) -> dict[str, Any]:
    """Also says what they ask for, and under which conditions."""
    objective = settings.objective or "min_airtime"
    confidence = settings.confidence or Options().confidence
    say(
        f"Each target: {template.kind or 'as watched for'}, {template.rcs_dbsm:g} dBsm, wanted within "
        f"{template.accuracy_m:g} m {100 * confidence:g}% of the time, under {objective}.",
        f"Each lit RU: {false_alarms(settings):g} false alarms an interval within {FALSE_ALARM_REACH_M:,} m, "
        f"and a clutter notch of {network.radio.min_radial_m_per_s:g} m/s; "
        "see --false-alarms and --min-radial-m-per-s.",
    )
    return {
        "objective": objective,
        "confidence": confidence,
        "robust": bool(settings.robust),
        "allow_idle": True,
    }
