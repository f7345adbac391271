import io
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest
from dateutil import parser

from sarams.errors import InvalidInputError
from sarams.files.tables.hints import FileHints
from sarams.files.tracks.reader import TrackRules, read_tracks


def read(text, units=(), **rules):
    data = text.encode() if isinstance(text, str) else text
    return read_tracks(data, TrackRules(FileHints(units=list(units)), **rules))


def timed(header, cells):
    """A target that moves 30 m in each row."""
    return "\n".join(
        [f"{header};x_m;y_m", *(f"{cell};{30 * n};0" for n, cell in enumerate(cells.split("|")))]
    )


TIMES = [
    ("time", "10|12.5", [0, 2.5]),
    ("time", "0|50|100|150", [0, 50, 100, 150]),
    ("time", "38958|38959|38960|39000", [0, 1, 2, 42]),
    ("time", "86398|86399|0", [0, 1, 2]),
    ("time (s)", "46053.25|46053.5", [0, 0.25]),
    ("time_s", "0|1000", [0, 1000]),
    ("time_of_day", "38958|38959", [0, 1]),
    ("Time of day (s)", "38958|38959", [0, 1]),
    ("seconds_of_day", "86399|0", [0, 1]),
    ("Recorded", "2024-03-15T10:00:00|2024-03-15T10:00:01", [0, 1]),
    ("Date (dd/mm/yyyy);Time", "01/02/2024;10:00:00|02/02/2024;10:00:00", [0, 86_400]),
    ("time", "0 ms|1.5 s", [0, 1.5]),
    ("Time (ms)", "0|2500", [0, 2.5]),
    ("time(millisecond)", "0|100", [0, 0.1]),
    ("Time [µs]", "0|250000", [0, 0.25]),
    ("TimeUS", "81000000|81200000", [0, 0.2]),
    ("time_boot_ms", "7000|7200", [0, 0.2]),
    ("Elapsed time in minutes", "0|0.5", [0, 30]),
    ("time_nanoseconds", "0|5e8", [0, 0.5]),
    ("timestamp", "1700000000.1|1700000000.2", [0, 0.1]),
    ("ts", "1700000000000|1700000000100", [0, 0.1]),
    ("timestamp", "1700000000000000|1700000000100000", [0, 0.1]),
    ("time", "1700000000000000000|1700000000100000000", [0, 0.1]),
    ("time (days)", "46053.5|46053.625", [0, 10_800]),
    ("utc", "104958|104959|105000|105001", [0, 1, 2, 3]),
    ("utc", "95959.0|95959.5|100000.0", [0, 0.5, 1]),
    ("utc", "235958|235959|0|1", [0, 1, 2, 3]),
    ("utc", "000059|000100", [0, 1]),
    ("time (hhmmss)", "100000|100100", [0, 60]),
    ("time", "20240315235959|20240316000001", [0, 2]),
    ("time", "20240315T235959Z|20240316T000001.5Z", [0, 2.5]),
    ("time", "2024-03-15_23-59-59|2024-03-16_00-00-01", [0, 2]),
    ("time", "23:59:59|00:00:01|00:00:02", [0, 2, 3]),
    ("time", "11:59:59 p.m.|12:00:01 a.m.", [0, 2]),
    ("time", "10:00:00:250|10:00:01:500", [0, 1.25]),
    ("time", "23:59:59|24:30:00|25:00:00", [0, 1801, 3601]),
    ("time", "59:59.5|00:00.5", [0, 1]),
    ("time (mm:ss)", "0:59|1:01", [0, 2]),
    ("time (hh:mm)", "0:59|1:01", [0, 120]),
    ("time", "0 days 00:00:01|0 days 00:00:02.500000", [0, 1.5]),
    ("time", "15 mars 2024 10:00:00|15 mars 2024 10:00:01", [0, 1]),
    ("timestamp", "2026-01-31T23:59:59+01:00|2026-01-31T23:00:01.5Z", [0, 2.5]),
    ("timestamp", "2026-01-31 10:00:00 UTC+1|2026-01-31 04:00:01-0500", [0, 1]),
    ("time", "01/02/2026 11:59:59 AM|01/02/2026 12:00:01.5 PM", [0, 2.5]),
    ("time", "01/02/2026 23:59:59|02/02/2026 00:00:01", [0, 2]),
    ("time", "02/01/2026 23:59:59|02/02/2026 00:00:01", [0, 2]),
    ("time", "12/03/2026 10:00:00|13/03/2026 10:00:00", [0, 86_400]),
    ("time", "31.12.25 23:59:59,5|01.01.26 00:00:00,5", [0, 1]),
    ("time", "2024:03:15 23:59:59|2024:03:16 00:00:00", [0, 1]),
    ("time", "2024-03-15 23:59:59|2024-03-16|2024-03-16 00:00:01", [0, 1, 2]),
    ("time", "Thu Feb 29 23:59:59 CET 2024|Fri Mar  1 00:00:01 CET 2024", [0, 2]),
    ("time", "March 31, 2024 11:59:59 PM|April 1, 2024 12:00:01 AM", [0, 2]),
    ("time", "31-Mar-24 23:59:59|01-Apr-24 00:00:01", [0, 2]),
    ("Date", "2024-03-15 10:00:00|2024-03-15 10:00:01", [0, 1]),
    ("Date;Time", "2024-03-15;10:00:00|2024-03-17;10:00:00", [0, 172_800]),
    ("Date;Time", "15/03/2024;23:59:59|;23:59:59.5|16/03/2024;00:00:00", [0, 0.5, 1]),
    ("Date;Time", "15/03/2024;23:59:59|15/03/2024;00:00:00", [0, 1]),
    ("date;utc", "310324;235958|310324;235959|10424;0", [0, 1, 2]),
    ("date;utc", "20240331;235959|20240401;000000", [0, 1]),
    ("date;time", "45366;10:00|45367;10:01", [0, 86_460]),
    ("date;time", "2024-03-15;36000|2024-03-16;30000", [0, 80_400]),
    ("date;time", "2024-03-15;7|2024-03-16;8", [0, 1]),
    ("hour;minute;seconds", "9;59;59|10;0;1.5", [0, 2.5]),
    ("Year;Month;Day;Hour;Minute;Second", "2024;2;28;0;0;0|2024;3;1;0;0;0", [0, 172_800]),
    ("time;timestamp_ms", "10:00:00;0|10:00:00;100", [0, 0.1]),
    ("timestamp;time_utc_usec", "81000000;1700000000000000|81200000;1700000000200000", [0, 0.2]),
]


