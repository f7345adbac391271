import io
import json
import math
import zipfile

import openpyxl
import pytest

import sarams
from tests.support import ROOT

DATA = ROOT.parent / "shared" / "data"
CLEAN = "id,lat,lon,azimuth,split,du\nSüd,48.125,11.5,120.5,7.2,d1\nb,48.126,-1.501,,8,d1\n"
NETWORK = {
    "dus": [{"id": "d1"}],
    "rus": [
        {
            "id": "Süd",
            "du": "d1",
            "split": "7.2",
            "azimuth_deg": 120.5,
            "position": {"lat": 48.125, "lon": 11.5},
        },
        {"id": "b", "du": "d1", "split": "8", "position": {"lat": 48.126, "lon": -1.501}},
    ],
}
CELLS = [
    ["ID", "Lat", "Lon", "Azimuth", "Split", "DU"],
    ["Süd", 48.125, 11.5, 120.5, 7.2, "d1"],
    ["b", 48.126, -1.501, None, 8.0, "d1"],
]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def geojson(*features, **members):
    return json.dumps(
        {
            "type": "FeatureCollection",
            "features": [
                {"type": "Feature", "properties": values, "geometry": {"type": "Point", "coordinates": point}}
                for point, values in features
            ],
        }
        | members
    )


def zip_bomb():
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(65 << 20))
    return file.getvalue()


SAVED_FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "title": "Masts; north, 2024\n,,,\n" + CLEAN.replace("\nb", "\n\n,,,\nb") + "\nSource: our survey\n",
    "case and padding": CLEAN.replace("id,lat,lon,azimuth", " Site ID ,LATITUDE,Lng,AZIMUT (°)"),
    "units and a total": CLEAN.replace("du\n", "du\n,deg,deg,°\n") + "Total,96,10,120,15,2\n```",
    "case of a DU": CLEAN.replace("8,d1", "8,D1"),
    "splits": CLEAN.replace("7.2,", '"7,2",').replace(",8,", ",8.0,"),
    "wkt": "id;WKT;az;split;du\nSüd;POINT (11.5 48.125);120,5;7,2;d1\nb;point z(-1.501 48.126 9);omni;8;d1",
    "sexagesimal": CLEAN.replace("48.125,11.5,", "48°7′30″N,E 11 30,").replace("-1.501", "1.501W"),
    "xlsx": workbook(Notes=[["Read me"]], Masts=[["Our masts"], [], *CELLS]),
    "geojson": geojson(
        (["11,5", "48,125"], {"id": "Süd", "azimuth": 120.5, "split": 7.2, "du": "d1"}),
        ([-1.501, 48.126, 30], {"id": "b", "azimuth": None, "split": "8", "du": "d1"}),
    ),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_file_reads_the_same_however_it_was_saved(run, form):
    assert run(SAVED_FORMS[form])[0] == NETWORK


@pytest.mark.parametrize(
    ("header", "cell", "field", "value"),
    [
        ("fronthaul_mbps", "750", "fronthaul_mbps", 750),
        ("Fronthaul (Gbit/s)", "1.1", "fronthaul_mbps", 1100),
        ("FRONTHAULGBPS", "2", "fronthaul_mbps", 2000),
        ("fronthaul", "10 Gbps", "fronthaul_mbps", 10_000),
        ("Bandwidth [kHz]", "20000", "max_bandwidth_mhz", 20),
        ("Tx power (W)", "0.1", "max_power_dbm", 20),
        ("max_power_mw", "100", "max_power_dbm", 20),
        ("Power dBW", "-7", "max_power_dbm", 23),
        ("power_w (rated)", "0.1", "max_power_dbm", 20),
        ("power_dbm", "−3", "max_power_dbm", -3),
        ("Range in km", "1.5", "max_range_m", 1500),
        ("azimuth_rad", str(math.pi), "azimuth_deg", 180),
        ("Compute (TOPS)", "0.2", "compute_gops", 200),
        ("rx_antennas", "16.0", "rx_antennas", 16),
    ],
)
def test_units_are_converted(run, header, cell, field, value):
    assert run(f"id,{header}\na,{cell}\n")[0]["rus"][0][field] == pytest.approx(value)


