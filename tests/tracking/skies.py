"""Seeded skies of turning drones, and the scoring of tracks against them. No product code is used."""

import gzip
import json
import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

MATCH_M = 30
GRACE_S = 1


def recorded_sky():
    with gzip.open(Path(__file__).parents[1] / "cases" / "sky.jsonl.gz") as lines:
        first, *scans = map(json.loads, lines)
    return first["network"], scans


def hexagon(site_count=7, split="7.2a", **radio):
    """Sites 500 m apart, each with three sectors."""
    grid = [500 * (a + b * np.exp(1j * np.pi / 3)) for a in range(-12, 13) for b in range(-12, 13)]
    sites = sorted(grid, key=lambda site: (round(abs(site)), np.angle(site)))[:site_count]
    rus = [
        {
            "id": f"s{k}-{azimuth}",
            "du": f"du{k}",
            "split": split,
            "azimuth_deg": azimuth,
            "position": {"x_m": float(site.real), "y_m": float(site.imag), "height_m": 25},
            "max_power_dbm": 37,
            "fronthaul_mbps": 10_000,
            "compute_gops": 300,
        }
        for k, site in enumerate(sites)
        for azimuth in (30, 150, 270)
    ]
    dus = [{"id": f"du{k}", "compute_gops": 900} for k in range(site_count)]
    return {"radio": {"model": "nr3d", "carrier_ghz": 4, **radio}, "dus": dus, "rus": rus}


class Drones:
    """Each flies straight or turns at up to 7 m/s², climbs or sinks, and changes its mind now and then."""

    def __init__(self, rng, count, radius_m):
        self.rng, self.radius_m = rng, radius_m
        spots = radius_m * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
        self.at = np.column_stack([spots.real, spots.imag, rng.uniform(80, 280, count)])
        self.level = rng.uniform(2, 45, count) * np.exp(2j * np.pi * rng.random(count))
        self.climb, self.wanted_climb, self.pull = np.zeros((3, count))

    @property
    def velocity(self):
        return np.column_stack([self.level.real, self.level.imag, self.climb])

    def fly(self, duration_s):
        steps = math.ceil(duration_s / 0.05)
        for _ in range(steps):
            rng, count, step_s = self.rng, len(self.at), duration_s / steps
            changes = rng.random(count) < step_s / 4
            self.pull[changes] = (rng.uniform(-7, 7, count) * (rng.random(count) < 0.6))[changes]
            self.wanted_climb[changes] = rng.uniform(-3, 3, count)[changes]
            self.wanted_climb[self.at[:, 2] < 70] = 2
            spots = self.at[:, 0] + 1j * self.at[:, 1]
            homeward = np.angle(-spots / self.level)
            pull = np.where(
                (abs(spots) > self.radius_m) & (abs(homeward) > 0.5), 7 * np.sign(homeward), self.pull
            )
            before = self.velocity
            self.level = self.level * np.exp(1j * step_s * np.clip(pull / abs(self.level), -1, 1))
            self.climb += np.clip(self.wanted_climb - self.climb, -2 * step_s, 2 * step_s)
            self.at += (before + self.velocity) / 2 * step_s


@dataclass
class Radars:
    """What a network's RUs report. Each sees 120° and out to `reach_m`."""

    network: dict
    rng: np.random.Generator
    false_alarms: float = 2
    """For each RU, in a scan."""
    fold_m_per_s: float = 37.5
    detection_probability: float = 0.85
    reach_m: float = 800
    range_sd_m: float = 1.5
    angle_sd_deg: float = 1

    def scan(self, at, velocity, lit=None):
        rus = [ru for ru in self.network["rus"] if lit is None or ru["id"] in lit]
        at, velocity = np.reshape(at, (-1, 3)), np.reshape(velocity, (-1, 3))
        detections = [detection for ru in rus for detection in self._of(ru, at, velocity)]
        return [detections[k] for k in self.rng.permutation(len(detections))]

    def _of(self, ru, at, velocity):
        rng, fold = self.rng, self.fold_m_per_s
        offsets = at - list(ru["position"].values())
        ranges = np.linalg.norm(offsets, axis=1)
        aoas = (np.degrees(np.arctan2(offsets[:, 0], offsets[:, 1])) - ru["azimuth_deg"] + 180) % 360 - 180
        radials = (offsets * velocity).sum(axis=1) / ranges
        echoes = np.column_stack([ranges, aoas, np.degrees(np.arcsin(offsets[:, 2] / ranges)), radials])
        is_seen = (
            (abs(aoas) <= 60) & (ranges < self.reach_m) & (rng.random(len(at)) < self.detection_probability)
        )
        is_seen &= abs(radials) >= self.network["radio"].get("min_radial_m_per_s", 0)
        alarms = rng.uniform(
            [20, -60, 0, -fold], [self.reach_m, 60, 60, fold], (rng.poisson(self.false_alarms), 4)
        )
        rows = np.concatenate([echoes[is_seen], alarms])
        sds = np.outer(rng.uniform(0.6, 1.4, len(rows)), [self.range_sd_m, *[self.angle_sd_deg] * 2, 0.25])
        for (range_m, aoa, elevation, radial), sd in zip(
            rng.normal(rows, sds).tolist(), sds.tolist(), strict=True
        ):
            if elevation > 90:
                aoa, elevation = aoa + 180, 180 - elevation
            angles = {"aoa_deg": aoa, "elevation_deg": elevation, "angle_sd_deg": sd[1]}
            yield {
                "ru": ru["id"],
                "range_m": range_m,
                "range_sd_m": sd[0],
                "radial_m_per_s": (radial + fold) % (2 * fold) - fold,
                "max_radial_m_per_s": fold,
                "radial_sd_m_per_s": sd[3],
            } | ({} if ru["split"] == "7.2b" else angles)