@pytest.mark.parametrize(("header", "cells", "times_s"), TIMES, ids=[case[1] for case in TIMES])
def test_times_as_people_write_them(header, cells, times_s):
    (track,) = read(timed(header, cells)).tracks
    assert track.times_s.tolist() == times_s
    assert [position.x_m for position in track.positions] == [30 * n for n in range(len(times_s))]


def test_dateutil_alone_would_misread_times():
    assert parser.parse("12:34.5").hour == 12
    assert parser.parse("10:00 UTC+1").utcoffset() == timedelta(hours=-1)
    assert [parser.parse(text).month for text in ("12/03/2026", "13/03/2026")] == [12, 3]
    with pytest.raises(ValueError, match="hour"):
        parser.parse("25:00:00")


@pytest.mark.parametrize(
    ("cells", "advice", "settled", "duration_s"),
    [
        ("46053.25|46053.375", "spreadsheet's days", {"units": [("time", "days")]}, 10_800),
        ("0|1000|2000", "time=ms", {"units": [("time", "ms")]}, 2),
        ("81000000|81200000", "time=us", {"units": [("time", "microseconds")]}, 0.2),
        ("100000|100100", "time=hhmmss", {"units": [("time", "hhmmss")]}, 60),
        ("10:05|10:06", "time=mm:ss", {"units": [("time", "mm:ss")]}, 1),
        ("01/02/2026 10:00:00|02/02/2026 10:00:00", "row 3.*--date-order", {"date_order": "dmy"}, 86_400),
    ],
)
def test_doubtful_times_are_refused_with_the_flag_that_settles_them(cells, advice, settled, duration_s):
    with pytest.raises(InvalidInputError, match=advice):
        read(timed("time", cells))
    assert read(timed("time", cells), **settled).duration_s == duration_s


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x_m,y_m\n0,0\n1,1\n", "needs a time.*'x_m', 'y_m'"),
        ("0,50.1,7.1\n1,50.2,7.1\n", "no header.*by number"),
        ("time,x,y\n1,0,0\n", "two or more"),
        ("time,x,y\n1,0,0\n1,5,5\n", "row 3.*--target-column"),
        ("time,x,y\n1,0,0\n,5,5\n", "row 3: no time"),
        (timed("time", "10:00:00|10:00:01|noon"), "row 4.*not a time"),
        (timed("time", "13/01/2026 10:00:00|01/14/2026 10:00:00"), "row 3.*no one order"),
        (timed("time", "2026-02-28 10:00:00|2026-02-30 10:00:00"), "row 3.*no date"),
        (timed("time", "02:59:59 CEST|02:00:00 CET"), "row 3.*time zone"),
        (timed("time", "0|1700000000|1700000001"), "row 2.*decades"),
        ("time,lat,lon\n0,65000000,34000000\n1,65000100,34000000", "lat=e7"),
        ("time,lat,lon\n0,501234567,71234567\n1,50124,71234567", "lat=e7"),
    ],
    ids=range(12),
)
def test_a_track_that_cannot_be_read_says_why(text, message):
    with pytest.raises(InvalidInputError, match=message):
        read(text)


