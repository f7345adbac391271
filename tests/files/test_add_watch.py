import io
import json
import sys

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely

import sarams
from sarams.cli import main
from tests.files.test_map_files import UTM_50N_9E, write_layer
from tests.support import ROOT

SWISS = ROOT.parent / "shared" / "data" / "swiss-zones-ed318.json"
RING = [[9.0, 50.0], [9.004, 50.0], [9.004, 50.002], [9.0, 50.002], [9.0, 50.0]]
POLYGON = {"type": "Polygon", "coordinates": [RING]}
KML_RING = f"<coordinates>\n{' '.join(f'{lon}, {lat},0' for lon, lat in RING)}\n</coordinates>"
KML = (
    f"<kml><Placemark><name>yard</name><Polygon><outerBoundaryIs><LinearRing>{KML_RING}</LinearRing>"
    "</outerBoundaryIs></Polygon></Placemark><Placemark><Point><coordinates>9,50</coordinates></Point>"
    "</Placemark></kml>"
)


def masts(height_m=25, **place):
    position = (place or {"lat": 49.998, "lon": 9.002}) | {"height_m": height_m}
    ru = {"id": "K1", "du": "d", "split": "7.2a", "max_power_dbm": 46, "azimuth_deg": 0, "position": position}
    return {"radio": {"model": "nr3d"}, "dus": [{"id": "d"}], "rus": [ru]}


def feature(geometry, **properties):
    return {"type": "Feature", "properties": {"name": "yard"} | properties, "geometry": geometry}


def collection(*features):
    return {"type": "FeatureCollection", "features": features}


def ed318(shape=POLYGON, **layer):
    limits = {"lower": 30, "upper": 150, "lowerReference": "AGL", "upperReference": "AGL"}
    return collection(feature(shape | {"layer": limits | layer}, identifier="Z1", name=[{"text": "Yard"}]))


def ed269(*shapes, unit="M"):
    limits = {"uomDimensions": unit, "lowerLimit": 100, "upperLimit": 500}
    limits |= {"lowerVerticalReference": "AGL", "upperVerticalReference": "AGL"}
    volumes = [limits | {"horizontalProjection": shape} for shape in shapes]
    return {"features": [{"identifier": "Z1", "type": "COMMON", "geometry": volumes}]}


def outline(area):
    return shapely.Polygon([(corner["lon"], corner["lat"]) for corner in area["polygon"]])


@pytest.fixture
def add(tmp_path, capsys):
    """Gives the new network's areas, or None if refused, and standard error."""

    def add(content, *flags, network=None):
        network = network or masts()
        (network_path := tmp_path / "network.json").write_text(json.dumps(network))
        path = content
        if isinstance(content, str | dict):
            (path := tmp_path / "yard.txt").write_text(
                content if isinstance(content, str) else json.dumps(content)
            )
        status = main(["add-watch", str(network_path), str(path), "--kind", "small_uav", *flags])
        out, err = capsys.readouterr()
        assert status == (0 if out else 2)
        if not out:
            return None, err
        printed = json.loads(out)
        sarams.Network.model_validate_json(out)
        assert printed == network | {"watch": printed["watch"]}
        return printed["watch"], err

    return add


@pytest.mark.parametrize(
    "content",
    [
        POLYGON,
        feature(POLYGON, name="yard\u200d"),
        feature({"type": "Polygon", "coordinates": [RING[:-1]]}),
        collection(feature({"type": "MultiPolygon", "coordinates": [[RING]]}), feature(None)),
        feature({"type": "LineString", "coordinates": RING}),
        KML,
        f"<kml><Placemark><LineString>{KML_RING}</LineString></Placemark></kml>",
        f"name;WKT\nyard;{shapely.Polygon(RING).wkt}",
    ],
    ids=range(8),
)
def test_an_outline_is_kept_corner_for_corner(add, content):
    (area,), notes = add(content)
    corners = [{"lat": lat, "lon": lon} for lon, lat in RING[:-1]]
    assert area == {
        "id": "yard",
        "polygon": corners,
        "min_height_m": 0,
        "max_height_m": 120,
        "kind": "small_uav",
    }
    assert "Warning" not in notes


def test_the_printed_network_keeps_its_watch_and_comes_through_a_pipe(tmp_path, monkeypatch, capsys):
    (path := tmp_path / "yard.kml").write_text(KML)
    text = json.dumps(masts())
    for _ in range(2):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        assert main(["add-watch", "-", str(path), "--kind", "vehicle", "--max-height-m", "30"]) == 0
        text = capsys.readouterr().out
    answer = sarams.Allocator(json.loads(text)).allocate({"targets": []})
    assert [(area.id, area.covered_share) for area in answer.watch] == [("yard", 1), ("yard-2", 1)]
    assert main(["add-watch", "-", "-", "--kind", "vehicle"]) == 2


