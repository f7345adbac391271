import json
from types import SimpleNamespace

import numpy as np
import pytest
import shapely

import sarams
from sarams.allocation.network import PreparedNetwork
from sarams.cli import main
from sarams.planning.coverage import CoverageMapper, MappedTarget
from sarams.planning.coverage_picture import draw_coverage
from sarams.presets import EXAMPLE_AREA, hexagon_network, uma_network
from sarams.radio.plane import Plane
from sarams.schema.kinds import KINDS
from sarams.schema.position import Position
from tests.support import PATIENT

HOSTILE = '$\\x$ <b>"[red]'


def lossy_network(origin=None, area_id="airfield"):
    """Three sites that leave holes in the area."""
    network = uma_network(site_count=3, system_loss_db=20) | {"watch": [EXAMPLE_AREA | {"id": area_id}]}
    if origin is None:
        return network
    plane = Plane(Position(**origin))

    def moved(position):
        return plane.position(
            complex(position["x_m"], position["y_m"]), position.get("height_m", 0)
        ).model_dump()

    network["rus"] = [ru | {"position": moved(ru["position"])} for ru in network["rus"]]
    network["watch"][0]["polygon"] = [moved(corner) for corner in EXAMPLE_AREA["polygon"]]
    return network


def mapper_of(network, kind="small_uav", rus=None):
    prepared = PreparedNetwork(sarams.Network.model_validate(network))
    return CoverageMapper(prepared, MappedTarget(*KINDS[kind], 0.95, 0.9), rus)


def run(tmp_path, network, *flags):
    (tmp_path / "n.json").write_text(json.dumps(network))
    return main(["coverage", "--network", str(tmp_path / "n.json"), *flags])


@pytest.mark.parametrize("origin", [None, {"lat": -48.2, "lon": 11.3}])
@pytest.mark.parametrize("kind", ["small_uav", "vehicle"])
def test_the_errors_are_those_that_evaluate_gives(origin, kind):
    network = lossy_network(origin)
    network["rus"][0]["split"] = "7.2b"
    allocator = sarams.Allocator(network)
    rus = allocator.allocate({"targets": [], "options": PATIENT}).rus
    mapper = mapper_of(network, kind, rus)
    grid = mapper.grid(cell_m=130, margin_m=500)
    layer = mapper.layer(grid, 90)
    targets = [
        {"id": f"t{q}", "kind": kind, "position": grid.plane.position(point_m, 90)}
        for q, point_m in enumerate(grid.centres_m.ravel())
    ]
    given = [ru.model_dump(include={"id", "power_w", "bandwidth_mhz", "symbols"}) for ru in rus]
    scored = allocator.evaluate({"targets": targets, "allocation": given}).targets
    assert 10 < np.isfinite(layer.error_m).sum() < layer.error_m.size
    assert layer.error_m.ravel() == pytest.approx([answer.error_m or np.inf for answer in scored], rel=1e-4)
    if kind == "small_uav":
        expected_m = [answer.vertical_error_m or np.inf for answer in scored]
        assert layer.vertical_error_m.ravel() == pytest.approx(expected_m, rel=1e-4)
    else:
        assert layer.vertical_error_m is None


def test_the_allocator_does_at_least_as_well_as_the_map_says():
    network = uma_network(site_count=2, system_loss_db=10) | {"total_power_dbm": 40}
    mapper = mapper_of(network)
    grid = mapper.grid(cell_m=250, margin_m=300)
    errors_m = mapper.layer(grid, 100).error_m
    located = errors_m < 100
    assert located.sum() > 6
    for point_m, error_m in zip(grid.centres_m[located], errors_m[located], strict=True):
        target = {"id": "t", "kind": "small_uav", "position": grid.plane.position(point_m, 100)}
        answer = sarams.Allocator(network).allocate({"targets": [target], "options": PATIENT})
        assert error_m / 5 < answer.targets[0].error_m <= error_m * 1.001


def test_the_share_detected_on_standby_is_the_share_that_the_answer_reports(tmp_path, capsys):
    network = lossy_network()
    network["watch"][0] |= {"min_height_m": 200, "max_height_m": 200}
    share = sarams.Allocator(network).allocate({"targets": []}).watch[0].covered_share
    assert run(tmp_path, network, "--standby", "--cell-m", "10") == 0
    name, height, detected = capsys.readouterr().out.splitlines()[1].split()[:3]
    assert (name, height, 0.1 < share < 0.95) == ("airfield", "200", True)
    assert float(detected.rstrip("%")) == pytest.approx(100 * share, abs=1.5)


