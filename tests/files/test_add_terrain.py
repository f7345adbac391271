import http.server
import json
import threading
import warnings

import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from rasterio.transform import Affine

import sarams
from sarams.cli import main
from sarams.radio.relief import Relief
from sarams.schema.position import Position
from tests.files.test_add_watch import POLYGON, collection, ed318, feature, masts

# Three degrees from this zone's meridian, its north is 2.3 degrees off the true one.
UTM = "EPSG:32633"
MAST = {"lat": 50.0, "lon": 12.0}
EAST, NORTH = np.round(pyproj.Transformer.from_crs(4326, UTM).transform(50, 12), -1)
X, Y = np.meshgrid(np.arange(-497.5, 500, 5), np.arange(497.5, -500, -5))
SLOPE = 300 + 0.1 * X + 0.05 * Y
BLOCK = 20.0 * ((abs(X - 200) < 20) & (abs(Y + 300) < 20))
_TO_DEGREES = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True)


def grid(west_m=-500, pixel_m=5):
    return Affine(pixel_m, 0, EAST + west_m, 0, -pixel_m, NORTH + 500)


def place(x_m, y_m):
    lon, lat = _TO_DEGREES.transform(EAST + x_m, NORTH + y_m)
    return {"lat": lat, "lon": lon}


def box(x_m, y_m, half_m=20):
    corners = shapely.box(x_m - half_m, y_m - half_m, x_m + half_m, y_m + half_m).exterior.coords
    return {"type": "Polygon", "coordinates": [[[*place(*corner).values()][::-1] for corner in corners]]}


def heights_m(network, **position):
    """Of the ground, and of what stands on it."""
    relief = Relief(sarams.Network.model_validate(network).terrain)
    spot_m = relief.plane.points_m([Position(**position)])
    return relief.ground_m(spot_m)[0], (relief.surface_m(spot_m) - relief.ground_m(spot_m))[0]


def near(*values):
    return pytest.approx(values, abs=0.2)


@pytest.fixture
def raster(tmp_path):
    def raster(values, name="ground.tif", *, dtype="float32", set_up=lambda _: None, **profile):
        bands = np.reshape(values, (-1, *np.shape(values)[-2:])).astype(dtype)
        profile = {"driver": "GTiff", "crs": UTM, "transform": grid()} | profile
        count, height, width = bands.shape
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.open(
                tmp_path / name, "w", count=count, height=height, width=width, dtype=dtype, **profile
            ) as file,
        ):
            set_up(file)
            file.write(bands)
        return tmp_path / name

    return raster


@pytest.fixture
def command(tmp_path, capsys):
    """Gives the new network, or None if refused, and standard error. A dictionary becomes a file."""

    def command(name, *arguments):
        words = []
        for index, argument in enumerate(arguments):
            if isinstance(argument, dict):
                (tmp_path / f"{index}.json").write_text(json.dumps(argument))
            words.append(str(tmp_path / f"{index}.json" if isinstance(argument, dict) else argument))
        status = main([name, *words])
        out, err = capsys.readouterr()
        assert status == (0 if out else 2)
        return json.loads(out) if out else None, err

    return command


@pytest.fixture
def add(command):
    def add(*flags, network=None, level="ground"):
        return command("add-terrain", network or masts(**MAST), *flags, "--mast-heights", level)

    return add


def test_the_ground_and_a_building_land_where_the_rasters_have_them(add, raster):
    network, err = add("--ground", raster(SLOPE), "--obstacles", raster(BLOCK, "houses.tif"))
    assert network["terrain"]["cell_m"] == 5
    assert network["rus"][0]["position"] == MAST | {"above_ground_m": 25}
    assert heights_m(network, **place(-400, 420)) == near(281, 0)
    assert heights_m(network, **place(213, -313))[1] == pytest.approx(20, abs=0.5)
    assert heights_m(network, **place(227, -313))[1] == heights_m(network, **place(213, -327))[1] == 0
    assert "Warning" not in err


def _scaled(file):
    file.scales, file.offsets = [0.01], [200]