@pytest.mark.parametrize("name", ["zones.shp", "zones.gpkg"])
def test_a_layer_on_a_map_grid(add, tmp_path, name):
    east, north = UTM_50N_9E
    if name.endswith("gpkg"):
        write_layer(tmp_path / name, layer="masts")
    shapes = np.array([shapely.box(east, north, east + 300, north + 200).wkb], object)
    columns = [np.array(["Süd"], object), np.array([90.0])]
    settings = {"geometry_type": "Polygon", "crs": "EPSG:25832", "layer": "zones"}
    pyogrio.raw.write(tmp_path / name, shapes, columns, ["name", "max_height"], **settings)
    (area,), _ = add(tmp_path / name)
    assert (area["id"], area["max_height_m"]) == ("Süd", 90)
    assert outline(area).bounds == pytest.approx((9, 50, 9.004186, 50.0018), abs=2e-6)
    (area,), _ = add(tmp_path / name, "--coordinates", "metres", network=masts(x_m=east, y_m=north))
    assert min(corner["x_m"] for corner in area["polygon"]) == east


@pytest.mark.parametrize(
    ("content", "radius_m"),
    [
        (feature({"type": "Point", "coordinates": [9, 50]}, radius=500), 500),
        (feature({"type": "Point", "coordinates": [9, 50]}, radius_km=30), 30_000),
        (ed318({"type": "Point", "coordinates": [9, 50], "extent": {"radius": 500}}, uom="ft"), 500),
        (ed269({"type": "Circle", "center": [9, 50], "radius": 1000}, unit="FT"), 304.8),
    ],
)
def test_a_circle_lies_just_inside_its_polygon(add, content, radius_m):
    (area,), _ = add(content)
    bearings = np.arange(0, 360, 0.5)
    for share, is_inside in ((1, True), (1.005, False)):
        lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(*np.broadcast_arrays(9, 50, bearings, share * radius_m))
        assert set(shapely.contains_xy(outline(area), lon, lat)) == {is_inside}


@pytest.mark.parametrize("seed", range(4))
def test_a_long_outline_is_simplified_outward(add, seed):
    angles = np.linspace(0, 2 * np.pi, 1500, endpoint=False)
    radii = 0.01 * (1 + 0.3 * np.sin(7 * angles) + np.random.default_rng(seed).normal(0, 0.002, 1500))
    exact = shapely.Polygon(np.column_stack([9 + radii * np.cos(angles), 50 + radii * np.sin(angles)]))
    (area,), notes = add(shapely.to_geojson(exact))
    assert outline(area).covers(exact)
    assert outline(area).area < 1.05 * exact.area
    assert "simplified outward from 1,500 corners" in notes


def test_holes_knots_and_parts_are_all_watched(add):
    hole = [[9.001, 50.001], [9.002, 50.001], [9.002, 50.0015], [9.001, 50.001]]
    knot = [[9.01, 50], [9.012, 50.002], [9.012, 50], [9.01, 50.002], [9.01, 50]]
    areas, notes = add(feature({"type": "MultiPolygon", "coordinates": [[RING, hole], [knot]]}))
    assert [area["id"] for area in areas] == ["yard", "yard-2", "yard-3"]
    assert [outline(area).area for area in areas] == pytest.approx([8e-6, 1e-6, 1e-6])
    assert "Filled the holes" in notes
    assert "crosses itself" in notes


def test_an_outline_across_the_date_line(add):
    ring = [[179.999, 0.5], [-179.999, 0.5], [-179.999, 0.502], [179.999, 0.5]]
    (area,), notes = add({"type": "Polygon", "coordinates": [ring]}, network=masts(lat=0.5, lon=-179.998))
    assert [corner["lon"] for corner in area["polygon"]] == pytest.approx([179.999, -179.999, -179.999])
    assert "Warning" not in notes


@pytest.mark.parametrize(
    ("content", "flags", "mast_m", "limits_m", "words"),
    [
        (ed318(), [], 25, (30, 150), "Assumed flat ground at 0 m"),
        (ed318(uom="ft"), [], 25, (9.144, 45.72), ""),
        (ed269(POLYGON, unit="FT"), [], 25, (30.48, 152.4), ""),
        (ed318(upper=99999), [], 25, (30, 120), "99,999 m for none"),
        (ed318(), ["--min-height-m", "0", "--max-height-m", "100"], 25, (30, 100), ""),
        (ed318(), ["--ground-m", "500"], 525, (530, 650), ""),
        (ed318(upper=900, upperReference="AMSL"), ["--ground-m", "500"], 525, (530, 900), "is the sea's"),
        (ed318(upperReference="WGS84"), [], 25, (30, 150), "ellipsoid"),
        (POLYGON, ["--heights-above", "ground", "--ground-m", "155"], 180, (155, 275), ""),
        (POLYGON, ["--min-height-m", "155", "--max-height-m", "275"], 180, (155, 275), "masts stand at 180"),
        (POLYGON, ["--heights-above", "sea", "--ground-m", "5"], 25, (0, 120), "Skipped --ground-m"),
        (POLYGON, ["--kind", "vehicle", "--max-height-m", "3"], 25, (0, 3), ""),
        (POLYGON, [], 100, (0, 120), "Warning: assumed flat ground"),
        (ed318(), ["--ground-m", "500"], 25, (530, 650), "Warning: assumed flat ground"),
        (POLYGON, ["--heights-above", "sea"], 180, (0, 120), "Warning: 'yard' lies below every mast"),
    ],
    ids=range(15),
)
def test_limits_come_to_the_networks_level(add, content, flags, mast_m, limits_m, words):
    (area,), notes = add(content, *flags, network=masts(mast_m))
    assert (area["min_height_m"], area["max_height_m"]) == limits_m
    assert words in notes
    assert ("Warning" in notes) == ("Warning" in words)


