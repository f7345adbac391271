"""`sarams coverage` over terrain, and its GeoTIFF."""

import json
import sys

import numpy as np
import pyproj
import pytest
import rasterio
import shapely

import sarams
from sarams.planning.coverage_picture import draw_coverage
from tests.cli.test_coverage import lossy_network, mapper_of, run
from tests.terrain.scenes import middles_m, one_mast, square, terrain, wall

CORNERS_M = ((80, -20), (160, -20), (160, 20), (80, 20))
YARD = square(1, 10, 30) | {"id": "yard", "polygon": [{"x_m": x, "y_m": y} for x, y in CORNERS_M]}


def walled(**fields):
    """At the mast's height, 20 m of the yard's length are in the open, 4 in the wall and 56 behind it."""
    return one_mast(wall(ground_m=180)) | {"watch": [YARD]} | fields


def test_shadows_weak_places_and_the_inside_of_a_wall_are_told_apart():
    mapper = mapper_of(walled())
    grid = mapper.grid(cell_m=2, margin_m=60)
    layer = mapper.layer(grid, 10, "ground")
    x_m, y_m = grid.centres_m.real, grid.centres_m.imag
    is_wall = (abs(x_m - 102) < 2) & (abs(y_m) < 50)
    is_behind = (x_m > 100) & (abs(y_m) < x_m / 2) & ~is_wall
    assert (layer.is_buried == is_wall).all()
    assert (layer.is_hidden == is_behind).all()
    assert (np.isnan(layer.margin_db) == is_wall).all()
    assert ((layer.margin_db >= 0) == (x_m > 0) & ~is_behind & ~is_wall).all()
    assert np.array_equal(mapper.layer(grid, 190, "sea").margin_db, layer.margin_db, equal_nan=True)


@pytest.mark.parametrize(
    ("flags", "level", "heights"),
    [([], "ground", ["10", "20", "30"]), (["--heights-above", "sea"], "sea", ["190", "200", "210"])],
)
def test_the_table_and_the_polygons_leave_the_wall_out(tmp_path, capsys, flags, level, heights):
    path = tmp_path / "map.json"
    assert run(tmp_path, walled(), "--cell-m", "2", "--margin-m", "10", "--geojson", str(path), *flags) == 0
    headings, *rows = capsys.readouterr().out.splitlines()
    assert f"m above {level}  detected  hidden  too weak" in headings
    assert [row.split()[1] for row in rows[:3]] == heights
    assert rows[0].split()[2:5] == [f"{20 / 76:.1%}", f"{56 / 76:.1%}", "0.0%"]
    lowest = {
        feature["properties"]["layer"]: feature
        for feature in json.loads(path.read_text())["features"]
        if feature["properties"].get("height_m") == float(heights[0])
        and feature["properties"]["heights_above"] == level
    }
    assert lowest["hole"]["properties"]["cause"] == "hidden"
    assert shapely.geometry.shape(lowest["hole"]["geometry"]).bounds == (104, -20, 160, 20)
    assert shapely.geometry.shape(lowest["buried"]["geometry"]).bounds == (100, -30, 104, 30)
    assert shapely.geometry.shape(lowest["hidden"]["geometry"]).bounds == (104, -30, 170, 30)


def test_on_a_slope_a_level_map_meets_the_watch_only_where_it_is_that_far_above_the_ground():
    network = sarams.Network.model_validate(walled(terrain=terrain(middles_m()[0] / 2)))
    mapper = mapper_of(network)
    grid = mapper.grid(cell_m=2, margin_m=10)
    layer = mapper.layer(grid, 75, "sea")
    assert (layer.is_within_heights(network.watch[0]) == (abs(grid.centres_m.real - 110) < 20)).all()
    assert (layer.is_buried == (grid.centres_m.real > 150)).all()


def test_a_map_wholly_underground_has_no_shares(tmp_path, capsys):
    assert run(tmp_path, walled(), "--cell-m", "10", "--heights-m", "50", "--heights-above", "sea") == 0
    assert capsys.readouterr().out.splitlines()[1].split()[:5] == ["yard", "50", "-", "-", "-"]


