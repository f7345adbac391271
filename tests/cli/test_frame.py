"""Importing a network with a frame, and showing its answers."""

import itertools
import json

import pytest
import shapely

from sarams import Allocator, Network
from sarams.cli import main
from sarams.planning.carrier_picture import carrier_figure
from sarams.presets import EXAMPLE_AREA, EXAMPLE_DRONES, tdd_network, uma_network
from tests.support import ROOT

MASTS = str(ROOT / "examples/airfield/masts.csv")


def test_the_flags_set_the_carrier(capsys):
    flags = "--model nr3d --tdd DDSUU --carrier-ghz 3.7 --max-symbols 1120 --max-airtime 0.45"
    assert main(["import-sites", MASTS, *flags.split()]) == 0
    out, err = capsys.readouterr()
    network = json.loads(out)
    assert network["radio"] == {"model": "nr3d", "carrier_ghz": 3.7, "max_symbols": 1120}
    assert network["frame"] == {"tdd": "DDSUU"}
    assert {ru["max_airtime"] for ru in network["rus"]} == {0.45}
    assert "stay idle" not in err


@pytest.mark.parametrize(("flags", "is_idle"), [([], False), (["--tdd", "DDDSU"], True)])
def test_an_airtime_below_one_block_is_noted(capsys, flags, is_idle):
    assert main(["import-sites", MASTS, "--model", "nr", "--max-airtime", "0.05", *flags]) == 0
    notes = capsys.readouterr().err
    assert ("at least 8.57% of the symbols" in notes) == is_idle
    assert "too little fronthaul" not in notes


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--tdd DDDSU", "add --model nr3d"),
        ("--model paper --tdd DDDSU", "add --model nr3d"),
        ("--model nr --tdd dddsu", "--tdd: needs a capital D, S or U"),
        ("--model nr --tdd DDS", "--tdd: has 3 slots"),
        ("--model nr --tdd UUUUU", "--tdd: leaves no 6 downlink symbols"),
        ("--model nr --tdd DDDSU --max-symbols 600", "--max-symbols: must hold whole TDD patterns"),
        ("--model nr --tdd SUUUUUUUUU", "raise --max-symbols"),
        ("--model nr --carrier-ghz 28", "--carrier-ghz: this band has other"),
        ("--model nr --carrier-ghz 280", "--carrier-ghz: must be at most 71"),
    ],
)
def test_a_refusal_names_the_flag(capsys, flags, message):
    assert main(["import-sites", MASTS, *flags.split()]) == 2
    out, err = capsys.readouterr()
    assert (out, message in err) == ("", True)


def allocate(tmp_path, network, *flags, targets=EXAMPLE_DRONES):
    (tmp_path / "report.json").write_text(json.dumps({"network": network, "targets": targets}))
    return main(["allocate", str(tmp_path / "report.json"), *flags])


def test_a_network_without_a_frame_has_no_places_to_print_or_draw(tmp_path, capsys):
    assert allocate(tmp_path, uma_network()) == 0
    assert not {"PRBs", "reserves"} & set(capsys.readouterr().out.split())
    assert allocate(tmp_path, uma_network(), "--plot", str(tmp_path / "carrier.png")) == 2
    assert "has no frame" in capsys.readouterr().err


def test_an_empty_carrier_is_drawn(tmp_path, capsys):
    assert allocate(tmp_path, tdd_network(), "--plot", str(tmp_path / "carrier.svg"), targets=[]) == 0
    assert "reserves 0.0%" in capsys.readouterr().out
    assert (tmp_path / "carrier.svg").stat().st_size


def test_the_picture_shows_each_place_and_hides_none(tmp_path):
    document = tdd_network() | {"frame": {"comb": 2, "reuse_distance_m": 400}, "watch": [EXAMPLE_AREA]}
    for ru in document["rus"]:
        ru["id"] = f"_$\\{ru['id']}$"
    network = Network.model_validate(document)
    answer = Allocator(network).allocate({"targets": EXAMPLE_DRONES})
    figure = carrier_figure(network, answer)
    figure.savefig(tmp_path / "carrier.png")

    (axes,) = figure.axes
    legend = axes.get_legend()
    places = {ru.id: ru.prs for ru in answer.rus if ru.prs}
    assert [text.get_text() for text in legend.get_texts()] == list(places)
    stripes_of = {tuple(stripes.get_facecolor()[0]): stripes for stripes in axes.collections}
    drawn = []
    for key, prs in zip(legend.legend_handles, places.values(), strict=True):
        boxes = [shapely.Polygon(path.vertices) for path in stripes_of[key.get_facecolor()].get_paths()]
        lefts = [14 * r.slot + r.first_symbol + prs.re_offset for r in prs.resources if r.slot < 5]
        for box, left in zip(boxes, lefts, strict=True):
            assert left <= box.centroid.x <= left + 1
            assert box.bounds[1::2] == (prs.start_prb, prs.start_prb + prs.prbs)
        drawn.append(boxes[0])
    assert any(box.bounds[2] - box.bounds[0] < 0.9 for box in drawn), "some RUs share a place"
    assert all((one & other).area < 1e-9 for one, other in itertools.combinations(drawn, 2))