@pytest.mark.parametrize(
    ("content", "words", "flags", "field", "value"),
    [
        (
            "id,x,y\nNîmes-Genève,0,0".encode("cp1252"),
            "row 2, column 'id'",
            ["--encoding", "cp1252"],
            "id",
            "Nîmes-Genève",
        ),
        ("id,x,y\nМачта,0,0".encode("cp1251"), "row 2, column 'id'", ["--encoding", "cp1251"], "id", "Мачта"),
        ("id;range_m\na;1.234", "row 2, column 'range_m'", ["--decimal", "comma"], "max_range_m", 1234),
        ('id,range_m\na,"1,234"', "row 2, column 'range_m'", ["--decimal", "point"], "max_range_m", 1234),
        ("site_id,cell_id\ns,c", "'site_id', 'cell_id'", ["--id-column", "CELL ID"], "id", "c"),
        ("id,az\na,10\na,20", "row 3, column 'id'", ["--keep-first"], "azimuth_deg", 10),
        ("id,az\na,#REF!\nb,20", "row 2, column 'az'", ["--skip-bad-rows"], "id", "b"),
        ("id,split\na,7.2x", "row 2, column 'split'", ["--ignore-column", "split"], "split", "7.2a"),
        ("id,Fronthaul (MB/s)\na,5", "'MB/s'", ["--unit", "fronthaul=Gbps"], "fronthaul_mbps", 5000),
        (
            "id,X,Y\na,5.37,43.29\nb,5.38,43.3",
            "row 2, column 'X'",
            ["--coordinates", "degrees"],
            "position",
            {"lat": 43.29, "lon": 5.37},
        ),
        (
            'id,coordinates\na,"43.29, 5.37"',
            "row 2, column 'coordinates'",
            ["--axis-order", "lat,lon"],
            "position",
            {"lat": 43.29, "lon": 5.37},
        ),
        (workbook(A=CELLS, B=[CELLS[0], CELLS[2]]), "'A', 'B'", ["--sheet", "b"], "id", "b"),
    ],
    ids=range(12),
)
def test_doubt_is_refused_with_the_flag_that_settles_it(run, content, words, flags, field, value):
    network, message = run(content)
    assert network is None
    assert words in message
    assert flags[0] in message
    assert run(content, *flags)[0]["rus"][0][field] == value


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("id,lat,lon\n", "no rows"),
        ("id,lat,lon\na,48,1,11,5", "Row 2 has a cell past the last column"),
        ('id,lat,lon,note\na,1,2,"open\nb,3,4,x\n', "check its quotes"),
        ("id,lat,lon\na,48,\nb,48,11", "row 2, column 'lon': has no value"),
        ("id,lat,lon\na,144.9,-37.8", "swapped"),
        ("id,lat\na,48", "half a position"),
        ("id,az\n1.23E+11,0", "store the column as text"),
        ("id,az\n" + "a" * 129 + ",0", "128"),
        ("id,az\na,1e999", "not a finite number"),
        ("id,power_w\na,0", "row 2, column 'power_w'"),
        ("id,du,du_gops\na,d,60\nb,d,70", "row 3, column 'du_gops'"),
        ("id\n" + "\n".join(map(str, range(1025))), "1,024 RUs"),
        ("fruit,price\napple,1", "--id-column"),
        ('{"rus": []}', "not GeoJSON"),
        (workbook(A=[["id", "az"], ["a", "=1+1"]]), "row 2, column 'az'"),
        (workbook(A=CELLS)[:900], "no readable xlsx"),
        (zip_bomb(), "64 MiB"),
        ("," * 6_000_000, "5,000,000 cells"),
    ],
    ids=range(19),
)
def test_bad_files_get_a_message(run, content, words):
    network, message = run(content)
    assert network is None
    assert words in message


def test_units_may_have_a_row_of_their_own(run):
    ru = run("id,fronthaul,power\n,Gbps,[W]\na,2,1")[0]["rus"][0]
    assert (ru["fronthaul_mbps"], ru["max_power_dbm"]) == (2000, 30)
    assert run("id,Power (W)\n-,W\na,1")[0]["rus"][0]["max_power_dbm"] == 30
    assert "'m or km'" in run("id,range_m\n-,km\na,1")[1]


