"""Ready-made networks, for the demo, the examples and the study."""

import math
from typing import Any

Json = dict[str, Any]

HEXAGON_CORNERS_M = [500 * complex(math.cos(k * math.pi / 3), math.sin(k * math.pi / 3)) for k in range(6)]
"""East is the real part, and north the imaginary."""
_HEXAGON_SPLITS = ("8", "7.1", "7.2b", "7.2b", "7.2a", "7.2")

EXAMPLE_TARGETS = [
    {
        "id": "car",
        "detections": [
            {"ru": "ru1", "aoa_deg": -16.9, "gain_db": -140.0},
            {"ru": "ru3", "aoa_deg": 12.5, "gain_db": -141.3},
            {"ru": "ru4", "aoa_deg": 21.1, "gain_db": -136.2},
            {"ru": "ru5", "aoa_deg": 5.8, "gain_db": -129.7},
        ],
    },
    {"id": "truck", "position": {"x_m": 190, "y_m": 110}},
]
"""On the hexagon: one by its detections, and one by its position."""


def budget_dbm(ru_count: int, power_share: float) -> float:
    """The paper's P_tot = α·K·P_max, at the default P_max."""
    return round(23 + 10 * math.log10(power_share * ru_count), 3)


def hexagon_network(power_share: float = 0.1) -> Json:
    """The paper's: six RUs on a 500 m circle, facing its centre, three to a DU."""
    return {
        "total_power_dbm": budget_dbm(6, power_share),
        "dus": [{"id": "du1", "compute_gops": 60}, {"id": "du2", "compute_gops": 60}],
        "rus": [
            {"id": f"ru{k + 1}", "du": f"du{k // 3 + 1}", "split": split, "azimuth_deg": (270 - 60 * k) % 360}
            | {"position": {"x_m": round(corner.real, 3), "y_m": round(corner.imag, 3)}}
            for k, (split, corner) in enumerate(zip(_HEXAGON_SPLITS, HEXAGON_CORNERS_M, strict=True))
        ],
    }
