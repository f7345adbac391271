"""The `nr3d` model written a second time, in metres, sharing no code with the product."""

import functools
import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from tests import terrain_oracle

KINDS = {
    "small_uav": {"rcs_dbsm": -12.81, "fading_db": 3.74, "height_known": False},
    "large_uav": {"rcs_dbsm": -5.85, "fading_db": 2.5, "height_known": False},
    "human": {"rcs_dbsm": -1.37, "fading_db": 3.94, "height_known": True},
    "vehicle": {"rcs_dbsm": 11.25, "fading_db": 3.41, "height_known": True},
    "agv": {"rcs_dbsm": -4.25, "fading_db": 2.51, "height_known": True},
    None: {"rcs_dbsm": 7, "fading_db": 0, "height_known": False},
}
ARRAY = {"columns": 8, "rows": 8, "column_spacing": 0.5, "row_spacing": 0.5}
C = 299792458
SPACING = 30e3


def over_fades(function, fading_db):
    """The mean of a function of the fade in dB."""
    if fading_db == 0:
        return function(0)
    mean_db = -(fading_db**2) * math.log(10) / 20
    return integrate.quad(
        lambda z: function(mean_db + fading_db * z) * math.exp(-z * z / 2), -8, 8, epsabs=1e-11
    )[0] / math.sqrt(2 * math.pi)


def detection_probability(snr_db, fading_db):
    return over_fades(
        lambda f: stats.ncx2.sf(-2 * math.log(1e-7), 2, 2 * 10 ** ((snr_db + f) / 10)), fading_db
    )


@functools.cache
def least_snr(probability, fading_db):
    return 10 ** (
        optimize.brentq(lambda db: detection_probability(db, fading_db) - probability, 5, 45, xtol=1e-8) / 10
    )


@functools.cache
def kappa(confidence, fading_db):
    def within(k):
        return over_fades(lambda f: math.erf(k * 10 ** (f / 20) / math.sqrt(2)), fading_db)

    return optimize.brentq(lambda k: within(k) - confidence, 1, 50)


def point(position):
    return np.array([position["x_m"], position["y_m"], position.get("height_m", 0)], float)


def velocity(target):
    return np.array([target["velocity"].get(f"{axis}_m_per_s", 0) for axis in ("east", "north", "up")])


def echo(ru, carrier_ghz, target):
    """The SNR for one unit of symbols × power, and rows whose outer products add to J for one unit of SNR:
    that of the range, for one unit of N_s² − 1 too, and those of the angles.
    """
    a, t = math.radians(ru["azimuth_deg"] or 0), math.radians(ru.get("downtilt_deg", 0))
    ahead = np.array([math.sin(a) * math.cos(t), math.cos(a) * math.cos(t), -math.sin(t)])
    right = np.array([math.cos(a), -math.sin(a), 0])
    up = np.array([math.sin(a) * math.sin(t), math.cos(a) * math.sin(t), math.cos(t)])
    offset = point(target["position"]) - point(ru["position"])
    u, d = offset / np.linalg.norm(offset) if offset.any() else ahead, max(np.linalg.norm(offset), 1)
    across, above = math.degrees(math.atan2(u @ right, u @ ahead)), math.degrees(math.asin(min(u @ up, 1)))
    array, is_omni = ARRAY | ru.get("array", {}), ru["azimuth_deg"] is None
    element_db = 0 if is_omni else 8 - min(12 * (across / 65) ** 2 + 12 * (above / 65) ** 2, 30)
    gain = 10 ** ((2 * element_db + target["rcs_dbsm"] - ru.get("system_loss_db", 0)) / 10)
    gain *= array["columns"] * array["rows"] * (C / carrier_ghz / 1e9) ** 2 / (4 * math.pi) ** 3 / d**4
    half_view = ru.get("field_of_view_deg", 360 if is_omni else 180) / 2
    if (
        abs(across) > half_view + 1e-9
        or d > ru.get("max_range_m", C / 2 / SPACING)
        or ru["id"] in target.get("blocked", [])
        or ("velocity" in target and abs(velocity(target) @ u) < target["notch_m_per_s"])
    ):
        gain = 0
    kept = 1
    for detection in target.get("detections", []):
        if detection["ru"] == ru["id"]:
            gain, kept = 10 ** (detection["gain_db"] / 10), 1 - detection.get("path_overlap", 0)
    angles = []
    for axis, n, s in (
        (right, array["columns"], array["column_spacing"]),
        (up, array["rows"], array["row_spacing"]),
    ):
        if not is_omni and ru["split"] != "7.2b":
            v = axis - (axis @ u) * u
            angles.append(math.sqrt(kept * (n**2 - 1) / 6) * 2 * math.pi * s / d * v)
    snr = gain / (1.380649e-23 * 290 * 10 ** (ru["noise_figure_db"] / 10) * SPACING)
    return snr, math.sqrt(kept * 8 / 3) * math.pi * SPACING / C * u, angles


