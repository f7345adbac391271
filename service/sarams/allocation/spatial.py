"""Targets in three dimensions, located by the ranges and angles of the echoes that are heard."""

import functools
from dataclasses import replace

import numpy as np

from sarams.allocation.assumptions import (
    late_echo_notices,
    near_miss_notices,
)
from sarams.allocation.geometry import Accuracies, Scored
from sarams.allocation.mending import mended
from sarams.allocation.risks import PromisedErrors, ranging_sites
from sarams.allocation.spatial_errors import Covariances, located
from sarams.allocation.spatial_reader import SpatialReader
from sarams.allocation.state import NetworkState
from sarams.arrays import Indices, Mask
from sarams.schema.allocation import Notice, TargetAccuracy
from sarams.schema.report import Options, Report
from sarams.solver.power import Waveforms
from sarams.solver.scene import Scene
from sarams.solver.search.solution import Solution
from sarams.solver.spatial.scene import SpatialScene


class SpatialGeometry(SpatialReader):
    methods = ("exact", "equal_power")

    def describe(self, state: NetworkState, report: Report, scored: Scored) -> Accuracies:
        assert isinstance(scored.scene, SpatialScene)
        waveforms, power = scored.waveforms, scored.power
        energy = waveforms.symbols * power
        scene = scored.scene.heard_with(energy)
        hearing_ids = [state.ru_ids[k] for k in scene.echoes["ru"].tolist()]
        spans = scene.targets[["first", "end"]].tolist()
        covariances = list(
            Covariances.of_each(report.targets, report.options.confidence, scene, waveforms, power)
        )
        chances = self._detection_probabilities(state, report, scored).tolist()
        is_located = (scored.precisions > 0) & np.array(scored.kept, np.bool_)
        targets: list[TargetAccuracy] = []
        for q, (target, (first, end)) in enumerate(zip(report.targets, spans, strict=True)):
            if is_located[q]:
                targets.append(
                    located(target, report.options, covariances[q], hearing_ids[first:end], chances[q])
                )
            else:
                lost = TargetAccuracy.without_position(target.id, is_counted=scored.kept[q])
                targets.append(
                    lost.model_copy(
                        update={"heard_by": hearing_ids[first:end], "detection_probability": chances[q]}
                    )
                )
        notices = self._promises(report, scene, waveforms, is_located).notices(power)
        notices += late_echo_notices(
            self.network.radio, report.targets, scene, waveforms, power, is_located=is_located
        )
        if scored.chosen_by == "caller":
            notices += near_miss_notices(state.ru_ids, targets, scored.scene, energy)
        return Accuracies(targets, notices)

    def answering_ns(self, scene: Scene, options: Options) -> int:
        an_echo_ns = 900 if options.robust else 300
        return (
            super().answering_ns(scene, options)
            + 20_000 * len(scene.targets)
            + an_echo_ns * len(scene.echoes)
        )

    def mend(self, report: Report, scene: Scene, solution: Solution) -> tuple[Solution, list[Notice]]:
        is_promised = solution.triage.kept & (solution.precisions > 0)
        promises = self._promises(report, scene, solution.waveforms, is_promised)
        power, notices = mended(promises, solution.fleet, solution.power)
        if notices:
            solution = replace(solution, power=power, precisions=scene.precisions(solution.waveforms, power))
        return solution, notices

    def _promises(
        self, report: Report, scene: Scene, waveforms: Waveforms, is_promised: Mask
    ) -> PromisedErrors:
        assert isinstance(scene, SpatialScene)
        return PromisedErrors(
            self.network, report, scene, waveforms, is_promised=is_promised, sites=self._sites
        )

    @functools.cached_property
    def _sites(self) -> Indices:
        return ranging_sites(self.network, self.world.sites)
