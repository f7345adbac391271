"""Promises that the model's rule is too bold for.

The rule for hearing limits each echo's chance of being missed, and not their sum. And J says only how sharp a
fix is at the true point: not that a range is a sphere, nor whether another point fits as well.
"""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sarams.allocation.notices import notice_about
from sarams.arrays import Floats, Indices, Mask
from sarams.radio.antennas import measures_angles
from sarams.radio.detection import error_factor, hearing_snr, miss_chance, share_within
from sarams.schema.allocation import Notice
from sarams.schema.network import Network
from sarams.schema.report import Report
from sarams.solver.power import Waveforms
from sarams.solver.spatial.scene import SpatialScene

# docs/evidence.md says how these two were chosen.
_MOST_EXPOSURE = 0.03
_MOST_BEND = 0.15

_LOUDNESSES = np.geomspace(1, 16, 17)
"""Of an echo, over the least that is heard."""
_ERROR_RATIOS = np.linspace(0, 1, 11)
MEASURES_ANGLES = -1


class _Curves(NamedTuple):
    miss_chances: Floats
    """At each of _LOUDNESSES."""
    spoilt_shares: Floats
    """Of the trials within the promise, those that a miss spoils, at each of _ERROR_RATIOS."""


@functools.lru_cache(maxsize=256)
def _curves(confidence: float, fading_db: float, false_alarm_probability: float) -> _Curves:
    snr = hearing_snr(confidence, fading_db, false_alarm_probability)
    kappa = error_factor(confidence, fading_db)
    return _Curves(
        np.array(
            [miss_chance(snr * loudness, fading_db, false_alarm_probability) for loudness in _LOUDNESSES]
        ),
        np.array([1 - share_within(kappa * ratio, fading_db) / confidence for ratio in _ERROR_RATIOS]),
    )


def ranging_sites(network: Network, sites: Indices) -> Indices:
    """The sites of the RUs that measure ranges alone."""
    return np.where([measures_angles(ru) for ru in network.rus], MEASURES_ANGLES, sites)


class Risks(NamedTuple):
    is_heard: Mask
    echo_exposures: Floats
    """Each echo's part of its target's *exposure*: the chance that a missed echo spoils a trial."""
    is_exposed: Mask
    excess_bends: Floats
    """Each target's bend, over the most that is harmless."""
    is_mirrored: Mask
    """Two circles meet twice. Three spheres do too, but one of those points is usually underground."""


class PromisedErrors:
    """What some of a report's targets are promised under one choice of options."""

    def __init__(
        self,
        network: Network,
        report: Report,
        scene: SpatialScene,
        waveforms: Waveforms,
        *,
        is_promised: Mask,
        sites: Indices,
    ) -> None:
        """`sites` is from `ranging_sites`."""
        self._report = report
        self._scene = scene
        self._waveforms = waveforms
        self._is_promised = is_promised
        self._false_alarm_probability = network.radio.false_alarm_probability
        # These have one entry for each echo.
        self.target = scene.echo_rows().target
        self.ru = scene.echoes["ru"]
        self.site = sites[self.ru]
        self._fadings_db = np.array([target.fading_db for target in report.targets])[self.target]

    @functools.cached_property
    def loudness_per_w(self) -> Floats:
        loudness: Floats = self._waveforms.symbols[self.ru] / self._scene.echoes["need"]
        return loudness

    def notices(self, power: Floats) -> list[Notice]:
        found = self.risks(power)
        advice = "Set options.robust, which spends spare power on it."
        if self._report.options.robust:
            advice = "Spare power did not settle it: it needs a higher budget or ceiling, or one more RU."

        def about(is_named: Mask, finding: str) -> tuple[list[str], str, str]:
            after = f" {finding} less often than the confidence says. {advice}"
            return self.ids(np.flatnonzero(is_named)), "The error of ", after

        exposed = "needs echoes that are only just heard, so it may hold 2 to 5 points"
        curved = "is so long that the ranges' spheres curve within it, so it may hold"
        mirrored = "rests on two masts' ranges, which fit a mirrored point too, so it may hold far"
        return [
            *notice_about("promise_at_risk", *about(found.is_exposed, exposed)),
            *notice_about("curved_fix", *about(found.excess_bends > 1, curved)),
            *notice_about("mirrored_fix", *about(found.is_mirrored, mirrored)),
        ]

    def ids(self, indices: Iterable[int]) -> list[str]:
        return [self._report.targets[q].id for q in indices]

    def risks(self, power: Floats) -> Risks:
        loudness = (self._waveforms.symbols * power)[self.ru] / self._scene.echoes["need"]
        is_heard = (loudness >= 1) & self._is_promised[self.target]
        reliances, bends = self._scene.sensitivities(self._waveforms, power)
        parts = self._exposure_parts(np.where(is_heard, loudness, np.inf), reliances)
        exposures = [np.bincount(self.target, part, len(bends)) for part in parts.T]
        return Risks(
            is_heard=is_heard,
            echo_exposures=np.maximum(*parts.T),
            is_exposed=np.maximum(*exposures) > _MOST_EXPOSURE,
            excess_bends=self._is_promised * bends / _MOST_BEND,
            is_mirrored=self._is_mirrored(is_heard),
        )

    def _exposure_parts(self, loudness: Floats, reliances: Floats) -> Floats:
        """Shape (echoes, goals)."""
        parts = np.zeros_like(reliances)
        is_faint = loudness < _LOUDNESSES[-1]
        for fading_db in set(self._fadings_db[is_faint].tolist()):
            echoes = is_faint & (self._fadings_db == fading_db)
            curves = _curves(self._report.options.confidence, fading_db, self._false_alarm_probability)
            misses = np.interp(loudness[echoes], _LOUDNESSES, curves.miss_chances)
            parts[echoes] = misses[:, None] * np.interp(
                reliances[echoes], _ERROR_RATIOS, curves.spoilt_shares
            )
        return parts

    def _is_mirrored(self, is_heard: Mask) -> Mask:
        is_mirrored = self._is_promised.copy()
        is_mirrored[self.target[is_heard & (self.site == MEASURES_ANGLES)]] = False
        # A prior that is worth having tells the two points apart.
        is_mirrored &= self._scene.targets["prior_variance"][:, 0] > self._report.options.give_up_error_m**2
        for q in np.flatnonzero(is_mirrored).tolist():
            echoes = self.echoes_of(q)
            is_mirrored[q] = len(set(self.site[echoes][is_heard[echoes]].tolist())) < 3
        return is_mirrored

    def echoes_of(self, q: int) -> slice:
        return slice(self._scene.targets["first"][q], self._scene.targets["end"][q])