class Located:
    """One target, and its echoes at these RUs."""

    def __init__(self, request, rus, target):
        self.target = KINDS[target.get("kind")] | target
        self.target["blocked"] = terrain_oracle.blocked(request["network"], target)
        self.target["notch_m_per_s"] = request["network"]["radio"].get("min_radial_m_per_s", 0)
        confidence = request.get("options", {}).get("confidence", 0.9)
        self.steady_kappa = kappa(confidence, 0)
        self.kappa = kappa(confidence, self.target["fading_db"])
        self.least_snr = least_snr(1 - (1 - confidence) / 5, self.target["fading_db"])
        carrier_ghz = request["network"]["radio"].get("carrier_ghz", 3.5)
        self.echoes = {k: echo(ru, carrier_ghz, self.target) for k, ru in enumerate(rus) if "position" in ru}

    def need(self, k):
        """The symbols × power at which RU k hears it."""
        return self.least_snr / self.echoes[k][0] if k in self.echoes and self.echoes[k][0] else math.inf

    def heard(self, allocation):
        return [
            k for k, ru in enumerate(allocation) if ru["symbols"] * ru["power_w"] >= self.need(k) * (1 - 1e-7)
        ]

    def covariance_m2(self, allocation, heard, prior_share):
        """Without fading, and None if singular. Each RU has `power_w`, `symbols` and `subcarriers`."""
        size = 2 if self.target["height_known"] else 3
        rows = [np.zeros(size)] * 3
        if "prior_m2" in self.target:
            variances, axes = np.linalg.eigh(np.array(self.target["prior_m2"])[:size, :size])
            rows += list((axes * np.sqrt(prior_share / variances)).T)
        for k in heard:
            snr, ranging, angles = self.echoes[k]
            ru = allocation[k]
            amplitude = math.sqrt(snr * ru["symbols"] * ru["power_w"])
            sharp = math.sqrt(ru["subcarriers"] ** 2 - 1) * ranging
            rows += [amplitude * row[:size] for row in (sharp, *angles)]
        # Beside a mast one echo outweighs the rest by 150 dB, which J itself could not hold.
        _, values, vectors = np.linalg.svd(np.array(rows))
        if values[-1] <= 1e-12 * values[0]:
            return None
        return np.pad(vectors.T * values**-2 @ vectors, (0, 3 - size))

    def errors_m(self, allocation, heard):
        """Horizontal and vertical."""
        covariance = self.covariance_m2(allocation, heard, (self.kappa / self.steady_kappa) ** 2)
        if covariance is None:
            return math.inf, math.inf
        return self.kappa * math.sqrt(covariance[:2, :2].trace()), self.kappa * math.sqrt(covariance[2, 2])

    def detection_probability(self, allocation):
        snrs = [
            snr * allocation[k]["symbols"] * allocation[k]["power_w"] for k, (snr, *_) in self.echoes.items()
        ]
        fading_db = self.target["fading_db"]
        return 1 - math.prod(
            1 - detection_probability(10 * math.log10(snr), fading_db) for snr in snrs if snr
        )

    def counted(self, errors_m):
        """(error, the accuracy named or None) for each error that the objective weighs."""
        pairs = [(errors_m[0], self.target.get("accuracy_m"))]
        if "vertical_accuracy_m" in self.target and not self.target["height_known"]:
            pairs.append((errors_m[1], self.target["vertical_accuracy_m"]))
        return pairs


def checked_errors(request, rus, target, answer, given):
    """Check a located target's figures, and return `Located.counted` of them."""
    located = Located(request, rus, target)
    heard = located.heard(answer["rus"])
    assert given["heard_by"] == [rus[k]["id"] for k in heard]
    errors_m = given["error_m"], given["vertical_error_m"] or 0
    assert errors_m == pytest.approx(located.errors_m(answer["rus"], heard), rel=1e-4)
    assert (given["vertical_error_m"] is None) == located.target["height_known"]
    if "prior_m2" in target:
        bound_m2 = located.covariance_m2(answer["rus"], heard, 1)
        assert given["speb_m2"] == pytest.approx(bound_m2[:2, :2].trace(), rel=2e-4)
    else:
        assert given["peb_m"] == pytest.approx(given["error_m"] / located.kappa)
    if given["covariance_m2"]:
        echoes_m2 = located.covariance_m2(answer["rus"], heard, 0)
        assert given["covariance_m2"] == pytest.approx(echoes_m2, abs=2e-4 * echoes_m2.max())
    else:
        assert "prior_m2" in target
    return located.counted(errors_m)
