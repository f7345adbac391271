"""Heights, tilts and arrays, which `--model nr3d` reads."""

import pytest

import sarams

NR3D = ("--model", "nr3d")


def one_ru(run, header, cells, *flags):
    network, notes = run(f"id;lat;lon;{header}\nK1;50.1;7.1;{cells}\n", *NR3D, *flags)
    assert network, notes
    return network["rus"][0]


@pytest.mark.parametrize(
    ("header", "cells", "flags", "height_m"),
    [
        ("Height", "25", [], 25),
        ("ALTITUDE ANTENNE", "32,8", [], 32.8),
        ("Antenna Height AGL (ft)", "100", [], 30.48),
        ("height_ft", "100", [], 30.48),
        ("height", "100 ft", [], 30.48),
        ("height", "100", ["--unit", "height=ft"], 30.48),
        ("Tower height;Antenna height;Elevation", "60;25;410", [], 25),
        ("height;Elevation (ft)", "25;1000", ["--ground-column", "Elevation (ft)"], 329.8),
        ("height;Elevation", ";400", ["--ground-column", "Elevation", "--height-m", "20"], 420),
        ("Elevation", "410", [], None),
    ],
)
def test_heights(run, header, cells, flags, height_m):
    assert one_ru(run, header, cells, *flags)["position"].get("height_m") == height_m


def test_a_point_gives_its_height_unless_that_is_zero(run):
    content = "id,wkt\nK1,POINT Z (7.1 50.1 31)\nK2,POINT Z (7.2 50.2 0)\n"
    network, _ = run(content, *NR3D, "--height-m", "20")
    assert [ru["position"]["height_m"] for ru in network["rus"]] == [31, 20]
    assert "height_m" not in run(content)[0]["rus"][0]["position"]


@pytest.mark.parametrize(
    ("header", "cells", "downtilt_deg"),
    [
        ("Tilt", "4°", 4),
        ("downtilt_deg", "-4", -4),
        ("Mechanical Tilt;Electrical Tilt", "2;4,5", 6.5),
        ("E-Tilt", "3", 3),
        ("M-Tilt;E-Tilt;Total tilt", "2;4;6", 6),
        ("Tilt;E-Tilt", "6;4", 6),
    ],
)
def test_tilts(run, header, cells, downtilt_deg):
    assert one_ru(run, header, cells)["downtilt_deg"] == downtilt_deg


@pytest.mark.parametrize(
    ("header", "cells", "array"),
    [
        ("Array", "4x8", {"rows": 4, "columns": 8}),
        ("Array (columns × rows)", "4 × 8", {"rows": 8, "columns": 4}),
        ("rows;columns;Row spacing (λ)", "4;16;0,8", {"rows": 4, "columns": 16, "row_spacing": 0.8}),
        ("Array", "64T64R", None),
    ],
)
def test_arrays(run, header, cells, array):
    assert one_ru(run, header, cells).get("array") == array


@pytest.mark.parametrize(
    ("header", "cells", "flags", "message"),
    [
        ("tilt", "120", NR3D, "row 2, column 'tilt'"),
        ("etilt", "120", NR3D, "row 2, column 'etilt'"),
        ("height", "1e9", NR3D, "row 2, column 'height'"),
        ("array", "0x8", NR3D, "row 2, column 'array'"),
        ("rows", "2.5", NR3D, "row 2, column 'rows'"),
        ("Row spacing (mm)", "43", NR3D, "no unit of row-spacing"),
        ("owner", "us", [*NR3D, "--array-rows", "0"], "--array-rows: "),
        ("owner", "us", ["--height-m", "25"], "add --model nr3d"),
        ("h", "25", ["--model", "nr", "--height-column", "h"], "add --model nr3d"),
    ],
)
def test_refusals_say_where(run, header, cells, flags, message):
    network, notes = run(f"id;lat;lon;{header}\nK1;50.1;7.1;{cells}\n", *flags)
    assert network is None
    assert message in notes


def test_a_flat_model_says_what_it_skips(run):
    network, notes = run("id,lat,lon,height,tilt\nK1,50.1,7.1,25,4\n", "--model", "nr")
    assert network["radio"] == {"model": "nr"}
    assert network["rus"][0].keys() == {"id", "du", "split", "position"}
    assert "--model nr3d would read 'height', 'tilt'" in notes


def test_sectors_locate_a_drone_in_three_dimensions(run):
    content = "id,x,y,height,tilt,array,beamwidth\nA,0,0,25,-5,4x8,65\nB,400,0,30,-5,4x8,65\n"
    network, _ = run(content, *NR3D, "--sectors", "3", "--max-power-dbm", "37", "--positive-tilt", "down")
    assert [ru["position"]["height_m"] for ru in network["rus"]] == [25] * 3 + [30] * 3
    assert all(ru["array"] == {"rows": 4, "columns": 8} for ru in network["rus"])
    assert not any("field_of_view_deg" in ru for ru in network["rus"])
    drone = {"id": "drone", "kind": "small_uav", "position": {"x_m": 150, "y_m": 50, "height_m": 80}}
    answer = sarams.Allocator(network).allocate({"targets": [drone]})
    assert answer.targets[0].vertical_error_m < 10
