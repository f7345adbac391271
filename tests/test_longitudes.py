"""A longitude may be given from −360 to 360. One that we work out or map lies from −180 to 180."""

import json

import pytest
import shapely

import sarams
from sarams.cli import main
from sarams.presets import EXAMPLE_AREA, uma_network


def area(*corners):
    return EXAMPLE_AREA | {"polygon": [{"lat": lat, "lon": lon} for lat, lon in corners]}


@pytest.mark.parametrize(("given", "mapped"), [(209.3, -150.7), (-209.3, 150.7), (359.9, -0.1), (9.3, 9.3)])
def test_a_map_has_each_ru_beside_its_cover(tmp_path, given, mapped):
    network = uma_network(site_count=1)
    network["rus"] = [ru | {"position": {"lat": 61, "lon": given, "height_m": 25}} for ru in network["rus"]]
    network["watch"] = [area((61, given), (61.004, given), (61, given + 0.008))]
    network_file, map_file = tmp_path / "network.json", tmp_path / "map.json"
    network_file.write_text(json.dumps(network))
    assert main(["coverage", "--network", str(network_file), "--geojson", str(map_file)]) == 0
    shapes = [
        shapely.geometry.shape(each["geometry"]) for each in json.loads(map_file.read_text())["features"]
    ]
    assert {shape.x for shape in shapes if shape.geom_type == "Point"} == {mapped}
    assert shapely.get_coordinates(shapes)[:, 0] == pytest.approx(mapped, abs=0.2)


def test_a_crossing_beyond_the_date_line_is_named_by_its_longitude():
    crossed = area((0, 179.5), (1, -178.5), (0, -178.5), (1, 179.5))
    with pytest.raises(sarams.InvalidInputError, match=r"at lat 0\.500000, lon -179\.500000"):
        sarams.Network(watch=[crossed])
