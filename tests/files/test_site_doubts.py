"""What a site list says in its own way is used, and what it leaves open is refused or pointed out."""

import pytest

import sarams

NR3D = ("--model", "nr3d")


def sheet(header, *rows):
    """Each row is a site of its own, with a position."""
    lines = [f"K{n};50.{n}00;7.100;{row}" for n, row in enumerate(rows, 1)]
    return "\n".join([f"site;lat;lon;{header}", *lines])


def values(network, field):
    return [(ru | ru["position"]).get(field) for ru in network["rus"]]


@pytest.mark.parametrize("name", ["Plataforma", "SIMULATED_TARGET", "NSA", "Chemie", "Lat verified"])
def test_a_yes_or_no_is_no_hemisphere(run, name):
    assert values(run(sheet(name, "S", "N"))[0], "lat") == [50.1, 50.2]


@pytest.mark.parametrize("name", ["N/S", "LATDIR", "GPSLatitudeRef", "Hemisphere", "LAT_NS_CODE", "dir_lat"])
def test_a_hemisphere_is_known_by_whole_words(run, name):
    content = sheet(name, "S", "South")
    assert values(run(content)[0], "lat") == [-50.1, -50.2]
    assert values(run(content, "--ignore-column", name)[0], "lat") == [50.1, 50.2]


def test_a_hemisphere_that_was_not_taken_is_pointed_out(run):
    assert "Did not take 'lon_dir'" in run(sheet("lon_dir", "O"))[1]
    assert "Did not take 'GPSLATSIDE'" in run(sheet("GPSLATSIDE", "S"))[1]


def test_minutes_are_known_by_whole_words(run):
    assert values(run("id,lat,lon,Platform admin\na,43,5,30")[0], "lat") == [43]


@pytest.mark.parametrize(
    ("header", "cell", "flags", "field", "value"),
    [
        ("Tilt (0.1°)", "65", [], "downtilt_deg", 6.5),
        ("E-Tilt [1/10 degree]", "65", [], "downtilt_deg", 6.5),
        ("tilt_tenths", "65", [], "downtilt_deg", 6.5),
        ("Tilt (tenths of a degree)", "65", [], "downtilt_deg", 6.5),
        ("Tilt", "65", ["--unit", "downtilt=0.1deg"], "downtilt_deg", 6.5),
        ("Tilt", "65", ["--unit", "downtilt=deg"], "downtilt_deg", 65),
        ("Tilt", "-6", ["--positive-tilt", "up"], "downtilt_deg", 6),
        ("Tilt", "-6", ["--positive-tilt", "down"], "downtilt_deg", -6),
        ("Elevation angle", "-6", [], "downtilt_deg", 6),
        ("Elevation angle", "6", ["--positive-tilt", "down"], "downtilt_deg", 6),
        ("M-Tilt;E-Tilt", "-2;6", [], "downtilt_deg", 4),
        ("Azimuth (0,1 deg)", "1205", [], "azimuth_deg", 120.5),
        ("Max power (0.1dBm)", "430", [], "max_power_dbm", 43),
    ],
)
def test_scale_and_sign(run, header, cell, flags, field, value):
    assert values(run(sheet(header, cell), *NR3D, *flags)[0], field) == [value]


@pytest.mark.parametrize(
    ("header", "rows", "words"),
    [
        ("RET", ["20", "0", "100"], "--unit electrical-tilt=tenths"),
        ("Tilt (0.01 deg)", ["600"], "'0.01 deg'"),
        ("Tilt (deg x10)", ["60"], "'x10'"),
        ("Power (0.1 W)", ["400"], "'0.1 W'"),
        ("Downtilt", ["-4", "-6", "0", "2"], "--positive-tilt"),
        ("Elevation angle", ["4", "6"], "--positive-tilt"),
        ("azimuth", ["120,240"], "two azimuths"),
        ("height;Altitude", ["30;580", "20;910"], "'Altitude' varies by 330 m; give --ground-column"),
        ("Altitude;Ground level", ["610;580", "930;910"], "--ignore-column"),
        ("height;Ground level", ["610;580", "20;910"], "--ignore-column"),
        ("height;heightType", ["610;AMSL", "20;AGL"], "sea level for 'K1'; the ground for 'K2'"),
        ("height;Datum", ["610;AMSL", "20;"], "By 'Datum'"),
        ("height;Height ref", ["610;AMSL", "20;roof"], "'roof' is no level"),
        ("Height (m ASL)", ["610", ""], "the ground for 'K2'"),
    ],
)
def test_what_is_open_is_refused(run, header, rows, words):
    network, message = run(sheet(header, *rows), *NR3D)
    assert network is None
    assert words in message


