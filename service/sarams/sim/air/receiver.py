"""A framed network's panels, each of which listens to its own place in the carrier."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.radio.geometry import Places
from sarams.schema.allocation import Prs, RuLoad
from sarams.schema.network import AntennaArray
from sarams.schema.report import Target
from sarams.sim.air.channel import Channel, with_noise
from sarams.sim.air.detector import RangeDoppler
from sarams.sim.air.signal import Signal
from sarams.sim.deployment import Deployment
from sarams.sim.panel import PanelReceiver
from sarams.sim.panel.channel import draw_fades
from sarams.sim.panel.detector import IqSamples, wrapped
from sarams.sim.panel.unit import Heard


class _Chain(NamedTuple):
    channel: Channel
    background: IqSamples
    """The clutter's echoes and the other masts' direct signals, which are the same in every trial."""
    detector: RangeDoppler


class GridReceiver(PanelReceiver):
    """For RUs that measure angles. `places` has the `prs` of each lit RU, by its id.

    In each trial the target flies level at this speed, on the compass heading, or else on one drawn afresh.
    `clutter` is the scatterers that stand still, of which `position` and `rcs_dbsm` are used.
    """

    def __init__(
        self,
        deployment: Deployment,
        places: Mapping[str, Prs],
        *,
        speed_m_per_s: float,
        heading_deg: float | None,
        clutter: Sequence[Target],
    ) -> None:
        super().__init__(deployment)
        self._speed_m_per_s = speed_m_per_s
        self._heading_deg = heading_deg
        radio = deployment.network.radio
        lit = {mast: places[ru.id] for mast, ru in enumerate(deployment.rus) if ru.id in places}
        signals = {mast: Signal.of(radio, prs) for mast, prs in lit.items()}
        scatterers = list(zip(self.true_places(clutter).points_m, clutter, strict=True))
        self._chains: dict[int, _Chain] = {}
        self.direct_snrs: list[float] = []
        """Of each lit RU's signal at each other's antennas, in one resource element."""
        for mast, signal in signals.items():
            channel = Channel(deployment, mast, lit, signals)
            others = [other for other in lit if other != mast]
            self.direct_snrs += map(channel.direct_snr, others)
            background = sum(map(channel.direct, others)) + sum(
                channel.echo(point_m, np.zeros(3), _rcs_m2(still)) for point_m, still in scatterers
            )
            self._chains[mast] = _Chain(
                channel,
                np.asarray(background, np.complex64),
                RangeDoppler(radio, signal, lit[mast].max_radial_m_per_s),
            )

    def listen(
        self,
        random: np.random.Generator,
        rus: Sequence[RuLoad],
        targets: Sequence[Target],
        frame_targets: Indices,
    ) -> Heard:
        places = self.true_places(targets)
        masts = len(self.deployment.rus)
        heard = Heard._make(
            np.stack([column] * masts, axis=1) for column in Heard.nothing(len(frame_targets))
        )
        for frame, q in enumerate(frame_targets):
            point_m, velocity_m_per_s = places.points_m[q], self._draw_velocity(random, places, q)
            (rcs_m2,) = _rcs_m2(targets[q]) * draw_fades(random, np.array([targets[q].fading_db]), masts)
            for mast, (channel, background, detector) in self._chains.items():
                echo = channel.echo(point_m, velocity_m_per_s, rcs_m2[mast])
                values, weights, snr, _ = detector.strongest(with_noise(random, echo + background))
                if snr > self.threshold:
                    is_echo = self._is_within_a_cell(mast, values, point_m)
                    heard.values[frame, mast], heard.weights[frame, mast] = values, weights
                    heard.snr[frame, mast], heard.is_echo[frame, mast] = snr, is_echo
        return heard

    def _is_within_a_cell(self, mast: int, values: Floats, point_m: Floats) -> bool:
        offset_m = point_m - self.hardware.points_m[mast]
        range_m = np.linalg.norm(offset_m)
        phase_steps = (
            self.hardware.radians_per_sine[mast] * (self.hardware.axes[mast, 1:] @ offset_m) / range_m
        )
        array = self.deployment.rus[mast].array or AntennaArray()
        beams_off = abs(wrapped(values[1:] - phase_steps)) * (array.columns, array.rows) / (2 * np.pi)
        return bool(
            abs(values[0] - range_m) < self._chains[mast].detector.range_cell_m and beams_off.max() < 1
        )

    def _draw_velocity(self, random: np.random.Generator, places: Places, q: int) -> Floats:
        heading = np.radians(random.uniform(0, 360) if self._heading_deg is None else self._heading_deg)
        level = np.sin(heading) * places.east[q] + np.cos(heading) * places.north[q]
        return np.asarray(self._speed_m_per_s * level)


def _rcs_m2(target: Target) -> float:
    return float(10 ** (target.rcs_dbsm / 10))
