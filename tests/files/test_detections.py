"""Files of detections give the scans that they mean, or an error that names the place and the fix."""

import gzip
import io
import json
import math

import openpyxl
import pytest

import sarams
from sarams.errors import InvalidInputError
from sarams.files.detections import reader
from sarams.files.detections.reader import read_scans
from sarams.files.detections.recording import TableRules
from sarams.files.tables.hints import FileHints


def network_of(*azimuths_deg, **fields):
    ru = {"du": "du", "split": "7.2a", "max_power_dbm": 37, "fronthaul_mbps": 1e4, "compute_gops": 300}
    place = {"position": {"x_m": 0, "y_m": 0, "height_m": 25}}
    return {
        "radio": {"model": "nr3d", "carrier_ghz": 2.99792458},
        "dus": [{"id": "du", "compute_gops": 270}],
        "rus": [
            ru | place | {"id": name, "azimuth_deg": azimuth_deg} | fields
            for name, azimuth_deg in zip("ab", azimuths_deg, strict=False)
        ],
    }


NETWORK = network_of(120, 240)
PLAIN = "time_s,ru,range_m,aoa_deg,elevation_deg,radial_m_per_s\n0,a,250,-10,20,5\n0.1,b,300,30,10,-2.5\n"
SCANS = [
    (0, [{"ru": "a", "range_m": 250, "aoa_deg": -10, "elevation_deg": 20, "radial_m_per_s": 5}]),
    (0.1, [{"ru": "b", "range_m": 300, "aoa_deg": 30, "elevation_deg": 10, "radial_m_per_s": -2.5}]),
]
LINES = [json.dumps({"time_s": time_s, "detections": found}) for time_s, found in SCANS]
HEADER = json.dumps({"network": NETWORK})


def read(content, network=NETWORK, **rules):
    data = content.encode() if isinstance(content, str) else content
    log = read_scans(data, network and sarams.Network.model_validate(network), TableRules(**rules))
    scans = [
        (scan.time_s, [found.model_dump(exclude_none=True) for found in scan.detections])
        for scan, *_ in log.scans
    ]
    return scans, "\n".join(log.notes)


def close_to(scans):
    return [(time_s, [pytest.approx(one, abs=1e-3) for one in found]) for time_s, found in scans]


def table(header, first, second):
    return f"{header}\n{first}\n{second}\n"


@pytest.mark.parametrize(
    ("content", "rules", "note"),
    [
        (PLAIN, {}, "'radial_m_per_s' to be positive away from the RU"),
        (gzip.compress(PLAIN.encode()), {}, "clockwise from each RU's boresight"),
        (
            table(
                "Timestamp;Cell ID;Range (km);Azimuth (°);Elevation (°);Radial velocity (km/h);SNR",
                "2026-01-31T23:59:59.95Z;a;0,25;110;20;18;9",
                "2026-02-01T00:00:00.05Z;b;0,3;270;10;-9;9",
            ),
            {},
            "'Azimuth (°)' to turn clockwise from north, which puts 100%",
        ),
        (
            table(
                "sensor,epoch,distance,az,zoa,Doppler [Hz]",
                "b,1769856575100,300,30,80,50",
                "a,1769856575000,250,350,70,-100",
            ),
            {},
            "positive toward the RU",
        ),
        (
            table(
                "t,ru,r,aoa_rad,el_rad,closing_speed",
                "0,a,250,-.174533,.349066,-5",
                ".1,b,300,.523599,.174533,2.5",
            ),
            {},
            "Assumed m for bare numbers in 'r'",
        ),
        (
            table("when,who,far,phi,theta,fast", "0,a,.25,10,70,-5", "100,b,.3,-30,80,2.5"),
            {
                "hints": FileHints(units=[("time", "ms"), ("range", "km")]),
                "columns": {"time": "when", "ru": "2", "range": "far", "azimuth": "phi"}
                | {"elevation": "theta", "speed": "fast"},
                "is_anticlockwise": True,
                "elevation_from": "zenith",
                "speed_positive": "toward",
            },
            "anticlockwise from each RU's boresight",
        ),
    ],
)
def test_every_spelling_gives_the_same_scans(content, rules, note):
    scans, notes = read(content, **rules)
    assert scans == close_to(SCANS)
    assert note in notes