@pytest.mark.parametrize(
    ("values", "profile", "flags"),
    [
        ((SLOPE - 200) * 100, {"dtype": "int16", "set_up": _scaled}, []),
        (SLOPE / 0.3048, {"set_up": lambda file: file.set_band_unit(1, "ft")}, []),
        (SLOPE / 0.3048, {"crs": f"{UTM}+8228"}, []),
        (SLOPE / 0.3048, {}, ["--unit", "ground=ft"]),
        (SLOPE, {"crs": None}, ["--crs", UTM]),
        (SLOPE, {"driver": "AAIGrid", "name": "ground.asc"}, []),
        (SLOPE[::-1], {"transform": Affine(5, 0, EAST - 500, 0, 5, NORTH - 500)}, []),
        (SLOPE, {}, ["--cell-m", "12"]),
    ],
)
def test_every_way_to_store_a_slope_gives_its_height(add, raster, values, profile, flags):
    network, _ = add("--ground", raster(values, **profile), *flags)
    assert heights_m(network, **place(100, 100))[0] == pytest.approx(315, abs=0.1)


@pytest.mark.parametrize(("mark", "nodata"), [(7, 7), (-9999, None), (np.nan, None)])
def test_a_hole_is_filled_from_its_rim(add, raster, mark, nodata):
    network, err = add("--ground", raster(np.where(np.hypot(X, Y) < 12, mark, SLOPE), nodata=nodata))
    rim_m = SLOPE[np.hypot(X, Y) < 15]
    assert rim_m.min() < heights_m(network, **place(0, 0))[0] < rim_m.max()
    assert "no data under 'K1'" in err


@pytest.mark.parametrize("lon", [12, -100, 179.999])
def test_a_raster_in_degrees(add, raster, lon):
    rise = 100 + np.arange(100.0) + np.zeros((100, 1))
    path = raster(rise, crs="EPSG:4326", transform=Affine(2e-4, 0, lon % 360 - 0.0101, 0, -2e-4, 50.01))
    network, _ = add("--ground", path, network=masts(lat=50, lon=lon))
    assert heights_m(network, lat=50, lon=lon + 0.004) == near(170, 0)


def test_a_grid_in_feet_must_say_what_its_heights_are_in(add, raster):
    east, north = pyproj.Transformer.from_crs(4326, 2263).transform(40.7, -74)
    path = raster(SLOPE, crs="EPSG:2263", transform=Affine(5, 0, east - 500, 0, -5, north + 500))
    network = masts(lat=40.7, lon=-74)
    assert "--unit ground=ft" in add("--ground", path, network=network)[1]
    network, _ = add("--ground", path, "--unit", "ground=ft", network=network)
    assert heights_m(network, lat=40.7, lon=-74) == near(300 * 0.3048, 0)


def test_tiles_join_and_one_that_misses_is_skipped(add, raster):
    east = raster(SLOPE[:, 100:], "east.tif", transform=grid(west_m=0))
    far = raster(SLOPE, "far.tif", transform=grid(west_m=44500))
    network, err = add("--ground", far, raster(SLOPE[:, :100]), east)
    assert [heights_m(network, **place(x_m, 0))[0] for x_m in (-300, 300)] == near(270, 330)
    assert "far.tif', which misses the map" in err


def test_a_surface_gives_obstacles_and_none_on_a_bare_slope(add, raster):
    network, _ = add(
        "--ground", raster(SLOPE), "--surface", raster(SLOPE + BLOCK, "tops.tif"), "--cell-m", 20
    )
    terrain = sarams.Network.model_validate(network).terrain
    assert 19 < terrain.obstacles_m().max() < 23
    assert np.count_nonzero(terrain.obstacles_m()[4:-4, 4:-4]) <= 16


def test_a_chimney_survives_large_cells(add, raster):
    chimney = raster(60.0 * ((X == 102.5) & (Y == 102.5)), "chimney.tif")
    footprint = collection(feature(box(-100, -100, 1), height=40))
    network, _ = add("--obstacles", chimney, footprint, "--cell-m", 50)
    assert heights_m(network, **place(102.5, 102.5)) == near(0, 60)
    assert heights_m(network, **place(-100, -100)) == near(0, 40)


@pytest.mark.parametrize(
    ("properties", "flags", "height_m"),
    [
        ({"height": "12 m"}, [], 12),
        ({"height": "12,5"}, [], 12.5),
        ({"height": "40 ft"}, [], 12.2),
        ({"height": "40'6\""}, [], 12.3),
        ({"height": 40}, ["--unit", "obstacles=ft"], 12.2),
        ({"height": "tall", "building:levels": "4"}, [], 12),
        ({"height": 0, "building:levels": 4}, ["--storey-m", 4], 16),
        ({"building": "yes"}, [], 7),
        ({"building": "yes"}, ["--default-height-m", 9], 9),
        ({"leisure": "park"}, [], 0),
    ],
)
def test_a_footprint_has_a_height_or_storeys(add, properties, flags, height_m):
    shed = feature(box(100, 100, 5), height="7 m", building="shed")
    network, _ = add("--obstacles", collection(feature(box(100, 100), **properties), shed), *flags)
    assert heights_m(network, **place(115, 85)) == near(0, height_m)
    assert heights_m(network, **place(100, 100)) == near(0, max(height_m, 7))