def test_the_map_stops_with_the_terrain_or_warns(tmp_path, capsys):
    assert mapper_of(walled(watch=[])).grid(cell_m=50).extent_m == (-500, 500, -500, 500)
    assert run(tmp_path, walled(watch=[]), "--cell-m", "50", "--margin-m", "1000") == 0
    assert "75% of the map lies off the terrain" in capsys.readouterr().err


def test_heights_above_the_ground_need_terrain(tmp_path, capsys):
    assert run(tmp_path, lossy_network(), "--heights-above", "ground") == 2
    assert "needs a network with terrain" in capsys.readouterr().err


def test_the_picture_names_its_heights_and_the_causes_of_its_holes(tmp_path):
    mapper = mapper_of(walled(), "vehicle")
    grid = mapper.grid(cell_m=2, margin_m=10)
    figure = draw_coverage(mapper, grid, [mapper.layer(grid, 10, "ground")], tmp_path / "map.png", title="")
    assert figure.axes[0].get_title() == "At 10 m above the ground: 26.3% of the watch covered"
    key = {text.get_text() for text in figure.legends[0].get_texts()}
    assert {
        "Hole in the watch: hidden",
        "Inside the ground or an obstacle",
        "Buildings and trees, darker",
    } < key
    assert "Hole in the watch: too weak" not in key


def test_the_geotiff_has_named_bands_and_nodata_in_the_networks_own_metres(tmp_path):
    flags = ["--cell-m", "2", "--margin-m", "10", "--heights-m", "10", "--geotiff", str(tmp_path / "map.tif")]
    assert run(tmp_path, walled(), *flags) == 0
    with rasterio.open(tmp_path / "map.tif") as raster:
        names = ["status", "margin_db", "error_m", "vertical_error_m"]
        assert raster.descriptions == tuple(f"{name} at 10 m above the ground" for name in names)
        assert (raster.crs, tuple(raster.bounds)) == (None, (-10, -30, 170, 30))
        values = np.ma.stack(list(raster.sample([(91, 1), (-5, 1), (121, 1), (101, 1)], masked=True)))
        codes = [float(raster.tags(1)[status]) for status in ("detected", "too_weak", "hidden", "buried")]
    assert values[:, 0].tolist() == codes == [0, 1, 2, 3]
    assert values.mask[:, 1:].tolist() == [[False] * 3, *[[True] * 3] * 3]


@pytest.mark.parametrize("origin", [{"lat": 60.1, "lon": 24.9}, {"lat": -16.8, "lon": 179.9995}])
def test_each_pixel_holds_the_error_at_the_place_that_proj_gives_it(tmp_path, origin):
    network = lossy_network(origin)
    flags = ["--standby", "--cell-m", "120", "--heights-m", "90", "--geotiff", str(tmp_path / "map.tif")]
    assert run(tmp_path, network, *flags) == 0
    with rasterio.open(tmp_path / "map.tif") as raster:
        errors_m = raster.read(raster.descriptions.index("error_m at 90 m") + 1).ravel()
        centres = raster.xy(*np.indices(raster.shape).reshape(2, -1))
        lons, lats = pyproj.Transformer.from_crs(raster.crs, 4326, always_xy=True).transform(*centres)
    allocator = sarams.Allocator(network)
    options = {"objective": "min_airtime", "allow_idle": True, "time_limit_ms": 10_000}
    rus = allocator.allocate({"targets": [], "options": options}).rus
    given = [ru.model_dump(include={"id", "power_w", "bandwidth_mhz", "symbols"}) for ru in rus]
    targets = [
        {"id": str(q), "kind": "small_uav", "position": {"lat": lat, "lon": lon, "height_m": 90}}
        for q, (lon, lat) in enumerate(zip(lons.tolist(), lats.tolist(), strict=True))
    ]
    scored = allocator.evaluate({"targets": targets, "allocation": given}).targets
    assert np.isfinite(errors_m).sum() > 10
    assert errors_m == pytest.approx([answer.error_m or np.nan for answer in scored], rel=1e-3, nan_ok=True)


def test_only_a_geotiff_needs_rasterio(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    monkeypatch.delitem(sys.modules, "sarams.planning.coverage_raster", raising=False)
    assert run(tmp_path, walled(), "--cell-m", "20", "--geojson", str(tmp_path / "map.json")) == 0
    assert run(tmp_path, walled(), "--geotiff", str(tmp_path / "map.tif")) == 1
    assert "pip install '.[geo]'" in capsys.readouterr().err
