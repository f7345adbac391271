"""Seeded scenarios: the paper's hexagon, networks of unlike RUs, and grids of any size.

Each function returns a plain request body, with its network inline.
"""

import cmath
import math
from typing import Any

import numpy as np

from sarams.presets import HEXAGON_CORNERS_M, Json, budget_dbm, hexagon_network, uma_network
from sarams.radio.physics import SPEED_OF_LIGHT_M_PER_S
from sarams.schema.network import SPLITS

Point = complex
"""Metres east (real part) and north (imaginary part)."""

_WAVELENGTH_M = SPEED_OF_LIGHT_M_PER_S / 3.5e9
_RCS_DBSM = 7
_GRID_SPACING_M = 400


def _detection(ru: Json, mast: Point, target: Point) -> Json:
    """The echo that the radar equation gives."""
    offset = target - mast
    antenna_gain = ru.get("tx_antennas", 8) * ru.get("rx_antennas", 8)
    gain = antenna_gain * _WAVELENGTH_M**2 / ((4 * math.pi) ** 3 * max(abs(offset), 1) ** 4)
    bearing_deg = math.degrees(math.atan2(offset.real, offset.imag))
    return {
        "ru": ru["id"],
        "aoa_deg": round((bearing_deg - ru.get("azimuth_deg", 0) + 180) % 360 - 180, 3),
        "gain_db": round(10 * math.log10(gain) + _RCS_DBSM, 2),
    }


def _request(network: Json, detections: list[list[Json]]) -> Json:
    targets = [{"id": f"t{q + 1}", "detections": seen} for q, seen in enumerate(detections)]
    return {"network": network, "targets": targets}


def hexagon(seed: int, target_count: int = 3, power_share: float = 0.1, *, by_position: bool = False) -> Json:
    """The paper's scenario, with targets uniform in the hexagon."""
    random = np.random.default_rng(seed)
    network = hexagon_network(power_share)
    points = []
    for _ in range(target_count):
        # Every second corner spans one of the three rhombi that tile the hexagon.
        corner = 2 * int(random.integers(3))
        points.append(
            random.random() * HEXAGON_CORNERS_M[corner] + random.random() * HEXAGON_CORNERS_M[corner - 2]
        )
    if by_position:
        targets = [
            {"id": f"t{q + 1}", "position": {"x_m": p.real, "y_m": p.imag}} for q, p in enumerate(points)
        ]
        return {"network": network, "targets": targets}
    masts = list(zip(network["rus"], HEXAGON_CORNERS_M, strict=True))
    return _request(network, [[_detection(ru, mast, point) for ru, mast in masts] for point in points])


def mixed(seed: int) -> Json:
    """Three to eight unlike RUs, with blocked paths, multipath and targets at the foot of a mast."""
    random = np.random.default_rng(seed)

    def pick(*values: Any) -> Any:
        return values[random.integers(len(values))]

    ru_count = int(random.integers(3, 9))
    rus_per_du = pick(2, 3)
    wideband = pick(True, False)
    rus = [
        {
            "id": f"ru{k + 1}",
            "du": f"du{k // rus_per_du + 1}",
            "split": pick(*SPLITS),
            "azimuth_deg": int(random.integers(360)),
            "max_power_dbm": pick(20, 23, 23, 30),
            "noise_figure_db": pick(5, 7, 9),
            "max_bandwidth_mhz": pick(20, 40, 60, 100, 100),
            "rx_antennas": pick(4, 8),
            "fronthaul_mbps": pick(2500, 10_000) if wideband else 500,
            "compute_gops": 300 if wideband else 90,
        }
        for k in range(ru_count)
    ]
    gops_per_ru = (60, 90) if wideband else (24, 30)
    network = {
        "total_power_dbm": budget_dbm(ru_count, pick(0.1, 0.3, 0.6, 1.0)),
        "radio": {"fft_padding": pick("power_of_two", "power_of_two", "none")},
        "dus": [
            {"id": du, "compute_gops": rus_per_du * pick(*gops_per_ru)}
            for du in dict.fromkeys(ru["du"] for ru in rus)
        ],
        "rus": rus,
    }
    turns = (np.arange(ru_count) + random.uniform(-0.3, 0.3, ru_count)) / ru_count
    masts = random.uniform(350, 650, ru_count) * np.exp(2j * np.pi * turns)
    detections = []
    for _ in range(random.integers(1, 11)):
        centre, radius_m = (pick(*masts), 8) if random.random() < 0.05 else (0, 300)
        target = centre + radius_m * math.sqrt(random.random()) * np.exp(2j * np.pi * random.random())
        in_sight = random.permutation(ru_count)[: random.integers(3, ru_count + 1)]
        seen = [_detection(rus[k], masts[k], target) for k in in_sight]
        for detection in seen:
            if random.random() < 0.3:
                detection["path_overlap"] = round(random.uniform(0, 0.6), 2)
        detections.append(seen)
    return _request(network, detections)