def sky(network, seed, *, drones=12, times_s=None, radius_m=300, **radars):
    """Scans like the recorded ones. A quarter of the drones come late, and another quarter vanish early."""
    rng = np.random.default_rng(seed)
    times_s = np.arange(100) / 10 if times_s is None else np.asarray(times_s)
    fleet, sensors = Drones(rng, drones, radius_m), Radars(network, rng, **radars)
    moments_s, quarter = rng.uniform(times_s[0], times_s[-1], drones), np.arange(drones) % 4
    starts_s, ends_s = (
        np.where(quarter == 2, moments_s, times_s[0]),
        np.where(quarter == 3, moments_s, np.inf),
    )
    scans = []
    for time_s, elapsed_s in zip(times_s.tolist(), np.diff(times_s, prepend=times_s[0]), strict=True):
        fleet.fly(elapsed_s)
        flying = np.flatnonzero((starts_s <= time_s) & (time_s < ends_s))
        at, velocity = fleet.at[flying], fleet.velocity[flying]
        truth = {
            f"d{k}": {
                "at": at[row].tolist(),
                "velocity": velocity[row].tolist(),
                "age_s": time_s - starts_s[k],
            }
            for row, k in enumerate(flying)
        }
        scans.append({"time_s": time_s, "detections": sensors.scan(at, velocity), "truth": truth})
    return scans


def without_truth(scan):
    return {name: value for name, value in scan.items() if name != "truth"}


def point_of(track):
    return np.array([track.position.x_m, track.position.y_m, track.position.height_m])


def score(scans, updates, grace_s=GRACE_S):
    """A track counts for a drone within `MATCH_M`, and a drone from `grace_s` after it appears."""
    counts, errors, last_ids = Counter(), [], {}
    for scan, update in zip(scans, updates, strict=True):
        names, drones = list(scan["truth"]), list(scan["truth"].values())
        at = np.reshape([drone["at"] for drone in drones], (-1, 3))
        distances = cdist(at, np.reshape([point_of(track) for track in update.tracks], (-1, 3)))
        pairs = zip(*linear_sum_assignment(np.minimum(distances, MATCH_M)), strict=True)
        matches = {row: update.tracks[column] for row, column in pairs if distances[row, column] < MATCH_M}
        counts.update(tracks=len(update.tracks), false=len(update.tracks) - len(matches))
        for row, drone in enumerate(drones):
            if drone["age_s"] < grace_s:
                continue
            counts.update(drones=1, missed=int(row not in matches))
            if track := matches.get(row):
                counts["swaps"] += last_ids.get(names[row], track.id) != track.id
                last_ids[names[row]] = track.id
                error = point_of(track) - at[row]
                speed_error = math.dist(track.velocity.components, drone["velocity"])
                nees = error @ np.linalg.solve(track.covariance_m2, error)
                errors.append([math.hypot(*error[:2]), abs(error[2]), speed_error, nees])
    horizontal_m, vertical_m, velocity_m_per_s, _ = np.percentile(errors, 90, axis=0).tolist()
    nees = np.array(errors)[:, 3]
    return {
        "missed": counts["missed"] / counts["drones"],
        "false": counts["false"] / counts["tracks"],
        "swaps": counts["swaps"],
        "horizontal_m": horizontal_m,
        "vertical_m": vertical_m,
        "velocity_m_per_s": velocity_m_per_s,
        # These are the 50% and 95% points of χ² with three degrees of freedom.
        "within_50": float(np.mean(nees < 2.366)),
        "within_95": float(np.mean(nees < 7.815)),
    }