def test_a_stray_byte_in_utf8_matters_only_in_a_used_cell(run):
    start = "id,az,note\nMühle,5,été à Nîmes\n".encode()
    assert run(start + b"b,6,\xe9")[0]["rus"][0]["id"] == "Mühle"
    assert "row 3, column 'id'" in run(start + b"b\xe9,6,")[1]


def test_a_code_page_does_not_matter_in_unused_cells(run):
    network, _ = run("id,az,город\na,5,Москва".encode("cp1251"))
    assert network["rus"] == [{"id": "a", "du": "du-a", "split": "7.2a", "azimuth_deg": 5}]


def test_rows_are_selected_merged_and_reported(run):
    rows = ["1;A;;43,5;5,25;Nord", "2;A;90;43,5;5,25;nord", "3;B;0;44;5;Sud", "4;;0;44;5;Nord"]
    content = "\n".join(["EMETTEUR ID;ANTENNE ID;AZIMUT ANTENNE;LATITUDE DD;LONGITUDE DD;ZONE", *rows])
    network, report = run(content, "--id-column", "antenne id", "--where", "zone=NORD")
    position = {"lat": 43.5, "lon": 5.25}
    assert network["rus"] == [
        {"id": "A", "du": "du-A", "split": "7.2a", "azimuth_deg": 90, "position": position}
    ]
    for words in (
        "Matched id: 'ANTENNE ID'",
        "Assumed split 7.2a",
        "Merged 2 rows",
        "Skipped 1 of 4",
        "row 5: no id",
    ):
        assert words in report
    assert "'Sud'" in run(content, "--where", "zone=Sued")[1]


def test_flags_fill_only_empty_cells(run):
    flags = [
        "--split",
        "7.2B",
        "--fronthaul-mbps",
        "900",
        "--du-compute-gops",
        "80",
        "--total-power-dbm",
        "30",
    ]
    network, _ = run("id,split,fronthaul_mbps\na,8,100\nb,,", *flags)
    assert [(ru["split"], ru["fronthaul_mbps"]) for ru in network["rus"]] == [("8", 100), ("7.2b", 900)]
    assert [du["compute_gops"] for du in network["dus"]] == [80, 80]
    assert network["total_power_dbm"] == 30
    assert "--tx-antennas: must be a whole number" in run("id\na", "--tx-antennas", "1.5")[1]


@pytest.mark.parametrize("flags", [["--rus-per-du", "2"], ["--du-radius-m", "300"]])
def test_nearby_rus_share_a_du_even_across_the_date_line(run, flags):
    network, _ = run("id,lat,lon\na,0,179.9995\nb,0.1,179.9\nc,0,-179.9995\nd,0.101,179.9", *flags)
    assert [ru["du"] for ru in network["rus"]] == ["du-a", "du-b", "du-a", "du-b"]


@pytest.mark.parametrize(
    ("path", "flags", "count"),
    [
        (ROOT / "examples" / "sites.csv", [], 6),
        (DATA / "melbourne-sites.csv", [], 125),
        (DATA / "anfr-sites.csv", ["--id-column", "ANTENNE ID"], 136),
        (
            DATA / "anfr-sites.csv",
            ["--id-column", "ANTENNE ID", "--where", "NUMERO SONDE FIXE=Marseille_02"],
            41,
        ),
    ],
    ids=["example", "melbourne", "anfr", "marseille"],
)
def test_imported_sites_allocate_for_targets_among_them(run, path, flags, count):
    if not path.exists():
        pytest.skip("the shared/data folder is absent")
    network, _ = run(path.read_bytes(), *flags)
    assert len(network["rus"]) == count
    places = [ru["position"] for ru in network["rus"]]
    near = [place for place in places if abs(place["lat"] - places[0]["lat"]) < 0.005]
    centre = {axis: sum(place[axis] for place in near) / len(near) for axis in ("lat", "lon")}
    report = sarams.Report.model_validate({"targets": [{"id": "car", "position": centre}]})
    allocation = sarams.Allocator(sarams.Network.model_validate(network)).allocate(report)
    assert allocation.targets[0].status == "ok"
