"""Drones' logs: their formats, their placeholders, and what in them is not one flight."""

import importlib.util
import struct

import pytest

from sarams.errors import InvalidInputError
from sarams.files.tables.hints import FileHints
from sarams.files.tracks.reader import TrackRules, read_tracks
from tests.files.test_tracks import read, timed


@pytest.mark.parametrize(
    ("header", "logged", "heights_m"),
    [
        ("alt", [160, -1000, 162], [160, 161, 162]),
        ("alt", [-9999, -20, -21], [-20, -20, -21]),
        ("alt (ft)", [100, -1000, 100], [30.48] * 3),
        ("alt (mm)", [0, -1000, 0], [0, -1, 0]),
        ("alt", [0, 0, 160, 161], [160, 160, 160, 161]),
        ("alt", [160, 0, 0, 163, 0], [160, 161, 162, 163, 163]),
        ("alt", [0, 0, 4, 8, 0], [0, 0, 4, 8, 0]),
        ("alt", [0, 40, 80, 120], [0, 40, 80, 120]),
        ("alt", [0, 0], [0, 0]),
        ("alt_baro;alt_geodetic", ["-1000;160", "-1000;161"], [160, 161]),
    ],
)
def test_a_placeholder_is_not_flown(header, logged, heights_m):
    cells = "|".join(f"{second};{height}" for second, height in enumerate(logged))
    assert read(timed(f"time;{header}", cells)).tracks[0].heights_m == pytest.approx(heights_m)


def test_heights_from_two_levels_are_left_out():
    (track,), notes = read(timed("time;height;height_type", "0;20;AGL|1;610;AMSL"))
    assert track.heights_m is None
    assert any("'height_type', they count from different levels" in note for note in notes)


@pytest.mark.parametrize(
    ("times_s", "rules", "flights_s"),
    [
        ("0|1|1800|1801", {}, [[0, 1], [1800, 1801]]),
        ("0|6|1800", {}, [[0, 6], [1800]]),
        ("0|1|2|50", {}, [[0, 1, 2, 50]]),
        ("0|120|240|600", {}, [[0, 120, 240, 600]]),
        ("0|1|1800", {"max_pause_s": 1800}, [[0, 1, 1800]]),
        ("0|1|20", {"max_pause_s": 10}, [[0, 1], [20]]),
    ],
)
def test_a_pause_ends_a_flight(times_s, rules, flights_s):
    tracks, notes = read(timed("time (s)", times_s), **rules)
    assert [track.times_s.tolist() for track in tracks] == flights_s
    assert any("pause" in note for note in notes) == (len(flights_s) > 1)


def test_no_height_is_filled_in_across_a_pause():
    first, second = read(timed("time (s);alt", "0;50|1;|1800;|1801;90")).tracks
    assert (first.name, first.heights_m.tolist(), second.heights_m.tolist()) == (
        "flight 1",
        [50, 50],
        [90, 90],
    )


def two_drones(name):
    rows = [f"{2 * n + k},{'ab'[k]},{5 * n},{400 * k}" for k in (0, 1) for n in range(4)]
    return "\n".join([f"time,{name},x_m,y_m", *rows])


@pytest.mark.parametrize("name", ["UAS ID", "serial_number", "MAC address"])
def test_remote_id_tells_drones_apart(name):
    assert [track.name for track in read(two_drones(name)).tracks] == ["a", "b"]


def test_a_zigzag_names_the_column_that_explains_it():
    with pytest.raises(InvalidInputError, match="as 'sender' changes; give --target-column"):
        read(two_drones("sender"))
    assert len(read(two_drones("sender"), target_column="sender").tracks) == 2
    assert len(read("time,leg,x_m,y_m\n0,a,0,0\n9,a,5,0\n50,b,900,0\n59,b,905,0").tracks) == 1


def subtitles(form, step_ms=1000):
    cues = []
    for n in range(3):
        start, end = (f"00:00:{ms // 1000:02},{ms % 1000:03}" for ms in (n * step_ms, (n + 1) * step_ms))
        cues.append(
            f"{n + 1}\r\n{start} --> {end}\r\n{form.format(lat=50.1 + n / 8, lon=-7.1, up=20 + n)}\r\n"
        )
    return "\ufeff" + "\r\n".join(cues)