def test_a_workbook():
    workbook = openpyxl.Workbook()
    workbook.active.append(["Field trial"])
    workbook.active.append(PLAIN.split()[0].split(","))
    for time_s, (found,) in SCANS:
        workbook.active.append([time_s, *found.values()])
    workbook.save(file := io.BytesIO())
    assert read(file.getvalue())[0] == SCANS


@pytest.mark.parametrize(
    "header",
    [
        "max_radial_m_per_s,range_sd_m,angle_sd_deg,elevation_sd_deg,radial_sd_m_per_s",
        "v_max (m/s),Range std (m),sigma_az,el_error,Speed uncertainty [m/s]",
    ],
)
def test_deviations_and_the_fold(header):
    ((_, (found, bare)),), _ = read(
        f"time,ru,range,aoa,el,vr,{header}\n0,a,250,1,2,3,37.5,1.5,0.8,0.9,0.2\n0,a,9,,,,37.5,1.5,0.8,0.9,0.2"
    )
    assert bare == {"ru": "a", "range_m": 9, "range_sd_m": 1.5}
    assert list(found.items())[5:] == [
        ("max_radial_m_per_s", 37.5),
        ("range_sd_m", 1.5),
        ("angle_sd_deg", 0.8),
        ("elevation_sd_deg", 0.9),
        ("radial_sd_m_per_s", 0.2),
    ]


def test_angles_in_a_tilted_panels_frame():
    content = table("time,range,az,el", "0,100,0,25", "0,100,45,0")
    ((_, (ahead, aside)),), _ = read(
        content, network_of(120, downtilt_deg=30), azimuth_from="boresight", elevation_from="panel"
    )
    assert (ahead["aoa_deg"], ahead["elevation_deg"]) == pytest.approx((0, -5), abs=1e-9)
    assert math.tan(math.radians(aside["aoa_deg"])) == pytest.approx(2 / 3**0.5)
    assert math.sin(math.radians(aside["elevation_deg"])) == pytest.approx(-(0.5**1.5))


def scan_sizes(rows, **rules):
    scans, notes = read("time (ms),ru,range_m\n" + "\n".join(rows), **rules)
    return [(time_s, len(found)) for time_s, found in scans], notes


def test_unsorted_rows_uneven_stamps_and_empty_times():
    rows = ["303,b,9", "0,a,9", "100,,", "3,b,9", "1,b,9", "200,a,0", "300,a,9", ",a,9", "300,c,9"]
    sizes, notes = scan_sizes(rows)
    assert sizes == [(0, 3), (0.099, 0), (0.199, 0), (0.299, 2)]
    for note in ("Sorted", "up to 3 ms", "rows 4, 7, with no range", "row 9: no time", "has no RU 'c'"):
        assert note in notes
    assert len(scan_sizes(rows, scan_window_ms=0)[0]) == 7


def test_fast_scans_stay_apart():
    rows = [f"{10 * scan + late},{ru},9" for scan in range(20) for ru, late in (("a", 0), ("b", 3))]
    assert scan_sizes(rows)[0] == [(scan / 100, 2) for scan in range(20)]


def test_the_finest_clock_is_used():
    scans, notes = read(
        table("time,timestamp,ru,range", "10:00:00,1769853600.0,a,9", "10:00:00,1769853600.5,a,9")
    )
    assert [time_s for time_s, _ in scans] == [0, 0.5]
    assert "Skipped columns: 'time'" in notes


