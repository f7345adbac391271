"""Why a run missed its fixes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Mask
from sarams.files.tracks.reader import Track
from sarams.radio.geometry import places, places_of
from sarams.sim.deployment import Deployment, in_world
from sarams.sim.run import Run

_MOST_UNEXPLAINED_SHARE = 0.1
_MOST_EXAMINED_POINTS = 500
_EARTH_DIAMETER_M = 12_742_000


class _Reach(NamedTuple):
    """For each of some missed fixes."""

    distances_m: Floats
    """To each RU, the nearest first."""
    in_range: Indices
    """How many RUs had it so."""
    in_view: Indices
    in_sight: Indices
    fastest_m_per_s: Floats
    """Its highest radial speed toward or from those in sight."""
    is_hidden_from_best: Mask
    """From the RU to which it would return the most."""

    @classmethod
    def of(cls, deployment: Deployment, points_m: Floats, velocities_m_per_s: Floats) -> "_Reach":
        places = deployment.places_of(list(map(deployment.position, points_m)))
        points_m, in_space = places.points_m, in_world(places, velocities_m_per_s)
        echoes, unhindered = deployment.echoes(points_m), deployment.echoes(points_m, is_hindered=False)
        return cls(
            np.sort(echoes.distance_m),
            (echoes.distance_m <= deployment.world.ranges_m[echoes.ru]).sum(axis=1),
            np.count_nonzero(unhindered.gain_per_m2, axis=1),
            np.count_nonzero(echoes.gain_per_m2, axis=1),
            (abs(np.vecdot(echoes.direction, in_space[:, None])) * (echoes.gain_per_m2 > 0)).max(axis=1),
            echoes.gain_per_m2.max(axis=1) < unhindered.gain_per_m2.max(axis=1),
        )


def explain_misses(deployment: Deployment, run: Run) -> str | None:
    """The commonest cause, if many of the fixes that were due are missing, and the terrain's part."""
    missed = np.flatnonzero(run.is_due & ~run.has_fix)
    if not len(missed):
        return None
    examined = missed[:: len(missed) // _MOST_EXAMINED_POINTS + 1]
    reach = _Reach.of(deployment, run.points_m[examined], run.velocities_m_per_s[examined])
    notes = []
    if len(missed) > _MOST_UNEXPLAINED_SHARE * run.is_due.sum():
        notes.append(_commonest_cause(deployment, run, examined, reach))
    needed, rus = (1, "every RU") if deployment.world.is_spatial else (2, "all RUs but one at most")
    what = "misses" if deployment.world.is_spatial else "missed fixes"
    if share := np.mean((reach.in_sight < needed) & (reach.in_view >= needed)):
        notes.append(f"In {share:.0%} of the {len(missed):,} {what}, the terrain hid the target from {rus}.")
    return " ".join(notes) or None


def _commonest_cause(deployment: Deployment, run: Run, missed: Indices, reach: _Reach) -> str:
    world = deployment.world
    distances_m, in_range, in_view, in_sight, fastest_m_per_s, is_hidden_from_best = reach
    advice = "Check its heights, raise the masts, or add some."
    if world.is_spatial:
        nearest = f"typically {np.median(distances_m[:, 0]):,.0f} m from the nearest RU"
        causes = [
            "was detected, but had no confirmed track. That takes several intervals, and more masts where "
            "RUs give ranges without angles. Check their azimuth_deg and splits, or shorten --interval-s.",
            f"was out of range, {nearest}. Check its heights, or place masts nearer.",
            "was outside the RUs' fields of view. Check their azimuth_deg and field_of_view_deg.",
            f"was hidden by the ground or an obstacle. {advice}",
            "moved too slowly toward or from every RU to be told from the clutter; see --min-radial-m-per-s.",
            f"was hidden from the RU that would hear it best, and unheard by the others. {advice}",
            f"gave too faint an echo, {nearest}. Check its heights, tilt the panels toward it, or raise "
            "their power.",
        ]
        is_notched = fastest_m_per_s < deployment.network.radio.min_radial_m_per_s
        cause, _ = _commonest(
            run.is_detected[missed],
            in_range == 0,
            in_view == 0,
            in_sight == 0,
            is_notched,
            is_hidden_from_best,
        )
        return f"Where a target was missed, it mostly {causes[cause]}"

    extent = "some fixes were missed" if run.is_scored else "too few fixes to give an error"
    if len(deployment.rus) < 2:
        return f"{extent}. A fix needs ranges from two RUs, and only one has a position."
    cause, has_cause = _commonest(in_range < 2, in_view < 2, in_sight < 2)
    second = _distance(np.median(distances_m[has_cause, 1]))
    causes = [
        f"the target was mostly out of range: none reaches past {_distance(world.ranges_m.max())}. "
        "Place masts nearer.",
        "the target was mostly outside their fields of view. Check their azimuth_deg and field_of_view_deg.",
        f"the target was mostly hidden by the ground or an obstacle. {advice}",
        "those that faced the target were mostly idle or heard too weak an echo; the second nearest was "
        f"typically {second} away. Place masts nearer, or raise their power, fronthaul or compute.",
    ]
    return f"{extent}. A fix needs two RUs, and {causes[cause]}"


def _commonest(*conditions: Mask) -> tuple[int, Mask]:
    """Which condition is most often the first to hold, and where. One more stands for none of them."""
    first = np.select(conditions, range(len(conditions)), len(conditions))
    commonest = int(np.bincount(first).argmax())
    return commonest, first == commonest


def explain_distance(deployment: Deployment, tracks: Sequence[Track]) -> str | None:
    """Says so if the tracks never come within range of any RU."""
    world = deployment.world
    masts_m = places_of(deployment.positions).points_m
    coordinates = np.array([position.coordinates for track in tracks for position in track.positions])
    reach_m = world.ranges_m.max() + max(track.steps_m().max(initial=0) for track in tracks) / 2

    def nearest_m(coordinates: Floats) -> float:
        points_m = places(coordinates, geodetic=world.is_geodetic).points_m
        return min(float(np.linalg.norm(points_m - mast_m, axis=1).min()) for mast_m in masts_m)

    if (distance_m := nearest_m(coordinates)) <= reach_m:
        return None
    if world.is_geodetic:  # along the ground, and not through it
        distance_m = _EARTH_DIAMETER_M * np.arcsin(min(distance_m / _EARTH_DIAMETER_M, 1))
    note = f"The track is out of range: at its nearest it is {_distance(distance_m)} from an RU."
    if nearest_m(coordinates[:, ::-1]) <= reach_m:
        note += " With its two coordinates swapped it would be in range; check the columns' names."
    return note


def _distance(distance_m: float) -> str:
    return f"{distance_m:,.0f} m" if distance_m < 10_000 else f"{distance_m / 1e3:,.0f} km"
