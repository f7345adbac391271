"""Site lists in the shapes that operators and national registers publish."""

import pytest
from charset_normalizer import from_bytes

from tests.support import ROOT

ANFR = ROOT.parent / "shared" / "data" / "anfr-sites.csv"


def column(network, field):
    return [ru.get(field) for ru in network["rus"]]


@pytest.mark.parametrize(
    "content",
    [
        "K1,50.1,7.1\nK2,50.2,7.2\n",
        "K1;50,1;7,1\nK2;50,2;7,2\n",
        "K1 50.1  7.1\nK2 50.2  7.2\n",
        "Our masts\n\nK1,50.1,7.1,pole\nK2,50.2,7.2,tower\n",
        "K1,50.1,7.1,tower\nK2,50.2,7.2,\n",
        "K1,50.1,7.1,tower,North,site\nK2,50.2,7.2,mast,East,cell\n",
        "Kennung,Nord,Ost\nK1,50.1,7.1\nK2,50.2,7.2\n",
    ],
)
def test_columns_by_number_lose_no_row(run, content):
    network, _ = run(content, "--id-column", "1", "--lat-column", "2", "--lon-column", "3")
    assert column(network, "id") == ["K1", "K2"]
    assert column(network, "position") == [{"lat": 50.1, "lon": 7.1}, {"lat": 50.2, "lon": 7.2}]


def test_a_header_is_told_from_data_around_it(run):
    flags = ["--id-column", "1", "--lat-column", "2", "--lon-column", "3"]
    assert column(run("K1,50.1,7.1,pole\nK2,N/A,N/A,tower", *flags)[0], "id") == ["K1", "K2"]
    assert "Took row 1 for the header" in run("K1,N/A,N/A\nK2,50.1,7.1", *flags)[1]
    assert column(run("2024\nid,owner\na,b")[0], "id") == ["a"]
    assert column(run("Antenna,lat,lon,2.6,3.5\nHOF1,50,7,y,n")[0], "id") == ["HOF1"]


def test_a_file_with_no_header_is_refused_as_such(run):
    for flags in ([], ["--lat-column", "lat"]):
        network, message = run("K1,50.1,7.1,tower\nK2,50.2,7.2,site\n", *flags)
        assert network is None
        assert "no header" in message
        assert "'2: 50.1'" in message
    assert column(run("north\nsouth", "--header-row", "0", "--id-column", "1")[0], "id") == ["north", "south"]


@pytest.mark.parametrize(
    ("content", "flags", "ids"),
    [
        ("site_id,sector_id,az,x,y\nA,1,0,0,0\nA,2,9,0,0\nB,1,0,500,0", [], ["A-1", "A-2", "B-1"]),
        ("cell_id,site,cell name,x,y\n1,A,A1,0,0\n2,A,A2,0,0\n1,B,B1,500,0", [], ["A1", "A2", "B1"]),
        ("cell_id,name,x,y\n1,A1,0,0\n1,B1,500,0", ["--keep-first"], ["A1", "B1"]),
        ("site_id,name,az\nA,A1,0\nA,A2,120", ["--keep-first"], ["A"]),
        ("site_id,name,x,y\nA,LTE,0,0\nA,NR,0,0", [], ["A"]),
        ("a,b,x,y\n1-2,3,0,0\n1,2-3,500,0", ["--id-column", "a", "--id-column", "b"], ["1-2-3", "1-2-3-2"]),
        ("id,du\nA/1,d/1\nA-1,d/1\nA/1,\nB/2,", [], ["A-1-2", "A-1", "B-2"]),
    ],
    ids=range(7),
)
def test_ids_keep_antennas_apart(run, content, flags, ids):
    assert column(run(content, *flags)[0], "id") == ids


def test_another_column_is_not_the_id_if_rows_would_be_lost(run):
    assert column(run("id,name,az\n1,a,0\n1,b,90\n2,,0")[0], "id") == ["1-a", "1-b", "2"]


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        ("43°17'33\"S", "5°22'36\"E"),
        ("S 43° 17′ 33″", "E 5° 22′ 36″"),
        ("-43º17´33´´", "5˚22'36''"),
        ("43o17'33\"S", "5o 22.6'"),
        ("43-17-33.0S", "005-22-36.0E"),
        ("43d17m33sS", "5d22m36s"),
        ("43 deg 17' 33\" South", "5 deg 22 min 36 sec East"),
        ("43:17:33 s", "+5:22:36"),
        ("43.17.33S", "5.22.36"),
        ("431733S", "0052236E"),
        ("S4317.55", "00522.6E"),
        ("43S1733", "05E2236"),
        ("43°17,55' Sud", "5°22,6' Est"),
    ],
)
def test_degrees_minutes_and_seconds(run, lat, lon):
    position = {"lat": pytest.approx(-43.2925), "lon": pytest.approx(5.3766667)}
    assert column(run(f"id\tlat\tlon\na\t{lat}\t{lon}")[0], "position") == [position]


