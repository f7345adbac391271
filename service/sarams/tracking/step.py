"""One step of the tracker. It keeps nothing: all that it knows goes out in the answer's `state`."""

from collections.abc import Mapping

import numpy as np

from sarams.allocation.notices import notice_about
from sarams.errors import Fault, InvalidInputError
from sarams.radio.world import World
from sarams.schema.allocation import Notice
from sarams.schema.limits import MAX_TRACKS
from sarams.schema.network import Network
from sarams.schema.report import TargetTraits
from sarams.schema.tracking import Scan, TrackUpdate
from sarams.tracking import existence
from sarams.tracking.answer import targets_of, tracks_of
from sarams.tracking.association import associate, without_stray_ranges
from sarams.tracking.clutter import Clutter
from sarams.tracking.cues import with_cues
from sarams.tracking.detections import Detections
from sarams.tracking.duplicates import without_duplicates
from sarams.tracking.expectation import Expectation
from sarams.tracking.gating import Pairs, gate
from sarams.tracking.initiation import initiate
from sarams.tracking.motion import Motion, settled
from sarams.tracking.state import Identity, State, decode, encode
from sarams.tracking.tracks import Tracks, marked

_TOO_MANY_TRACKS = Notice(
    code="too_many_tracks", message=f"At most {MAX_TRACKS:,} tracks are kept, so some newcomers must wait."
)


def step(network: Network, world: World, scan: Scan) -> TrackUpdate:
    """The tracks after a scan. `world` must be the network's. Raises `InvalidInputError`."""
    _check_network(network, world)
    identity = Identity.of(network)
    last = _last_state(scan, identity)
    elapsed_s = scan.time_s - last.time_s
    ru_index = {ru.id: k for k, ru in enumerate(network.rus) if ru.position}
    target = _traits(scan)
    motion = Motion(scan.acceleration_sd_m_per_s2, target.height_known, world.is_geodetic)
    detections = Detections.of(scan.detections, ru_index, world)
    expectation = Expectation(network, world, scan, target, ru_index)
    densities = last.clutter.densities(detections).over(expectation.chances_at(detections))

    # Predict.
    tracks = existence.without_lost(motion.predicted(last.tracks, elapsed_s), target.accuracy_m)
    existence.age(tracks, elapsed_s)
    tracks = with_cues(tracks, scan.cues, motion, world)

    # Associate and update.
    scores = tracks.scores.copy()
    pairs = without_stray_ranges(tracks, detections, densities, gate(tracks, detections, world))
    hits = associate(tracks, detections, densities, pairs)
    is_explained = marked(hits.detection[tracks.is_confirmed[hits.track]], len(detections))
    clutter = last.clutter.after(detections[~is_explained], expectation.is_lit)

    # Start.
    left = np.flatnonzero(~marked(hits.detection, len(detections)))
    newcomers, first_hits = initiate(detections[left], densities[left], motion, world)
    existence.hold_back(newcomers)
    hits += Pairs(len(tracks) + first_hits.track, left[first_hits.detection])
    tracks = settled(tracks + newcomers, elapsed_s)

    # End and confirm. A newcomer that its first hits do not bear out ends at once.
    missed = np.flatnonzero(~existence.are_borne_out(tracks, hits, detections, expectation))
    scores = np.append(scores, np.full(len(newcomers), -np.inf))[missed]
    tracks.scores[missed] = scores + existence.miss_scores(
        tracks[missed], expectation, elapsed_s, target.accuracy_m
    )
    tracks = existence.without_ended(without_duplicates(tracks, hits, detections))
    serial = existence.confirm(tracks, last.serial)

    now = ahead = tracks[tracks.is_confirmed]
    if scan.look_ahead_s:
        ahead = settled(motion.predicted(now, scan.look_ahead_s), scan.look_ahead_s)
    # Checking each target's prior again would take a sixth of the step.
    return TrackUpdate.model_construct(
        time_s=scan.time_s,
        tracks=tracks_of(now, world),
        targets=targets_of(ahead, target, network.radio, world),
        state=encode(State(scan.time_s, serial, tracks, clutter), identity),
        warnings=_ru_notices(scan, ru_index) + [_TOO_MANY_TRACKS] * bool(existence.are_waiting(tracks).any()),
    )


def _check_network(network: Network, world: World) -> None:
    if not world.is_spatial:
        message = f"has the flat model {network.radio.model!r}; tracking needs radio.model 'nr3d'"
        raise InvalidInputError(Fault("network", message))
    if world.origin is None:
        raise InvalidInputError(Fault("network", "has no RU with a position; register one to track with"))


def _last_state(scan: Scan, network: Identity) -> State:
    if scan.state is None:
        return State(scan.time_s, 0, Tracks.none(), Clutter.unknown(network.ru_count))
    state = decode(scan.state, network)
    if scan.time_s < state.time_s:
        message = f"runs backward from the last scan's {state.time_s!r}; send scans in order, or start afresh"
        raise InvalidInputError(Fault("time_s", message))
    return state


def _traits(scan: Scan) -> TargetTraits:
    if scan.target and (scan.target.kind or "rcs_dbsm" in scan.target.model_fields_set):
        return scan.target
    given = scan.target.model_dump(exclude_unset=True) if scan.target else {}
    return TargetTraits.model_validate(given | {"kind": "small_uav"})


def _ru_notices(scan: Scan, ru_index: Mapping[str, int]) -> list[Notice]:
    named = [detection.ru for detection in scan.detections]
    named += [setting.id for setting in scan.allocation or [] if setting.power_w]
    unknown = [ru_id for ru_id in dict.fromkeys(named) if ru_id not in ru_index]
    return notice_about(
        "unknown_ru", unknown, "An RU that is not in the network, or has no position, is ignored: "
    )