@pytest.mark.parametrize(
    ("header", "rows", "flags", "heights_m"),
    [
        ("height;Terrain (ft)", ["30;1000", "20;2000"], [], [334.8, 629.6]),
        ("height;Site elevation", ["30;580", "20;584"], [], [30, 20]),
        ("height;Ground level", ["30;580", "20;910"], ["--ignore-column", "Ground level"], [30, 20]),
        ("height;ground", ["30;580", "20;910", "25;"], ["--ground-m", "600"], [610, 930, 625]),
        ("Height (AGL);Height (AMSL)", ["30;610", "20;930"], [], [610, 930]),
        ("Height (m a.s.l.);Antenna height", ["610;30", "602;20"], [], [30, 20]),
        ("Height AMSL;ground", ["610;580", "930;910"], [], [610, 930]),
        ("Height AMSL;ground", ["610;580", "930;910"], ["--ground-column", "ground"], [610, 930]),
        ("height;Height type;ground", ["610;AMSL;", "20;AGL;582"], [], [610, 602]),
        ("height;Height type", ["610;Above sea level", "20;Above ground"], ["--ground-m", "582"], [610, 602]),
        ("height;Mount", ["30;ground", "20;sea wall"], [], [30, 20]),
    ],
)
def test_heights_come_to_one_level(run, header, rows, flags, heights_m):
    assert values(run(sheet(header, *rows), *NR3D, *flags)[0], "height_m") == heights_m


def test_a_placemark_that_is_clamped_to_the_ground_has_no_height(run):
    point = "<Point><altitudeMode>clampToGround</altitudeMode><coordinates>7,50,580</coordinates></Point>"
    network, _ = run(f"<kml><Placemark>{point}</Placemark></kml>", *NR3D, "--height-m", "25")
    assert values(network, "height_m") == [25]


@pytest.mark.parametrize(
    "cell",
    ["0,120,240", "0/120/240", "0-120-240", "0 120 240", "[0, 120, 240]", "0°|120°|240°", '"0;120;240"'],
)
def test_a_cell_of_azimuths_makes_sectors(run, cell):
    network, _ = run(sheet("azimuth;tilt;height", f"{cell};2/4/6;25,5", "45;3;20"), *NR3D)
    assert values(network, "azimuth_deg") == [0, 120, 240, 45]
    assert values(network, "downtilt_deg") == [2, 4, 6, 3]
    assert values(network, "height_m") == [25.5, 25.5, 25.5, 20]
    assert values(network, "du") == ["du-K1"] * 3 + ["du-K2"]


@pytest.mark.parametrize(
    ("rows", "flags", "azimuths"),
    [
        (["120,240;", "0,120,240;"], [], [120, 240, 0, 120, 240]),
        (["120,240;"], ["--decimal", "point"], [120, 240]),
        (["120,25;25,5"], [], [120.25]),
        (["120,5;"], [], [120.5]),
    ],
)
def test_one_comma_is_read_as_the_file_uses_commas(run, rows, flags, azimuths):
    assert values(run(sheet("azimuth;height", *rows), *flags)[0], "azimuth_deg") == azimuths


def test_a_dotted_name_counts_only_if_it_is_the_sites(run):
    header = "site.name,site.location.lat,site.location.lon,receiver.lat,receiver.alt,sector.antenna.tilt"
    network, _ = run(f"{header}\nK1,50.1,7.1,0,2,4", *NR3D)
    assert [values(network, field) for field in ("lat", "height_m", "downtilt_deg")] == [[50.1], [None], [4]]


def test_a_text_cell_stops_only_a_column_that_was_named(run):
    content = sheet("Power (W);azimuth", "1;omni", "TBD;omni", "10;90")
    network, notes = run(content)
    assert values(network, "max_power_dbm") == [30, None, 40]
    assert values(network, "azimuth_deg") == [None, None, 90]
    assert "'TBD' for an empty cell: 'Power (W)', row 3" in notes
    assert "row 3, column 'Power (W)'" in run(content, "--max-power-column", "Power (W)")[1]
    assert "Did not take 'Power'" in run(sheet("Power", "Mains", "Solar", "48"))[1]


@pytest.mark.parametrize(
    ("header", "odd", "usual"),
    [("range", "15", "1500"), ("fov", "2.1", "120"), ("power", "-85", "43"), ("tilt (deg)", "60", "6")],
)
def test_a_useless_value_is_warned_of(run, header, odd, usual):
    assert "unlikely for 'K2', as in" in run(sheet(header, usual, odd), *NR3D)[1]


def test_a_default_tilt_goes_only_to_an_ru_with_an_azimuth(run):
    flags = ["--downtilt-deg", "4", "--electrical-tilt-deg", "2"]
    network, _ = run(sheet("azimuth", "90", "omni"), *NR3D, *flags)
    assert values(network, "downtilt_deg") == [6, None]
    assert not sarams.Allocator(network).allocate({"targets": []}).warnings


def test_a_repeated_id_is_joined_with_a_column_that_tells_the_rows_apart(run):
    rows = "1,A,50.1,7.1\n2,A,50.1,7.1\n1,B,50.2,7.1"
    assert values(run(f"Cell ID,Host code,lat,lon\n{rows}")[0], "id") == ["1-A", "2-A", "1-B"]
    assert "row 4, column 'Cell ID': '1' is repeated" in run(f"Cell ID,Owner,lat,lon\n{rows}")[1]


@pytest.mark.parametrize("content", ["site:lat:lon\nK1:50.1:7.1", "site:lat:lon\nK1:50,1:7,1"])
def test_a_colon_is_a_delimiter(run, content):
    assert values(run(content)[0], "lat") == [50.1]