@pytest.mark.parametrize(
    "content",
    [
        "id,LAT_DEG,LAT_MIN,LAT_SEC,LAT_DIR,LON_DEG,LON_MIN,LON_SEC,LON_DIR\na,43,17,33,N,0,22,36,W",
        "id;LatD;LatM;LatS;LonD;LonM;LonS\na;43;17;33;-0;22;36",
        "id;lat;lat minutes;lon;lon minutes\na;43;17,55;-0;22,6",
        "id\tcoordinates\na\t43°17'33\"N 0°22'36\"W",
        "id\tlocation\na\tN43 17.55, W0 22.6",
    ],
)
def test_an_angle_spread_over_columns_or_two_in_one(run, content):
    position = {"lat": pytest.approx(43.2925), "lon": pytest.approx(-0.3766667)}
    assert column(run(content)[0], "position") == [position]


@pytest.mark.parametrize("lon", ["5°61'", "5°22'N", "5.5°22'", "-5°22'W", "12236E", "5°22'O"])
def test_what_is_no_sure_angle_is_refused(run, lon):
    network, message = run(f"id;lat;lon\na;43;{lon}")
    assert network is None
    assert "row 2, column 'lon'" in message


@pytest.mark.skipif(not ANFR.exists(), reason="the shared/data folder is absent")
def test_a_real_registers_minutes_and_seconds_match_its_decimal_degrees(run):
    decimal, _ = run(ANFR, "--id-column", "ANTENNE ID")
    flags = ["--ignore-column", "LATITUDE DD", "--ignore-column", "LONGITUDE DD"]
    spread, report = run(ANFR, "--id-column", "ANTENNE ID", *flags)
    assert "COR_NB_SC_LON" in report.partition("Skipped")[0]
    assert column(spread, "position") == list(map(pytest.approx, column(decimal, "position")))


def test_a_text_column_is_not_taken_for_a_number(run):
    network, report = run("id,Power,Direction,Range,North,bearing\na,Mains,4th Avenue,700-800,yes,90")
    assert network["rus"] == [{"id": "a", "du": "du-a", "split": "7.2a", "azimuth_deg": 90}]
    assert "Did not take 'Power' for the max-power: it holds text, such as 'Mains'" in report
    assert run("id,Power\na,Mains", "--max-power-column", "Power")[0] is None


def test_a_crowd_estimated_range_is_used_only_on_request(run):
    content = "cell,mcc,range,samples\n501,999,1000,3"
    assert column(run(content)[0], "max_range_m") == [None]
    assert column(run(content, "--max-range-column", "range")[0], "max_range_m") == [1000]
    assert column(run("cell,range\n501,1000")[0], "max_range_m") == [1000]


@pytest.mark.parametrize(
    ("content", "is_placed"),
    [
        ("id,lat,lon\na,0.0,0.0\nb,50,7", False),
        ("id,lat,lon\na,0,0\nb,0.001,0.002", True),
        ("id,x,y\na,0,0\nb,500,0", True),
        ("id,x,y\na,0,0\nb,363000,5551000", False),
    ],
)
def test_zero_is_a_placeholder_unless_other_rows_lie_near_it(run, content, is_placed):
    assert ("position" in run(content)[0]["rus"][0]) == is_placed


def test_an_area_is_cut_from_a_register_too_large_for_a_network(run):
    rows = [f"s{n},{-37.8 - n / 1000:.3f},144.9" for n in range(2000)]
    content = "\n".join(["id,lat,lon", *rows, "broken,south,144.9"])
    assert "--near LAT,LON" in run(content)[1]
    network, report = run(content, "--near", "-38.8,144.9", "--within-m", "250")
    assert column(network, "id") == ["s998", "s999", "s1000", "s1001", "s1002"]
    assert "Skipped row 2002" in report
    assert "the nearest is 11,099 m away" in run(content, "--near", "-37.7,144.9", "--within-m", "9")[1]
    assert "LAT,LON" in run(content, "--near", "144.9,-37.8", "--within-m", "9")[1]
    assert "--within-m" in run(content, "--near", "-37.8,144.9")[1]
    assert column(run("id,x,y\na,0,900\nb,900,0", "--near", "900,5", "--within-m", "9")[0], "id") == ["b"]


def test_feet(run):
    position = {"x_m": 304.8, "y_m": 609.6}
    assert column(run("id,X (feet),y_ft\na,1000,2000")[0], "position") == [position]
    assert column(run("id,x,y\na,1000,2000", "--unit", "x=feet")[0], "position") == [position]
    assert column(run("id,wkt\na,POINT(1000 2000)", "--unit", "x=ft")[0], "position") == [position]
    assert "Assumed metres" in run("id,x,y\na,1000,2000")[1]
    assert "Skipped --unit x" in run("id,lat,lon\na,50,7", "--unit", "x=ft")[1]


