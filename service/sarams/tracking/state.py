"""What one step hands to the next, and its form as text. Nothing in that text is trusted."""

import base64
import hashlib
import zlib
from typing import NamedTuple, Self

import numpy as np
from pydantic import TypeAdapter

from sarams.arrays import Indices, Records
from sarams.errors import Fault, InvalidInputError
from sarams.schema.base import Id
from sarams.schema.limits import MAX_RUS, MAX_TENTATIVE_TRACKS, MAX_TRACKS
from sarams.schema.network import Network
from sarams.schema.tracking import TRACK_PREFIX
from sarams.tracking.clutter import Clutter
from sarams.tracking.cues import is_cued
from sarams.tracking.existence import MOST_SCORE, are_sound
from sarams.tracking.tracks import MOTION, Tracks, resting

_VERSION = "v1."
_CHECKSUM_BYTES = 8
_ROWS, _COLUMNS = np.tril_indices(MOTION.stop)
_HEADER = np.dtype(
    [("time_s", "<f8"), ("serial", "<u8"), ("rus", "<u4"), ("tracks", "<u4"), ("is_geodetic", "u1")]
)
_RU = np.dtype([("mark", "<u4"), ("clutter", "<f4", 3)])
_TRACK = np.dtype(
    [("mean", "<f8", MOTION.stop), ("root", "<f4", len(_ROWS)), ("score", "<f4"), ("tolerance_m", "<f4")]
)
_SERIALS = 2**63
_IDS = TypeAdapter(list[Id])
_AFRESH = "leave it out to start afresh"


class State(NamedTuple):
    time_s: float
    serial: int
    """That of the last generated id."""
    tracks: Tracks
    clutter: Clutter


class Identity(NamedTuple):
    """What tells one network from another: its placed RUs, by their ids and coordinates."""

    rus: Indices
    marks: Indices
    ru_count: int
    is_geodetic: bool

    @classmethod
    def of(cls, network: Network) -> Self:
        placed = [(k, ru.id, ru.position) for k, ru in enumerate(network.rus) if ru.position]
        marks = [zlib.crc32(f"{name}/{position.coordinates}".encode()) for _, name, position in placed]
        rus = np.array([k for k, _, _ in placed])
        return cls(rus, np.array(marks), len(network.rus), placed[0][2].lat is not None)


def encode(state: State, network: Identity) -> str:
    """The tracks must be settled, which leaves their roots triangular."""
    tracks, clutter = state.tracks, state.clutter[network.rus]
    header = np.array(
        (state.time_s, state.serial % _SERIALS, len(clutter), len(tracks), network.is_geodetic), _HEADER
    )
    rus = np.empty(len(clutter), _RU)
    rus["mark"] = network.marks
    rus["clutter"] = np.column_stack([clutter.scans, clutter.counts, clutter.ranges_m])
    rows = np.empty(len(tracks), _TRACK)
    rows["mean"], rows["root"] = tracks.means[:, MOTION], tracks.roots[:, _ROWS, _COLUMNS]
    rows["score"], rows["tolerance_m"] = tracks.scores, tracks.tolerances_m
    body = header.tobytes() + rus.tobytes() + rows.tobytes() + "/".join(tracks.ids).encode()
    return _VERSION + base64.urlsafe_b64encode(body + _checksum(body)).decode()


def decode(text: str, network: Identity) -> State:
    if not text.startswith(_VERSION):
        raise _refusal(
            f"is no tracker's state of this release; send the last answer's as it is, or {_AFRESH}"
        )
    try:
        header, rus, rows, ids = _parts(text.removeprefix(_VERSION))
        tracks = _tracks(rows, ids, int(header["serial"]))
        _require(abs(header["time_s"]) <= 1e12 and ((rus["clutter"] >= 0) & (rus["clutter"] < 1e15)).all())
    except ValueError:
        raise _refusal(f"is damaged; send the last answer's as it is, or {_AFRESH}") from None
    _, now, then = np.intersect1d(network.marks, rus["mark"], return_indices=True)
    if header["is_geodetic"] != network.is_geodetic or 2 * len(now) < min(len(rus), len(network.marks)):
        raise _refusal(f"is from another network, since most of the RUs differ in id or place; {_AFRESH}")
    sums = np.zeros((3, network.ru_count))
    sums[:, network.rus[now]] = rus["clutter"][then].T
    return State(float(header["time_s"]), int(header["serial"]), tracks, Clutter(*sums))


def _parts(text: str) -> tuple[np.void, Records, Records, list[str]]:
    data = base64.b64decode(text, altchars="-_", validate=True)
    body = data[:-_CHECKSUM_BYTES]
    _require(data[-_CHECKSUM_BYTES:] == _checksum(body))
    header = np.frombuffer(body, _HEADER, 1)[0]
    _require(0 < header["rus"] <= MAX_RUS and header["tracks"] <= MAX_TRACKS + MAX_TENTATIVE_TRACKS)
    rus = np.frombuffer(body, _RU, header["rus"], _HEADER.itemsize)
    rows = np.frombuffer(body, _TRACK, header["tracks"], _HEADER.itemsize + rus.nbytes)
    names = body[_HEADER.itemsize + rus.nbytes + rows.nbytes :].decode()
    ids = names.split("/", len(rows)) if len(rows) or names else []
    _require(len(ids) == len(rows) and header["serial"] < _SERIALS)
    return header, rus, rows, ids


def _tracks(rows: Records, ids: list[str], serial: int) -> Tracks:
    _require(all(np.isfinite(rows[name]).all() for name in _TRACK.names or ()))
    means, roots = resting(len(rows))
    means[:, MOTION], roots[:, _ROWS, _COLUMNS] = rows["mean"], rows["root"]
    scores, tolerances_m = rows["score"].astype(np.float64), rows["tolerance_m"].astype(np.float64)
    tracks = Tracks(np.array(ids, object), means, roots, scores, tolerances_m)
    _require(are_sound(tracks, slack=1.001).all())
    _require((abs(scores) <= MOST_SCORE).all() and ((tolerances_m > 0) & (tolerances_m < 1e9)).all())
    names = _IDS.validate_python([name for name in ids if name])
    _require(len(set(names)) == len(names) <= MAX_TRACKS)
    generated = tracks.ids[tracks.is_confirmed & ~is_cued(tracks)]
    _require(all(int(name.removeprefix(TRACK_PREFIX)) <= serial for name in generated))
    return tracks


def _checksum(body: bytes) -> bytes:
    return hashlib.sha256(body).digest()[:_CHECKSUM_BYTES]


def _require(condition: object) -> None:
    if not condition:
        raise ValueError


def _refusal(message: str) -> InvalidInputError:
    return InvalidInputError(Fault("state", message))