def test_a_workbook_with_dates_and_times_in_cells_of_their_own():
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "x_m", "y_m"])
    book.active.append([date(2024, 3, 15), time(23, 59, 59), 0, 0])
    book.active.append([datetime(2024, 3, 17), time(0, 0, 1), 5, 0])
    book.save(file := io.BytesIO())
    assert read(file.getvalue()).duration_s == 86_402


def test_midnight_is_followed_for_each_target_in_any_order_of_rows():
    text = timed("target;time", "a;00:00:02|a;23:59:58|b;23:59:59|b;00:00:01")
    assert [track.times_s.tolist() for track in read(text).tracks] == [[0, 4], [1, 3]]
    all_day = timed("target;time", "a;00:00:00|a;12:00:00|a;23:00:00|b;00:00:00|b;01:00:00")
    assert read(all_day).tracks[1].times_s.tolist() == [0, 3600]


@pytest.mark.parametrize(
    ("header", "first", "second", "units"),
    [
        ("lat,lon", "501000000,-71000000", "501001000,-71000000", []),
        ("lat,lon", "5.01E+08,-7.1E+07", "5.01001E+08,-7.1E+07", []),
        ("lat (deg x 10^7),lon (deg x 10^7)", "501000000,-71000000", "501001000,-71000000", []),
        ("latitudeE7,longitudeE7", "501000000,-71000000", "501001000,-71000000", []),
        ("lat,lon", "50100000,-7100000", "50100100,-7100000", [("lat", "e6")]),
        ("lat,ns,lon,ew", "5006.000,N,00706.000,W", "5006.006,N,00706.000,W", []),
    ],
)
def test_scaled_degrees_after_rows_without_a_lock(header, first, second, units):
    unlocked = ",".join("0" if cell.startswith("l") else "" for cell in header.split(","))
    (track,), notes = read(f"time,{header}\n0,{unlocked}\n1,{first}\n2,{second}", units)
    assert [(position.lat, position.lon) for position in track.positions] == [
        pytest.approx(pair, abs=1e-9) for pair in [(50.1, -7.1), (50.1001, -7.1)]
    ]
    assert "Skipped row 2: at 0,0, as before a GPS lock." in notes


def test_rows_with_empty_cells_are_skipped_and_heights_are_filled_in():
    rows = ["0,50.1,7.1,100,a", "1,,,,a", "2,50.1,,,a", ",50.1,7.1,,a", "3,50.1,7.1,,", "4,50.1004,7.1,,A"]
    header = "time,lat,lon,height_above_takeoff(feet),target,battery"
    (track,), notes = read("\n".join([header, *rows, "8,50.1008,7.1,300,a"]))
    assert track.times_s.tolist() == [0, 4, 8]
    assert track.heights_m.tolist() == pytest.approx([30.48, 60.96, 91.44])
    for words in ("rows 3, 4: no position", "row 5: no time", "row 6: no target", "columns: 'battery'"):
        assert f"Skipped {words}." in notes
    assert notes[-1] == "Targets: 1 ('a'). Fixes: 3. Duration: 8 s. Top speed: 11.1 m/s."