def test_sectors_split_only_the_sites_without_an_azimuth(run):
    content = "id,az,x,y\na,,0,0\na-1,45,500,0\nb,omni,0,500"
    network, _ = run(content, "--sectors", "3")
    assert column(network, "id") == ["a-1-2", "a-2", "a-3", "a-1", "b-1", "b-2", "b-3"]
    assert column(network, "azimuth_deg") == [0, 120, 240, 45, 0, 120, 240]
    assert column(network, "du") == ["du-a"] * 3 + ["du-a-1"] + ["du-b"] * 3
    assert column(network, "position")[4:] == [{"x_m": 0, "y_m": 500}] * 3
    network, _ = run("id\na", "--sectors", "4", "--azimuth-deg", "100")
    assert column(network, "azimuth_deg") == [100, 190, 280, 10]
    assert column(network, "field_of_view_deg") == [90] * 4
    assert "--sectors makes 1,026" in run("id\n" + "\n".join(map(str, range(342))), "--sectors", "3")[1]


def test_a_missing_budget_and_small_dus_are_pointed_out(run):
    content = "id,du\n" + "\n".join(f"r{n},d" for n in range(40))
    report = run(content)[1]
    assert "no power budget" in report
    assert "too small to run all their RUs at once, so some would idle: 'd'" in report
    need_gops = int(report.partition("need up to ")[2].split()[0])
    assert "too small" in run(content, "--du-compute-gops", str(need_gops - 1))[1]
    report = run(content, "--du-compute-gops", str(need_gops), "--total-power-dbm", "30")[1]
    assert ("too small" in report, "budget" in report) == (False, False)
    assert "would stay idle: 'a'" in run("id,fronthaul_mbps\na,0.001\nb,500")[1]


@pytest.mark.parametrize("name", ["Süd", "Nîmes-Genève", "Logroño"])
def test_a_detector_would_garble_ids(run, name):
    data = f"id,lat,lon\n{name},48.1,11.5\nb,48.2,11.5\n".encode("cp1252")
    assert name not in str(from_bytes(data).best())
    network, message = run(data)
    assert column(network, "id")[0] == name if network else "--encoding cp1252" in message


def test_a_break_in_a_name_becomes_a_space_and_merges_no_sites(run):
    network, notes = run('name,x,y\n"Old \r\ntown",0,0\nOld town,90,0\n"Old\tmill",0,90\nNew\xa0mill,90,90\n')
    assert column(network, "id") == ["Old town-2", "Old town", "Old mill", "New mill"]
    assert "Replaced line breaks" in notes


def test_a_du_is_one_however_it_was_typed(run):
    network, notes = run("id,du\na,west\nb,West.\nc,ｗｅｓｔ\nd,west2\n")
    assert column(network, "du") == ["west", "west", "west", "west2"]
    assert "Merged DU 'West.' into 'west'" in notes


def test_geojson_that_a_code_page_breaks_says_so_and_opens_with_the_flag(run):
    point = '"geometry": {"type": "Point", "coordinates": [139.7, 35.6]}'
    content = f'{{"type": "Feature", "properties": {{"name": "表参道\\u0000"}}, {point}}}'.encode("cp932")
    assert "--encoding" in run(content)[1]
    assert column(run(content, "--encoding", "cp932")[0], "id") == ["表参道"]


def test_grad_is_degrees_and_not_radians(run):
    network, _ = run("Name;Breitengrad;Längengrad;Azimut (Grad)\nA;0,75;1,5;3\n")
    assert (network["rus"][0]["position"], column(network, "azimuth_deg")) == ({"lat": 0.75, "lon": 1.5}, [3])


def test_seconds_may_run_on_into_hundredths(run):
    network, _ = run("id;latitude;longitude\nA;23S300000;46W000036\n")
    assert network["rus"][0]["position"] == pytest.approx({"lat": -23.5, "lon": -46.0001})


def test_a_flag_that_the_file_has_no_use_for_is_named(run):
    assert "--crs needs positions" in run("station,E,N\nA,2600000,1200000\n", "--crs", "EPSG:2056")[1]
    assert "Skipped --sheet" in run("id\nA\n", "--sheet", "2")[1]
    point = '{"type": "Feature", "geometry": {"type": "Point", "coordinates": [7.1, 50.1]}}'
    notes = run(point, "--delimiter", ";", "--header-row", "2")[1]
    assert "Skipped --delimiter" in notes
    assert "Skipped --header-row" in notes