@pytest.mark.parametrize("crs", [UTM, None])
def test_a_network_in_metres_shares_the_rasters_coordinates(add, raster, crs):
    house = shapely.geometry.mapping(shapely.box(EAST + 80, NORTH + 80, EAST + 120, NORTH + 120))
    flags = ["--ground", raster(SLOPE, crs=crs), "--obstacles", feature(house, height=9)]
    network, err = add(*flags, network=masts(x_m=EAST, y_m=NORTH))
    assert heights_m(network, x_m=EAST + 102.5, y_m=NORTH + 102.5) == near(315.4, 9)
    assert "Assumed that" in err


def test_an_origin_places_a_network_in_metres(add, raster):
    local = masts(x_m=0, y_m=0)
    assert "or give --origin" in add("--ground", raster(SLOPE), network=local)[1]
    network, _ = add("--ground", raster(SLOPE), "--origin", "50,12", network=local)
    lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(12, 50, 0, 400)
    east, north = _TO_DEGREES.transform(lon, lat, direction="INVERSE")
    assert heights_m(network, x_m=0, y_m=400) == near(300 + 0.1 * (east - EAST) + 0.05 * (north - NORTH), 0)


def test_areas_follow_the_masts_and_a_second_run_changes_nothing(add, command, raster):
    watched, _ = command("add-watch", masts(**MAST), box(0, 100), "--kind", "small_uav")
    once, _ = add("--ground", raster(SLOPE), network=watched)
    assert once["watch"] == [watched["watch"][0] | {"heights_above": "ground"}]
    assert add("--ground", raster(SLOPE), network=once)[0] == once
    kept, err = add("--ground", raster(SLOPE), network=watched, level="sea")
    assert (kept["watch"], kept["rus"]) == (watched["watch"], watched["rus"])
    assert "underground: 'K1'" in err
    assert "100% of '1' lies inside the ground" in err


def test_masts_inside_a_building_or_off_the_map_draw_warnings(add, raster):
    network = masts(10, **place(200, -300))
    network["rus"].append(masts(**place(900, 0))["rus"][0] | {"id": "far"})
    _, err = add("--ground", raster(SLOPE), "--obstacles", raster(BLOCK, "houses.tif"), network=network)
    assert "inside an obstacle: 'K1'" in err
    assert "nearest edge's: 'far'" in err


