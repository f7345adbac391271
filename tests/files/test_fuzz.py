"""Damaged files are read or refused, and never crash a reader. Right values survive any spelling."""

import json
import random
import re
from contextlib import suppress
from datetime import datetime, timedelta

import pytest

from sarams.errors import InvalidInputError
from sarams.files.areas.watch import WatchRules, add_watch
from sarams.files.sites.importer import import_sites
from sarams.files.sites.rules import Circle, ImportRules
from sarams.files.tables.hints import FileHints
from sarams.files.tables.sexagesimal import sexagesimal_deg
from sarams.files.tracks.reader import TrackRules, read_tracks
from sarams.schema.network import Network
from tests.files import test_add_watch as zones
from tests.files.test_flight_logs import BINARY_LOG, TEXT_LOG
from tests.files.test_map_files import GPX, KML, geojson_in, zipped
from tests.files.test_tracks import TIMES, timed
from tests.support import ROOT

ROUNDS = 500
FAULTS = ROOT / "tests" / "faults" / "files"
MAPS = [
    b'name,time,wkt,latlon\na,0,POINT Z(7 50 1),"50,7"\nb,1,SRID=4326;POINT(7.1 50),N50 E7',
    "id;lat;lat min;lon;ew;t\na;43;17;5°22'36\";W;0\nb;43;18;0052236E;E;1".encode(),
    KML.encode(),
    GPX.encode(),
    zipped({"doc.kml": KML}),
]
SITES = [
    *MAPS,
    *(path.read_bytes() for path in [*sorted(FAULTS.glob("sites*")), ROOT / "examples" / "sites.csv"]),
    geojson_in("EPSG:4326", [9, 50]).encode(),
]
TRACKS = [
    *MAPS,
    *(path.read_bytes() for path in sorted(FAULTS.glob("track*"))),
    *(timed(header, cells).encode() for header, cells, _ in TIMES),
    TEXT_LOG,
    BINARY_LOG,
]
AREAS = [
    zones.KML.encode(),
    (FAULTS / "area_airport_outline.geojson").read_bytes(),
    json.dumps(zones.ed318()).encode(),
    json.dumps(zones.ed269(zones.POLYGON, {"type": "Circle", "center": [9, 50], "radius": 90})).encode(),
]
PIECES = [
    *(bytes([byte]) for byte in b"\0\n\r\t\"',;:./-+<>{}[]&#eENSZT0 \xff\xe9"),
    *(
        text.encode()
        for text in ("", "°", "²", "٣", "nan", "1e999", "1e308", "-1e308", "9" * 400, "\\ud800", "0,0")
    ),
]
HINTS = [FileHints()] * 12 + [
    FileHints(lat_column="2", lon_column="3"),
    FileHints(header_row=0, point_column="1"),
    FileHints(units=[("time", "hhmmss"), ("x", "ft"), ("lat", "e7")]),
    FileHints(coordinates="degrees", axis_order="lat,lon"),
]


def damaged(data, draw):
    for _ in range(draw.choice([1, 1, 2, 4])):
        if draw.random() < 0.5:
            start, end = draw.choice([match.span() for match in re.finditer(rb"[\w.]+", data)] or [(0, 0)])
        else:
            start = draw.randrange(len(data) + 1)
            end = start + draw.choice([0, 1, 1, 8])
        data = data[:start] + draw.choice([draw.choice(PIECES), data[start:end] * 2]) + data[end:]
    return data


def as_sites(data, draw):
    near = draw.choice([None, None, Circle((50.1, 7.1), 5000)])
    rules = ImportRules(
        draw.choice(HINTS), draw.choice([None, "nr3d"]), near=near, sectors=draw.choice([None, 3])
    )
    assert import_sites(data, rules).network.rus


def as_tracks(data, draw):
    for track in read_tracks(data, TrackRules(draw.choice(HINTS))).tracks:
        assert track.times_s.tolist() == sorted(set(track.times_s))
        assert 0 <= track.times_s[0] <= track.times_s[-1] < 1e9


def as_areas(data, draw):
    rules = WatchRules("small_uav", within_m=draw.choice([None, 1e6]))
    assert add_watch(Network.model_validate(zones.masts()), data, rules).network.watch


@pytest.mark.parametrize(
    ("read", "samples"),
    [(as_sites, SITES), (as_tracks, TRACKS), (as_areas, AREAS)],
    ids=["sites", "tracks", "areas"],
)
def test_a_damaged_file_is_read_or_refused(read, samples):
    draw = random.Random(0)
    read_count = 0
    for _ in range(ROUNDS):
        with suppress(InvalidInputError):
            read(damaged(draw.choice(samples), draw), draw)
            read_count += 1
    assert ROUNDS / 20 < read_count < ROUNDS


def test_any_angle_in_any_spelling():
    draw = random.Random(0)
    forms = ["{}°{}'{}\"{}", "{3} {0} {1} {2}", "{}-{}-{} {}", "{}d{}m{}s{}", "{:03}{:02}{:05.2f}{}"]
    for _ in range(500):
        parts = draw.randrange(180), draw.randrange(60), draw.randrange(6000) / 100, draw.choice("EW")
        angle_deg = (parts[0] + parts[1] / 60 + parts[2] / 3600) * (-1 if parts[3] == "W" else 1)
        assert sexagesimal_deg(draw.choice(forms).format(*parts), "EW") == pytest.approx(angle_deg)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time", "%d/%m/%Y %H:%M:%S"),
        ("time", "%m/%d/%y %I:%M:%S %p"),
        ("time", "%a, %d %b %Y %H:%M:%S GMT"),
        ("time", "%Y%m%d%H%M%S"),
        ("time", "%H:%M:%S"),
        ("date;time", "%d.%m.%y;%H:%M:%S"),
        ("date;time", "%d%m%y;%H%M%S"),
    ],
)
def test_any_midnight_in_any_spelling(header, form):
    draw = random.Random(0)
    for _ in range(40):
        start = datetime(2020, 1, 1) + timedelta(days=draw.randrange(3000), seconds=-draw.randrange(1, 20))
        cells = "|".join((start + timedelta(seconds=second)).strftime(form) for second in range(0, 24, 4))
        (track,) = read_tracks(timed(header, cells).encode(), TrackRules()).tracks
        assert track.times_s.tolist() == list(range(0, 24, 4)), cells
