"""Ready-made networks, for the demo, the examples and the study."""

import cmath
import copy
import itertools
import math
from typing import Any

Json = dict[str, Any]

HEXAGON_CORNERS_M = [500 * complex(math.cos(k * math.pi / 3), math.sin(k * math.pi / 3)) for k in range(6)]
"""East is the real part, and north the imaginary."""
_UMA_SPACING_M = 500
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
EXAMPLE_DRONES = [
    {"id": name, "kind": "small_uav", "accuracy_m": 10, "vertical_accuracy_m": 10, "position": position}
    for name, position in (
        ("quadcopter", {"x_m": 140, "y_m": -90, "height_m": 80}),
        ("survey", {"x_m": -210, "y_m": 160, "height_m": 220}),
    )
]
"""For the `uma` network."""
EXAMPLE_AREA = {
    "id": "airfield",
    "polygon": [
        {"x_m": x_m, "y_m": y_m} for x_m, y_m in ((-250, -250), (250, -250), (250, 250), (-250, 250))
    ],
    "min_height_m": 25,
    "max_height_m": 300,
    "kind": "small_uav",
    "detection_probability": 0.95,
}
"""A 500 m square round the `uma` network's central site."""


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


def uma_network(*, site_count: int = 7, system_loss_db: float = 0) -> Json:
    """The urban macro layout of 3GPP TR 38.765: sites 500 m apart in rings round a centre, three sectors
    each.

    The splits, fronthaul and compute are our own. There is no power budget.
    """
    corners = [_UMA_SPACING_M * cmath.exp(1j * math.radians(90 - 60 * side)) for side in range(6)]
    rings = (
        (ring - step) * corners[side] + step * corners[(side + 1) % 6]
        for ring in itertools.count(1)
        for side in range(6)
        for step in range(ring)
    )
    sites = [0j, *itertools.islice(rings, site_count - 1)]
    panel = {
        "split": "7.2a",
        "array": {"row_spacing": 0.8},
        "max_power_dbm": 37,
        "noise_figure_db": 5,
        "fronthaul_mbps": 10_000,
        "compute_gops": 300,
        "max_airtime": 0.1,
        "system_loss_db": system_loss_db,
    }
    return {
        "radio": {"model": "nr3d", "carrier_ghz": 4},
        "dus": [{"id": f"du{number}", "compute_gops": 270} for number in range(1, len(sites) + 1)],
        "rus": [
            {"id": f"s{number}{sector}", "du": f"du{number}", "azimuth_deg": azimuth_deg}
            | {
                "position": {
                    "x_m": round(site.real, 1) + 0.0,
                    "y_m": round(site.imag, 1) + 0.0,
                    "height_m": 25,
                }
            }
            | copy.deepcopy(panel)
            for number, site in enumerate(sites, start=1)
            for sector, azimuth_deg in zip("abc", (60, 180, 300), strict=True)
        ],
    }


def tdd_network() -> Json:
    """The `uma` network on a DDDSU carrier, of whose symbols sensing may take five blocks in each pattern."""
    network = uma_network()
    return network | {"frame": {"tdd": "DDDSU"}, "rus": [ru | {"max_airtime": 0.45} for ru in network["rus"]]}


def demo_networks() -> dict[str, Json]:
    return {"default": hexagon_network(), "drones": uma_network(), "tdd": tdd_network()}