def test_the_map_is_cropped_and_its_cells_grow_to_fit(add, raster, monkeypatch):
    rough = raster(SLOPE + np.random.default_rng(0).uniform(0, 50, SLOPE.shape))
    terrain = add("--ground", rough, "--margin-m", 250)[0]["terrain"]
    assert (terrain["columns"], terrain["rows"]) == (100, 100)
    monkeypatch.setattr("sarams.schema.terrain.MAX_TERRAIN_TEXT", len(terrain["ground"]) // 2)
    network, err = add("--ground", rough, "--margin-m", 250)
    assert 5 < network["terrain"]["cell_m"] < 9
    assert "Grew the cells" in err
    assert "give larger cells" in add("--ground", rough, "--margin-m", 250, "--cell-m", 5)[1]
    assert "give 0.23 or more" in add("--ground", rough, "--margin-m", 250, "--cell-m", 0.1)[1]


@pytest.mark.parametrize(
    ("flag", "values", "profile", "cause"),
    [
        ("--ground", SLOPE, {"transform": grid(west_m=250)}, "misses every mast"),
        ("--obstacles", BLOCK, {"crs": "EPSG:32610"}, "misses every mast"),
        ("--ground", SLOPE, {"crs": None}, "names no map grid"),
        ("--ground", SLOPE, {"crs": None, "transform": None}, "has no map grid"),
        ("--ground", [BLOCK] * 3, {"dtype": "uint8"}, "picture in RGB"),
        ("--ground", [SLOPE] * 2, {}, "not one band"),
        (
            "--obstacles",
            BLOCK,
            {"dtype": "uint8", "set_up": lambda file: file.write_colormap(1, {0: (9, 9, 9)})},
            "palette",
        ),
        ("--ground", 181 + BLOCK, {"dtype": "uint8"}, "hillshade"),
        ("--ground", 0.7 + 0 * BLOCK, {"name": "Hillshade.tif"}, "hillshade"),
        ("--obstacles", 181 + BLOCK, {"dtype": "uint8"}, "hillshade"),
        ("--ground", BLOCK, {"dtype": "uint8", "driver": "PNG"}, "is a picture"),
        ("--ground", SLOPE * 100, {}, "--unit ground=cm"),
        ("--ground", SLOPE * np.nan, {}, "only holes"),
    ],
)
def test_a_refusal_names_the_cause(add, raster, flag, values, profile, cause):
    network, err = add(flag, raster(values, **profile))
    assert network is None
    assert cause in err


def test_a_file_cut_short_is_refused(add, raster):
    path = raster(SLOPE)
    path.write_bytes(path.read_bytes()[:50_000])
    assert "damaged" in add("--ground", path)[1]
    path.write_bytes(b"")
    assert "is empty" in add("--ground", path)[1]


@pytest.mark.parametrize("blocks", [{"tiled": True}, {"blockysize": 40_000}])
def test_a_small_file_that_inflates_is_refused_unread(add, tmp_path, blocks):
    extent = {"crs": UTM, "transform": grid(pixel_m=0.025), "width": 40_000, "height": 40_000}
    options = {"count": 1, "dtype": "int16", "sparse_ok": True, "compress": "deflate"}
    rasterio.open(tmp_path / "big.tif", "w", **extent, **options, **blocks).close()
    assert "inflates to" in add("--ground", tmp_path / "big.tif")[1]


def test_a_file_cannot_make_gdal_open_another(add, raster, tmp_path):
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address = f"/vsicurl/http://127.0.0.1:{server.server_port}/a.tif"
        pointer = (
            '<VRTDataset rasterXSize="200" rasterYSize="200">'
            '<Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI>'
            f'</Metadata><VRTRasterBand dataType="Byte"><SimpleSource><SourceFilename>{address}'
            "</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>"
        )
        tagged = raster(
            SLOPE, "tagged.tif", set_up=lambda file: file.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=address)
        )
        plain = raster(SLOPE)
        for name in ("pointer.tif", "ground.tif.msk", "ground.tif.ovr"):
            (tmp_path / name).write_text(pointer)
        asked.clear()
        try:
            assert "only names other files" in add("--obstacles", tmp_path / "pointer.tif")[1]
            assert "names another file" in add("--ground", tagged)[1]
            assert "cannot be read" in add("--ground", address)[1]
            assert heights_m(add("--ground", plain)[0], **place(0, 0)) == near(300, 0)
        finally:
            server.shutdown()
    assert not asked


@pytest.mark.parametrize(
    ("zone", "flags", "span"),
    [
        (None, ["--max-height-m", 60], (0, 60, "ground")),
        (None, ["--min-height-m", 320, "--max-height-m", 400, "--heights-above", "sea"], (320, 400, "sea")),
        ({}, [], (30, 150, "ground")),
        (
            {"lower": 350, "upper": 450, "lowerReference": "AMSL", "upperReference": "AMSL"},
            [],
            (350, 450, "sea"),
        ),
        # The ground under the zone is 285 to 315 m high.
        ({"lower": 0, "upper": 450, "upperReference": "AMSL"}, [], (285, 450, "sea")),
        ({"lower": 0, "lowerReference": "AMSL"}, [], (0, 150, "ground")),
        ({"upper": 900, "upperReference": "AMSL"}, ["--max-height-m", 80], (30, 80, "ground")),
    ],
)
def test_a_watch_over_terrain_keeps_its_level(add, command, raster, zone, flags, span):
    network, _ = add("--ground", raster(SLOPE), network=masts(**place(0, 0)))
    outline = box(0, 0, 99) if zone is None else ed318(box(0, 0, 99), **zone)
    watched, err = command("add-watch", network, outline, "--kind", "small_uav", *flags)
    (area,) = watched["watch"]
    assert (area["min_height_m"], area["max_height_m"], area.get("heights_above", "sea")) == span
    assert watched == network | {"watch": [area]}
    assert "the masts stand at 325" in err
    assert "Warning" not in err


def test_a_watch_that_does_not_fit_the_terrain_says_so(add, command, raster):
    network, _ = add("--ground", raster(SLOPE))

    def said(*arguments):
        return command("add-watch", network, *arguments, "--kind", "small_uav")[1]

    assert "inside the ground" in said(box(0, 0), "--heights-above", "sea")
    assert "off the map" in said(POLYGON)
    assert "has terrain" in said(box(0, 0), "--ground-m", 300)
    assert "No area is left" in said(ed318(box(0, 0), upper=200, upperReference="AMSL"))
