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
    ru_index = layout.ru_index
    unknown_ids = [ru_id for ru_id in report.overrides if ru_id not in ru_index]
    counts: list[int] = []
    rows: list[float] = []
    for target in report.targets:
        filled = len(rows)
        for detection in target.detections:
            # The model's own dict is several times quicker to read than its attributes.
            fields = detection.__dict__
            if (k := ru_index.get(fields["ru"])) is None:
                unknown_ids.append(fields["ru"])
            else:
                gain = math.exp(fields["gain_db"] * _NEPERS_PER_DB) * (1 - fields["path_overlap"])
                rows += (k, fields["aoa_deg"], gain)
        counts.append((len(rows) - filled) // 3)
    detections = np.fromiter(rows, np.float64, len(rows)).reshape(-1, 3)
    scales = np.array([1.0] * len(counts))
    scene = build_scene(
        np.array(counts, np.int64), detections, layout.azimuths_deg, layout.receiver_factors, scales
    )
    return scene, _unknown_ru_notices(layout, list(dict.fromkeys(unknown_ids))) if unknown_ids else []


def _unknown_ru_notices(layout: Layout, ru_ids: list[str]) -> list[Notice]:
    messages = [
        f"RU {ru_id!r} is not in the network, and was ignored. {nearest_ids(ru_id, layout.ru_index)}"
        for ru_id in ru_ids[:_MOST_NAMED_RUS]
    ]
    if len(ru_ids) > _MOST_NAMED_RUS:
        messages.append(f"{len(ru_ids) - _MOST_NAMED_RUS:,} more unknown RUs were ignored.")
    return [Notice(code="unknown_ru", message=message) for message in messages]