@pytest.mark.parametrize(
    ("content", "rules", "message"),
    [
        (PLAIN, {"network": None}, "give --network"),
        (PLAIN.replace("300", "far"), {}, "row 3, column 'range_m': 'far' is not a number"),
        (PLAIN.replace("300", "-3"), {}, "row 3, column 'range_m': range_m must be greater than 0"),
        (PLAIN.replace(",20,", ",95,"), {}, "row 2, column 'elevation_deg'"),
        (PLAIN.replace(",30,", ",999,"), {}, "row 3, column 'aoa_deg'"),
        (PLAIN.replace("0.1,", "soon,"), {}, "row 3, column 'time_s'"),
        (PLAIN.replace("range_m", "bin"), {}, "give --range-column"),
        (PLAIN.replace("time_s", "frame"), {}, "give --time-column"),
        (PLAIN.replace(",a,", ",x,").replace(",b,", ",y,"), {}, "give --ru-column"),
        (PLAIN.replace("radial_m_per_s", "doppler"), {}, "--unit speed=Hz or --unit speed=m/s"),
        (PLAIN.replace("aoa_deg", "bearing"), {}, "give --azimuth-from"),
        (PLAIN.replace("aoa_deg", "azimuth"), {"network": network_of(10, 20)}, "give --azimuth-from"),
        (PLAIN.replace("time_s", "time").replace("0.1,", "100,"), {}, "give --unit time=ms"),
        ("time,ru,range,aoa,el\n" + "0,a,9,0.5,0.1\n" * 20, {}, "--unit azimuth=rad"),
        ("time,ru,range,aoa\n0,a,9,5\n", {}, "both angles or neither"),
        (PLAIN.replace(",20,", ",,"), {}, "row 2, column 'elevation_deg'"),
        (f"[{LINES[0]},\n{LINES[1]}]", {}, "line 1: .*Each line must hold one whole scan"),
        ("time,ru,range\n0,a,9\n", {"speed_positive": "away"}, "--speed-positive has no column"),
        (LINES[0], {"network": None}, "give --network"),
        (LINES[0], {"speed_positive": "toward"}, "leave out the flags"),
        (
            f"{LINES[0]}\n\n{LINES[1].replace('aoa_deg', 'aoa')}",
            {},
            r"line 3, detections\[0\].aoa: .*'aoa_deg'",
        ),
        ('{"time_s": 0, "detections": [], "thruth": 1}', {}, "line 1, thruth: is not a field"),
        (f"{LINES[0]}\n{LINES[1][:30]}", {}, "line 2: Invalid JSON at column"),
        (f"{LINES[0]}\n[]", {}, "line 2: must be one scan"),
        (HEADER.replace("7.2a", "9"), {"network": None}, r"line 1, network.rus\[0\].split"),
        (f"{HEADER}\n{HEADER.replace('270', '1')}", {}, "line 2, network: differs from the one before"),
        (gzip.compress(PLAIN.encode())[:-9], {}, "cut short"),
    ],
)
def test_refusals_name_the_place_or_the_flag(content, rules, message):
    with pytest.raises(InvalidInputError, match=message):
        read(content, **rules)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_lines_with_their_network_and_a_truth(encoding):
    lines = [HEADER, *(line[:-1] + ', "truth": {}}' for line in LINES), ""]
    scans, notes = read(gzip.compress("\r\n".join(lines).encode(encoding)), None)
    assert scans == SCANS
    assert notes == "Did not use the scans' 'truth': the tracker never sees it."


def test_recorded_requests_each_hold_the_network():
    content = "\n".join(f"{HEADER[:-1]}, {line[1:]}" for line in LINES)
    assert read(content, None) == (SCANS, "")
    assert read(content) == (SCANS, "Used --network in place of the network on line 1.")


def test_recorded_requests_name_one_registered_network():
    first, second = (f'{{"network": "town", {line[1:]}' for line in LINES)
    assert read(f"{HEADER}\n{first}\n{second}", None) == (
        SCANS,
        "Took the scans' network 'town' to be the one given.",
    )
    with pytest.raises(InvalidInputError, match="line 2, network: differs"):
        read(f"{first}\n{second.replace('town', 'city')}")


def test_an_archive_is_bounded(monkeypatch):
    monkeypatch.setattr(reader, "MAX_UNPACKED_BYTES", 1 << 20)
    with pytest.raises(InvalidInputError, match="more than 1 MiB"):
        read(gzip.compress(b" " * (2 << 20)))
