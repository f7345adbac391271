"""`sarams track`, from a recording to its files."""

import csv
import gzip
import io
import itertools
import json
import sys

import numpy as np
import pytest

from sarams.cli import main
from sarams.cli.track import following, picture
from tests.support import ROOT
from tests.terrain.scenes import terrain

with gzip.open(ROOT / "tests" / "cases" / "sky.jsonl.gz") as file:
    HEADER, *SKY = map(json.loads, itertools.islice(file, 21))
NETWORK = HEADER["network"]


def lines(*documents):
    return "".join(json.dumps(document) + "\n" for document in documents)


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """Gives the CSV's rows, the GeoJSON, and all that was printed. A refusal gives only the last."""
    monkeypatch.chdir(tmp_path)

    def run(content, *flags, network=None):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content.encode())))
        if network:
            (tmp_path / "network.json").write_text(json.dumps(network))
            flags += ("--network", "network.json")
        status = main(["track", "-", "--csv", "out.csv", "--geojson", "out.geojson", *flags])
        printed = "".join(capsys.readouterr())
        if status:
            assert status == 2
            return printed
        rows = list(csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))
        return rows, json.loads((tmp_path / "out.geojson").read_text()), printed

    return run


def numbers(rows, *names):
    return np.array([[float(row[name]) for name in names] for row in rows])


def assert_follows_the_sky(rows):
    """To the tracker's own aims, at the 90th percentile, for drones that are a second old."""
    errors = []
    for scan in SKY:
        now = [row for row in rows if abs(float(row["time_s"]) - scan["time_s"]) < 0.005]
        for drone in (drone for drone in scan["truth"].values() if drone["age_s"] > 1):
            offsets_m = numbers(now, "x_m", "y_m", "height_m") - drone["at"]
            nearest = np.linalg.norm(offsets_m, axis=1).argmin()
            velocity = numbers(now, "east_m_per_s", "north_m_per_s", "up_m_per_s")[nearest]
            east_m, north_m, up_m = offsets_m[nearest]
            errors.append(
                [np.hypot(east_m, north_m), abs(up_m), np.linalg.norm(velocity - drone["velocity"])]
            )
    assert len(errors) == 80
    assert (np.percentile(errors, 90, axis=0) < [1, 1, 2]).all()


def test_the_files_follow_the_truth_and_agree(run):
    rows, collection, printed = run(lines(HEADER, *SKY))
    assert_follows_the_sky(rows)
    assert "Did not use the scans' 'truth'" in printed
    assert f"Tracks: {len(collection['features'])}. Scans: 20, over 1.9 s." in printed
    assert collection["coordinate_unit"] == "m"
    feature = collection["features"][0]
    properties = feature["properties"]
    its_rows = [row for row in rows if row["track"] == properties["id"]]
    assert feature["geometry"]["coordinates"] == numbers(its_rows, "x_m", "y_m", "height_m").tolist()
    assert [properties["times_s"], properties["speeds_m_per_s"]] == (
        numbers(its_rows, "time_s", "speed_m_per_s").T.tolist()
    )


def sky_table(*, speed_sign=1):
    """Backward, in kilometres and compass bearings, and with each RU's clock up to 2 ms late."""
    rus = {ru["id"]: (place % 3, ru["azimuth_deg"]) for place, ru in enumerate(NETWORK["rus"])}
    rows = [
        f"10:00:{scan['time_s'] + rus[seen['ru']][0] / 1e3:06.3f},{seen['ru']},{seen['range_m'] / 1e3:.5f},"
        f"{(seen['aoa_deg'] + rus[seen['ru']][1]) % 360:.2f},{seen['elevation_deg']},"
        f"{speed_sign * seen['radial_m_per_s']},37.5,{seen['range_sd_m']},{seen['angle_sd_deg']}\n"
        for scan in SKY
        for seen in scan["detections"]
    ]
    return "time,cell,range (km),azimuth,elevation,speed,v_max,range sd,angle sd\n" + "".join(rows[::-1])


def test_a_radios_table_follows_the_truth(run):
    rows, collection, printed = run(sky_table(), network=NETWORK)
    assert_follows_the_sky(rows)
    assert "clockwise from north" in printed
    assert "Warning" not in printed
    assert collection["features"][0]["properties"]["end_stamp"].startswith("10:00:01.90")


def test_speeds_of_the_other_sign_are_noticed(run):
    assert "ranges change against the speeds" in run(sky_table(speed_sign=-1), network=NETWORK)[2]