def test_each_layer_of_a_zone_is_an_area(add):
    layers = [POLYGON | {"layer": {"lower": low, "upper": low + 50}} for low in (0, 50)]
    zone = feature({"type": "GeometryCollection", "geometries": layers})
    assert [area["max_height_m"] for area in add(zone)[0]] == [50, 100]
    areas, notes = add(zone, "--max-height-m", "40")
    assert (len(areas), "skipped 'yard'" in notes) == (1, True)
    assert [area["id"] for area in add(ed269(POLYGON, POLYGON))[0]] == ["Z1", "Z1-2"]


def test_a_few_zones_are_picked_from_a_countrys(add):
    rings = [np.add(RING, [0, n / 100]).tolist() for n in range(20)]
    zones = collection(
        *(feature(POLYGON | {"coordinates": [ring]}, name=f"z{n}") for n, ring in enumerate(rings))
    )
    assert "at most 16 areas" in add(zones)[1]
    assert [area["id"] for area in add(zones, "--within-m", "1400")[0]] == ["z0", "z1"]
    assert "'z19' is 21 km from the nearest RU" in add(zones, "--where", "name=z19")[1]
    assert "No area is left" in add(zones, "--within-m", "10")[1]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (feature({"type": "Point", "coordinates": [9, 50]}), "no polygon"),
        (feature({"type": "Point", "coordinates": [9, 50]}, radius=-5), "must be above 0"),
        (POLYGON | {"coordinates": [[[9, 50], [9, 51], [9, 50]]]}, "encloses no area"),
        (POLYGON | {"coordinates": [[[9, 50], [9, "x"], [8, 50]]]}, "no readable outline"),
        (POLYGON | {"coordinates": [[[0, 50], [9, 50], [9, 51]]]}, "spans more than 5 degrees"),
        (POLYGON | {"coordinates": [[[50, 99], [51, 99], [51, 98]]]}, "--axis-order"),
        ('wkt\n"POLYGON((0 0, 500 0, 0 500, 0 0))"', "the RUs in lat and lon"),
        ("id,lat,lon\na,50,9", "No column holds outlines"),
        (ed318(uom="FL"), "neither M nor FT"),
        (ed318(upperReference="STD"), "no level"),
    ],
    ids=range(10),
)
def test_a_bad_file_gets_a_message(add, content, words):
    areas, message = add(content)
    assert areas is None
    assert words in message


def test_a_flat_model_is_warned_of(add):
    assert "only nr3d keeps a watch" in add(POLYGON, network=masts() | {"radio": {"model": "nr"}})[1]


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(POLYGON),
        json.dumps(ed269({"type": "Circle", "center": [9, 50], "radius": 100})),
        KML.replace("Point>", "Model>"),
        f"name;WKT\nyard;{shapely.Polygon(RING).wkt}",
    ],
    ids=range(4),
)
def test_import_sites_points_here(run, content):
    assert "sarams add-watch" in run(content)[1]


@pytest.mark.parametrize("polygon", [RING, [RING], POLYGON])
def test_pasted_geojson_points_here(polygon):
    area = {"id": "yard", "kind": "small_uav", "max_height_m": 120, "polygon": polygon}
    with pytest.raises(sarams.InvalidInputError, match="sarams add-watch") as refusal:
        sarams.Network.model_validate({"watch": [area]})
    assert len(refusal.value.faults) == 1


@pytest.mark.skipif(not SWISS.exists(), reason="the shared/data folder is absent")
def test_real_zones(add):
    areas, _ = add(SWISS, "--ground-m", "510", "--within-m", "5000", network=masts(535, lat=46.95, lon=7.48))
    assert [(area["id"], area["min_height_m"], area["max_height_m"]) for area in areas] == [
        ("LSZB003", 570, 630)
    ]
    assert outline(areas[0]).equals(
        shapely.geometry.shape(json.loads(SWISS.read_bytes())["features"][0]["geometry"])
    )