@pytest.mark.parametrize("origin", [None, {"lat": 60.1, "lon": 24.9}, {"lat": -16.8, "lon": 179.9995}])
def test_each_cell_lies_in_the_band_of_its_value(tmp_path, origin):
    network = lossy_network(origin, HOSTILE)
    flags = ["--heights-m", "200", "--cell-m", "40", "--geojson", str(tmp_path / "map.json")]
    assert run(tmp_path, network, *flags) == 0
    features = json.loads((tmp_path / "map.json").read_text())["features"]
    mapper = mapper_of(network)
    grid = mapper.grid(cell_m=40)
    layer = mapper.layer(grid, 200)
    east, north = grid.plane.coordinates(grid.centres_m.ravel()).T
    counted = 0
    for feature in features:
        band = feature["properties"]
        shape = shapely.geometry.shape(feature["geometry"])
        assert shape.is_valid
        assert origin is None or abs(shapely.get_coordinates(shape)).max() <= 180
        if "from" in band:
            values = getattr(layer, band["layer"]).ravel()
            expected = (band["from"] <= values) & (values < (band["below"] or np.inf))
            assert (shapely.contains_xy(shape, east, north) == expected).all()
            assert all(part.exterior.is_ccw for part in shape.geoms)
            counted += expected.sum() * (band["layer"] == "margin_db")
    assert counted == (layer.margin_db >= 0).sum() > 0
    labels = [feature["properties"] for feature in features]
    named = {label["layer"]: label["id"] for label in labels if "id" in label}
    assert named == {"hole": HOSTILE, "area": HOSTILE, "ru": "s3c"}


def test_the_picture_names_its_parts_and_keeps_text_as_text(tmp_path):
    mapper = mapper_of(lossy_network(area_id=HOSTILE), "small_uav")
    grid = mapper.grid(cell_m=40)
    figure = draw_coverage(mapper, grid, [mapper.layer(grid, 200)], tmp_path / "map.svg", title=HOSTILE)
    assert figure.get_suptitle() == figure.axes[0].texts[0].get_text() == HOSTILE
    assert figure.axes[0].get_title().startswith("At 200 m: ")
    assert "Hole in a watched area" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_without_a_watch_the_map_reaches_to_where_detection_ends():
    mapper = mapper_of(uma_network(site_count=1))
    grid = mapper.grid(cell_m=100)
    is_detected = mapper.layer(grid, 25).margin_db >= 0
    assert is_detected[3].any()
    assert is_detected.sum() == is_detected[1:-1, 1:-1].sum()


@pytest.mark.parametrize(
    ("network", "flags", "message"),
    [
        (hexagon_network(), [], "needs 'nr3d'"),
        ({"radio": {"model": "nr3d"}}, [], "need a position"),
        (lossy_network(), ["--cell-m", "0.01"], "at most 1,000,000"),
    ],
)
def test_what_cannot_be_mapped_is_refused(tmp_path, capsys, network, flags, message):
    assert run(tmp_path, network, *flags) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("limits", [{}, {"max_bandwidth_mhz": 20}, {"fronthaul_mbps": 500}])
def test_with_a_frame_the_map_detects_with_the_most_energy_that_evaluate_accepts(limits):
    network = uma_network(site_count=1)
    network["rus"] = [network["rus"][0] | limits]
    open_mapper = mapper_of(network)
    grid = open_mapper.grid(cell_m=50, margin_m=100)
    framed = network | {"frame": {}, "rus": [network["rus"][0] | {"max_epre_dbm": -10}]}
    allocator = sarams.Allocator(framed)
    energies = []
    for bandwidth_mhz, prbs in {
        10: 24,
        20: 48,
        40: 104,
        50: 132,
        60: 160,
        80: 216,
        90: 244,
        100: 272,
    }.items():
        for symbols in range(48, 337, 48):
            load = {"bandwidth_mhz": bandwidth_mhz, "symbols": symbols, "power_w": 1e-4 * 12 * prbs / 6}
            if not allocator.evaluate({"targets": [], "allocation": [{"id": "s1a", **load}]}).violations:
                energies.append(symbols * load["power_w"])
    strongest = SimpleNamespace(bandwidth_mhz=10, symbols=100, power_w=max(energies) / 100)
    expected_db = mapper_of(network, rus=[strongest]).layer(grid, 40).margin_db.max()
    assert mapper_of(framed).layer(grid, 40).margin_db.max() == pytest.approx(expected_db, abs=0.01)


@pytest.mark.parametrize(("site_count", "warns"), [(6, False), (7, True)])
def test_it_warns_if_the_carrier_cannot_hold_every_ru_at_once(tmp_path, capsys, site_count, warns):
    """A DU carries channels of 104, 104 and 48 PRBs, so each of the six lanes holds one site."""
    assert run(tmp_path, uma_network(site_count=site_count) | {"frame": {}}, "--cell-m", "500") == 0
    assert ("The carrier cannot hold" in capsys.readouterr().err) == warns
