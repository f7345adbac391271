"""A report's detections as the solver's scene."""

import math

import numpy as np

from sarams.core.layout import Layout
from sarams.schema.allocation import Notice
from sarams.schema.report import Report
from sarams.solver.problem import Scene
from sarams.solver.scene import build_scene
from sarams.suggest import nearest_ids

_MOST_NAMED_RUS = 20
_NEPERS_PER_DB = math.log(10) / 10


def read_scene(layout: Layout, report: Report) -> tuple[Scene, list[Notice]]:
    """The scene, and a notice for each RU that the report names and the network lacks."""
    detections = [detection for target in report.targets for detection in target.detections]
    index_of, unknown = layout.ru_index.get, len(layout.units)
    ru_indices = [index_of(detection.ru, unknown) for detection in detections]
    rus = np.array(ru_indices, np.int64)
    counts = np.array([len(target.detections) for target in report.targets], np.int64)
    bearings_deg = np.array([detection.aoa_deg for detection in detections]) + layout.azimuths_deg[rus]
    gains = layout.receiver_factors[rus] * np.array(
        [
            math.exp(detection.gain_db * _NEPERS_PER_DB) * (1 - detection.path_overlap)
            for detection in detections
        ]
    )

    unknown_ids = [ru_id for ru_id in report.overrides if ru_id not in layout.ru_index]
    if unknown in ru_indices:
        known = rus != unknown
        unknown_ids += [detections[e].ru for e in np.flatnonzero(~known)]
        counts = np.bincount(np.repeat(np.arange(len(counts)), counts)[known], minlength=len(counts))
        rus, gains, bearings_deg = rus[known], gains[known], bearings_deg[known]
    scene = build_scene(counts, rus, gains, bearings_deg, np.ones(len(counts)))
    return scene, _unknown_ru_notices(layout, list(dict.fromkeys(unknown_ids)))


def _unknown_ru_notices(layout: Layout, ru_ids: list[str]) -> list[Notice]:
    messages = [
        f"RU {ru_id!r} is not in the network, and was ignored. {nearest_ids(ru_id, layout.ru_index)}"
        for ru_id in ru_ids[:_MOST_NAMED_RUS]
    ]
    if len(ru_ids) > _MOST_NAMED_RUS:
        messages.append(f"{len(ru_ids) - _MOST_NAMED_RUS:,} more unknown RUs were ignored.")
    return [Notice(code="unknown_ru", message=message) for message in messages]