def test_heights_come_from_a_point_a_flag_or_nowhere():
    assert read("time,wkt\n0,POINT(500 0 7)\n1,POINT Z(510 0 9)").tracks[0].heights_m.tolist() == [7, 9]
    named = read(timed("time;h", "0;1000|1;2000"), [("height", "mm")], height_column="h")
    assert named.tracks[0].heights_m.tolist() == [1, 2]
    (track,), notes = read(timed("time;alt", "0;ground|1;300"))
    assert track.heights_m is None
    assert any("Left the heights out (row 2" in note for note in notes)


def test_an_odd_repeated_time_is_skipped():
    (track,), notes = read(timed("time", "|".join(map(str, [0, *range(30)]))))
    assert len(track.positions) == 30
    assert "Skipped row 3: the time is a repeat." in notes


@pytest.mark.parametrize(
    ("header", "cells", "names"),
    [
        ("time;icao24;track;velocity", "0;a;90;9|1;a;91;9|0;b;5;9|1;b;5;9", ["a", "b"]),
        ("time;track", "0;1|1;1|5;2|6;2", ["1", "2"]),
        ("time;target", "0;S\u00fcd|1;Su\u0308d|2;SÜD", ["Süd"]),
        ("time;id", "0;1|1;2|2;3", [""]),
    ],
)
def test_targets_are_not_made_of_directions_row_numbers_or_spellings(header, cells, names):
    assert [track.name for track in read(timed(header, cells)).tracks] == names


def test_an_unlikely_speed_is_pointed_out():
    assert "unlikely" in read("time,lat,lon\n0,50,7\n1,51,7").notes[-1]


@pytest.mark.parametrize(
    "text",
    [
        "INDEX,TAG,DATE,TIME,LATITUDE N/S,LONGITUDE E/W,HEIGHT\n"
        "1\0\0,T,240331,235959,50.100000N,007.100000W,30.48\0\n"
        "2\0\0,T,240401,000001,50.100100N,007.100000W,30.48",
        "sep=,\nCUSTOM.date [local],CUSTOM.updateTime [local],OSD.flyTime,OSD.flyTime [s],OSD.latitude,"
        "OSD.longitude,OSD.height [ft],HOME.latitude,HOME.longitude\n"
        "3/31/2024,11:59:59.00 PM,0m 0.0s,0,50.1,-7.1,100,50,-7\n"
        "4/1/2024,12:00:01.00 AM,0m 2.0s,2,50.1001,-7.1,100,50,-7",
        "Date,Time,GPS,Alt(m),Ele\n2000-01-01,01:00:00.000,,0,5\n"
        "2024-03-31,10:00:00.000,50.1 -7.1,30.48,5\n2024-03-31,10:00:02.000,50.1001 -7.1,30.48,5",
    ],
    ids=["gps logger", "drone app", "radio control"],
)
def test_logs_in_the_shapes_that_devices_write(text):
    (track,) = read_tracks(text.encode(), TrackRules(FileHints(axis_order="lat,lon"))).tracks
    assert track.times_s.tolist() == [0, 2]
    assert [position.coordinates for position in track.positions] == [(-7.1, 50.1), (-7.1, 50.1001)]
    assert track.heights_m.tolist() == [30.48, 30.48]


def test_a_unit_is_not_passed_on_to_another_clock():
    with pytest.raises(InvalidInputError, match="two places at once"):
        read(timed("time;timestamp", "5;1700000000000000|5;1700000000100000"), [("time", "ms")])


@pytest.mark.parametrize(
    ("column", "units", "heights_m"),
    [("alt", [], [488, 488.1]), ("alt (cm)", [], [4880, 4881]), ("alt", [("height", "cm")], [4880, 4881])],
)
def test_a_bare_height_beside_scaled_degrees_is_in_millimetres(column, units, heights_m):
    text = f"time,lat,lon,{column}\n0,473977420,85455940,488000\n1,473977520,85455940,488100"
    assert read(text, units).tracks[0].heights_m == pytest.approx(heights_m)