SUBTITLES = [
    '<font size="28">FrameCnt: 1\n[latitude: {lat}] [longitude: {lon}] [rel_alt: {up} abs_alt: 160]</font>',
    "2024-03-15 10:00:00,745,078\n[iso : 100] [latitude : {lat}] [longtitude : {lon}] [altitude: {up}]",
    "HOME(-7,50) 2024.03.15 10:00:00\nGPS({lon},{lat},16) BAROMETER:{up}",
    "F/2.8, SS 30, GPS ({lon}, {lat}, 17), D 221.2m, H {up}m, H.S 3.0m/s",
    "GPS({lat},{lon},0.0M) BAROMETER:{up}M",
]


@pytest.mark.parametrize("form", SUBTITLES, ids=range(5))
def test_dji_subtitles(form):
    (track,) = read(subtitles(form)).tracks
    assert track.times_s.tolist() == [0, 1, 2]
    assert track.positions[0].coordinates == (-7.1, 50.1)
    assert track.heights_m.tolist() == [20, 21, 22]


def test_subtitles_in_doubt():
    swapped = subtitles("GPS({lat},{lon},16)")
    assert any("--axis-order" in note for note in read(swapped).notes)
    (track,) = read_tracks(swapped.encode(), TrackRules(FileHints(axis_order="lat,lon"))).tracks
    assert track.positions[0].lat == 50.1
    assert read(subtitles("[latitude: 50] [longitude: 7]", 500)).tracks[0].times_s.tolist() == [0, 1]
    with pytest.raises(InvalidInputError, match="hold no position"):
        read(subtitles("Hello."))


GPS_NAMES = "TimeUS,I,Status,GMS,GWk,Lat,Lng,Alt"
GPS_MESSAGES = [
    (60_000_000, 0, 1, 0, 0, 50.0, 7.0, 0.0),
    (61_000_000, 0, 3, 1000, 2300, 50.1, -7.1, 140.0),
    (61_000_100, 1, 3, 1000, 2300, 50.3, -7.3, 150.0),
    (61_200_000, 0, 4, 1200, 2300, 50.10001, -7.1, 140.5),
]
TEXT_LOG = "\r\n".join(
    [
        "FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns",
        f"FMT, 130, 31, GPS, QBBIHLLe, {GPS_NAMES}",
        "MSG, 5, ArduCopter",
        *("GPS, " + ", ".join(map(str, message)) for message in GPS_MESSAGES),
        "GPS, 61400000, 0, 3, 1400, 2300, 5",
    ]
).encode()
BINARY_LOG = b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", 130, 31, b"GPS", b"QBBIHLLe", GPS_NAMES.encode())
for *start, lat, lon, alt in GPS_MESSAGES:
    scaled = round(lat * 1e7), round(lon * 1e7), round(alt * 100)
    BINARY_LOG += b"\xa3\x95\x82" + struct.pack("<QBBIHiii", *start, *scaled)


@pytest.mark.parametrize(
    "log", [TEXT_LOG, TEXT_LOG.replace(b"\n", b""), BINARY_LOG, BINARY_LOG + b"\xa3\x95\x82\0"], ids=range(4)
)
def test_ardupilot_logs_give_the_first_receivers_locked_fixes(log, run):
    (track,) = read(log).tracks
    assert track.times_s.tolist() == [0, 0.2]
    assert track.positions[0].coordinates == pytest.approx((-7.1, 50.1))
    assert track.heights_m.tolist() == [140, 140.5]
    assert "simulate --track" in run(log)[1]


def test_only_the_binary_log_needs_the_extra(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert read(TEXT_LOG).tracks
    with pytest.raises(InvalidInputError, match=r"pip install '\.\[logs\]'"):
        read(BINARY_LOG)


def test_a_table_with_a_column_of_sources_is_no_ardupilot_log():
    assert read("source,time,lat,lon\nGPS,1700000000,50,7\nGPS,1700000001,50,7").duration_s == 1