def test_terrain_gives_heights_above_the_ground(run):
    scans = announced("a", [{"x_m": 9, "y_m": 9, "above_ground_m": 80}], [0])
    network = NETWORK | {"terrain": terrain(np.full((50, 50), 7.0), cell_m=40)}
    rows, _, _ = run(lines(*scans), "--plot", "out.png", network=network)
    assert numbers(rows, "height_m", "above_ground_m")[0] == pytest.approx([87, 80], abs=0.05)


def announced(name, positions, times_s):
    return [
        {"time_s": time_s, "detections": [], "cues": [{"id": name, "position": at, "position_sd_m": 0.01}]}
        for time_s, at in zip(times_s, positions, strict=True)
    ]


def test_a_track_is_cut_at_the_date_line(run):
    ru = NETWORK["rus"][0] | {"position": {"lat": 0, "lon": 179.999, "height_m": 25}}
    positions = [{"lat": 0, "lon": lon, "height_m": 80} for lon in (179.9997, 179.9999, -179.9999)]
    rows, collection, _ = run(lines(*announced("a", positions, range(3))), network=NETWORK | {"rus": [ru]})
    assert numbers(rows, "lon", "lat", "height_m")[-1] == pytest.approx([-179.9999, 0, 80], abs=1e-3)
    (feature,) = collection["features"]
    west, east = feature["geometry"]["coordinates"]
    assert (west[-1], east[0]) == (
        pytest.approx([180, 0, 80], abs=1e-3),
        pytest.approx([-180, 0, 80], abs=1e-3),
    )
    assert feature["properties"]["times_s"] == pytest.approx([0, 1, 1.5, 1.5, 2], abs=0.01)


def test_an_id_stays_text_and_a_repeated_time_has_one_row(run, tmp_path):
    name = '=1+1;"é",$\\x$ [red]'
    scans = announced(name, [{"x_m": 9, "y_m": 9, "height_m": 80}] * 2, [5, 5])
    rows, collection, printed = run(lines(HEADER, *scans), "--plot", "out.svg")
    assert [row["track"] for row in rows] == ["'" + name]
    assert (tmp_path / "out.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    (feature,) = collection["features"]
    assert feature["properties"]["id"] == name
    assert len(feature["geometry"]["coordinates"]) == 2
    assert name in printed
    assert (tmp_path / "out.svg").exists()  # as a formula, the name could not be drawn


def test_the_plot_names_each_track_and_thins_its_detections(run, monkeypatch):
    figures = []
    draw = picture.draw_tracks
    monkeypatch.setattr(
        picture, "draw_tracks", lambda *given, title: figures.append(draw(*given, title=title))
    )
    monkeypatch.setattr(following, "_MOST_KEPT_DETECTIONS", 200)
    rows, _, _ = run(lines(HEADER, *SKY[:6]), "--plot", "out.png")
    chart, heights, _ = figures[0].axes
    for axes in (chart, heights):
        assert {f"track-{text.get_text()}" for text in axes.texts} == {row["track"] for row in rows}
    assert set(heights.collections[0].get_offsets()[:, 0]) == {scan["time_s"] for scan in SKY[:6]}
    assert "Detection, 1 in 4" in [text.get_text() for text in figures[0].legends[0].texts]


def test_no_tracks_give_empty_files_and_one_warning(run):
    scans = [{"time_s": time_s, "detections": [{"ru": "x", "range_m": 9}]} for time_s in range(3)]
    rows, collection, printed = run(lines(HEADER, *scans), "--plot", "out.pdf")
    assert rows == collection["features"] == []
    assert printed.count("Warning in 3 of 3 scans") == printed.count("Warning") == 1
    assert "No track was confirmed" in printed


def test_harder_manoeuvres_widen_the_deviations(run):
    content = lines(HEADER, *SKY[:6])
    usual, wild = (
        np.median(numbers(run(content, *flags)[0], "east_sd_m"))
        for flags in ([], ["--acceleration-sd-m-per-s2", "100"])
    )
    assert wild > usual


@pytest.mark.parametrize(
    ("documents", "flags", "message"),
    [
        ([HEADER, SKY[1], SKY[0]], [], "line 3, time_s: runs backward"),
        ([HEADER], [], "holds no scans"),
        ([{"network": NETWORK | {"radio": {"model": "nr"}}}, SKY[0]], [], "\n  network: has the flat model"),
        ([HEADER, SKY[0]], ["--network", "out.csv"], "would be overwritten"),
        ([HEADER, SKY[0]], ["--network", "-"], "but not both"),
    ],
)
def test_refusals(run, documents, flags, message):
    assert message in run(lines(*documents), *flags)


def test_the_positions_are_bounded(run, monkeypatch):
    monkeypatch.setattr(following, "MAX_FIXES", 10)
    assert "split the file" in run(lines(HEADER, *SKY))