def grid(
    seed: int,
    ru_count: int,
    target_count: int,
    rus_per_du: int,
    power_share: float = 0.1,
    drift_m: float = 0,
    seen_by: int = 8,
) -> Json:
    """Wideband RUs on a jittered grid. Each target is seen by the `seen_by` nearest.

    `drift_m` moves every target that far along a straight path of its own.
    """
    random = np.random.default_rng(seed)
    columns = math.ceil(math.sqrt(ru_count))
    row, column = np.divmod(np.arange(ru_count), columns)
    jitter = random.uniform(-0.2, 0.2, (2, ru_count))
    masts = _GRID_SPACING_M * (column + jitter[0] + 1j * (row + jitter[1]))
    rus = [
        {
            "id": f"ru{k + 1}",
            "du": f"du{k // rus_per_du + 1}",
            "split": str(random.choice(["7.1", "7.2a", "7.2", "7.2b"], p=[0.3, 0.3, 0.3, 0.1])),
            "fronthaul_mbps": 10_000,
            "compute_gops": 300,
        }
        for k in range(ru_count)
    ]
    network = {
        "total_power_dbm": budget_dbm(ru_count, power_share),
        "dus": [{"id": du, "compute_gops": 90 * rus_per_du} for du in dict.fromkeys(ru["du"] for ru in rus)],
        "rus": rus,
    }
    east, north, heading = random.random((3, target_count))
    targets = _GRID_SPACING_M * (east * (columns - 1) + 1j * north * (ru_count / columns - 1))
    targets += drift_m * np.exp(2j * np.pi * heading)
    detections = [
        [_detection(rus[k], masts[k], target) for k in sorted(np.argsort(abs(masts - target))[:seen_by])]
        for target in targets
    ]
    return _request(network, detections)


def _in_the_air(point: Point, height_m: float) -> Json:
    return {"x_m": round(point.real, 1), "y_m": round(point.imag, 1), "height_m": round(height_m, 1)}


def yard(seed: int) -> Json:
    """Under `nr3d`: three to six unlike panels on a 300 m circle, with drones and targets on the ground."""
    random = np.random.default_rng(seed)

    def pick(*values: Any) -> Any:
        return values[random.integers(len(values))]

    ru_count = int(random.integers(3, 7))
    is_wideband = pick(True, False)
    system_loss_db = pick(0, 6, 12)
    rus = []
    for k in range(ru_count):
        bearing_deg = 360 * (k + random.uniform(-0.25, 0.25)) / ru_count
        mast = 300j * cmath.exp(-1j * math.radians(bearing_deg))
        rus.append(
            {
                "id": f"ru{k + 1}",
                "du": f"du{k // 3 + 1}",
                "split": pick("7.1", "7.2a", "7.2", "7.2", "7.2b"),
                "position": _in_the_air(mast, pick(10, 25, 40)),
                "azimuth_deg": round(bearing_deg + 180 + random.uniform(-20, 20)) % 360,
                "downtilt_deg": pick(-15, 0, 6),
                "array": {"columns": pick(4, 8), "rows": pick(4, 8)},
                "max_power_dbm": pick(30, 37),
                "fronthaul_mbps": 10_000 if is_wideband else 500,
                "compute_gops": 300 if is_wideband else 90,
                "max_airtime": pick(0.1, 0.3, 1),
                "system_loss_db": system_loss_db,
            }
        )
    targets = []
    for q in range(random.integers(1, 6)):
        point = 200 * math.sqrt(random.random()) * cmath.exp(2j * math.pi * random.random())
        accuracy_m, vertical_accuracy_m = pick((1, 1), (2, 5), (10, 10))
        target = {
            "id": f"t{q + 1}",
            "kind": pick(*["small_uav"] * 4, "human", "vehicle"),
            "accuracy_m": accuracy_m,
        }
        if target["kind"] == "small_uav":
            target["vertical_accuracy_m"] = vertical_accuracy_m
        targets.append(
            target
            | {
                "position": _in_the_air(
                    point, random.uniform(25, 150) if "vertical_accuracy_m" in target else 1.5
                )
            }
        )
    network = {
        "total_power_dbm": pick(30, 33, 36),
        "radio": {"model": "nr3d"},
        "dus": [
            {"id": du, "compute_gops": 270 if is_wideband else 90}
            for du in dict.fromkeys(ru["du"] for ru in rus)
        ],
        "rus": rus,
    }
    return {"network": network, "targets": targets}


def uma(
    seed: int,
    *,
    drone_count: int = 15,
    site_count: int = 7,
    system_loss_db: float = 0,
    total_power_dbm: float | None = None,
) -> Json:
    """Under `nr3d`: small drones at 25 to 300 m, inside the outer sites, that need 10 m both ways."""
    random = np.random.default_rng(seed)
    network = uma_network(site_count=site_count, system_loss_db=system_loss_db)
    if total_power_dbm is not None:
        network["total_power_dbm"] = total_power_dbm
    half_side_m = max(ru["position"]["y_m"] for ru in network["rus"]) / 2
    targets = [
        {
            "id": f"t{q + 1}",
            "kind": "small_uav",
            "accuracy_m": 10,
            "vertical_accuracy_m": 10,
            "position": _in_the_air(
                complex(*random.uniform(-half_side_m, half_side_m, 2)), random.uniform(25, 300)
            ),
        }
        for q in range(drone_count)
    ]
    return {"network": network, "targets": targets}
