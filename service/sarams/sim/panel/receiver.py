"""A network's panels under an allocation, and targets whose true positions only the simulation knows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.errors import Fault, InvalidInputError
from sarams.radio.geometry import Places
from sarams.schema.allocation import RuLoad
from sarams.schema.report import Target
from sarams.sim.deployment import Deployment
from sarams.sim.panel.channel import GATE_CELLS, draw_fades
from sarams.sim.panel.detector import threshold_snr
from sarams.sim.panel.unit import Heard, SimulatedRu


class Hardware(NamedTuple):
    """What a receiver knows of each panel."""

    points_m: Floats
    axes: Floats
    """Ahead, right and up."""
    radians_per_sine: Floats
    """Shape (panels, 2): the phase step between columns, and rows, for a direction along that axis."""
    half_view: Floats
    """In radians."""


class PanelReceiver:
    """Targets stand still for a frame, and do not disturb each other.

    With `common_fading`, all RUs see a target fade alike; otherwise each sees a fade of its own. With
    `false_alarms`, a noise peak anywhere in range is reported in place of a weaker echo.
    `gate_cells` is how many range cells round an echo are drawn sample by sample.
    """

    def __init__(
        self,
        deployment: Deployment,
        *,
        common_fading: bool = False,
        false_alarms: bool = False,
        gate_cells: int = GATE_CELLS,
    ) -> None:
        self.deployment = deployment
        self._common_fading = common_fading
        world, radio, masts = deployment.world, deployment.network.radio, deployment.ru_indices
        self.threshold = threshold_snr(radio.false_alarm_probability)
        self._units = [
            SimulatedRu(radio, ru, gate_cells=gate_cells, false_alarms=false_alarms) for ru in deployment.rus
        ]
        self.hardware = Hardware(
            world.masts.points_m[masts],
            world.axes[masts],
            np.array([unit.radians_per_sine for unit in self._units]),
            np.radians(world.views_deg[masts] / 2),
        )

    def mean_snrs(self, rus: Sequence[RuLoad], targets: Sequence[Target]) -> Floats:
        """Shape (targets, masts): each echo's SNR before it fades."""
        deployment = self.deployment
        gains_per_m2 = deployment.echoes(self.true_places(targets).points_m).gain_per_m2
        is_clear = np.array([[ru.id not in target.blocked for ru in deployment.rus] for target in targets])
        rcs_m2 = np.array([10 ** (target.rcs_dbsm / 10) for target in targets])
        return np.asarray(gains_per_m2 * is_clear * rcs_m2[:, None] * deployment.snr_per_gain(rus))

    def true_places(self, targets: Sequence[Target]) -> Places:
        kind = self.deployment.positions[0].kind
        for q, target in enumerate(targets):
            if not target.position or target.position.kind != kind:
                message = f"must be given in {kind}, as the RUs' are, for the target to be simulated"
                raise InvalidInputError(Fault.at(("targets", q, "position"), message))
        return self.deployment.places_of([target.position for target in targets if target.position])

    def listen(
        self,
        random: np.random.Generator,
        rus: Sequence[RuLoad],
        targets: Sequence[Target],
        frame_targets: Indices,
    ) -> Heard:
        """Shape (frames, panels). `frame_targets` says which of `targets` each frame is of.

        Of each target this uses `position`, which is the true one, `rcs_dbsm`, `fading_db` and `blocked`.
        """
        places = self.true_places(targets)
        directions = self.deployment.echoes(places.points_m).direction
        ranges_m = np.linalg.norm(places.points_m[:, None] - self.hardware.points_m, axis=-1)
        sines = np.vecdot(directions[:, :, None], self.hardware.axes[:, 1:])
        snr_per_gain = self.deployment.snr_per_gain(rus)
        fading_db = np.array([target.fading_db for target in targets])[frame_targets]
        fades = draw_fades(random, fading_db, 1 if self._common_fading else len(self._units))
        snrs = self.mean_snrs(rus, targets)[frame_targets] * fades
        subcarriers = {given.id: given.subcarriers for given in rus}
        heard = [
            unit.listen(
                random,
                subcarriers=subcarriers[ru.id],
                range_m=ranges_m[frame_targets, panel],
                sines=sines[frame_targets, panel],
                snr=snrs[:, panel],
            )
            if snr_per_gain[panel]
            else Heard.nothing(len(frame_targets))
            for panel, (ru, unit) in enumerate(zip(self.deployment.rus, self._units, strict=True))
        ]
        return Heard._make(np.stack(columns, axis=1) for columns in zip(*heard, strict=True))
