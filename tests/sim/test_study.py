import csv
import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import sarams
from sarams.cli import main
from sarams.sim import scenarios
from sarams.solver import loading
from sarams.study import promise_check, run, sweeps

HEXAGON = sarams.Network.model_validate(scenarios.hexagon_network())


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_bandwidth_limits_bind_on_the_wideband_preset_alone():
    def exact_m2(network):
        return sweeps.run_point(network, 3, 20, seed=0).worst_speb_m2[:, 0]

    wide = sweeps.wideband(HEXAGON)
    assert [du.compute_gops for du in wide.dus] == [270, 270]
    assert exact_m2(sweeps.heterogeneous(HEXAGON)) == pytest.approx(exact_m2(HEXAGON), rel=1e-4)
    assert exact_m2(sweeps.heterogeneous(wide)).mean() > 1.1 * exact_m2(wide).mean()


def test_the_methods_keep_their_order_in_every_draw():
    exact, bcd, initial, equal_power = sweeps.run_point(HEXAGON, 3, 50, seed=1).worst_speb_m2.T
    for better, worse in ((exact, bcd), (bcd, initial), (bcd, equal_power)):
        assert (better <= worse * (1 + 1e-4)).all()
        assert better.mean() < worse.mean()


def test_the_command_studies_a_users_network(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(run, "_LAYOUTS", 2)
    loaded, notes = set(), []
    load_kernels = loading.load_kernels
    monkeypatch.setattr(
        loading, "load_kernels", lambda *geometries: (loaded.add(geometries), load_kernels(*geometries))
    )
    monkeypatch.setattr(Figure, "supxlabel", lambda _, note, **style: notes.append(note))
    network = scenarios.hexagon_network()
    network["rus"][0]["id"] = "=1+1 $x_$"
    (tmp_path / "n.json").write_text(json.dumps(network))
    out = tmp_path / "new" / "study"
    assert main(["study", "--out", str(out), "--draws", "6", "--network", str(tmp_path / "n.json")]) == 0
    stems = ["scenario", "speb_vs_alpha", "speb_vs_targets", "threshold", "receiver"]
    stems += [f"{kind}_{preset}" for kind in ("cdf", "power") for preset in ("own", "wideband")]
    assert {path.name for path in out.iterdir()} == {
        f"{s}.{kind}" for s in stems for kind in ("csv", "png", "pdf")
    } | {"layouts.csv"}

    expected = sweeps.run_point(sweeps.with_power_share(HEXAGON, 0.1), 3, 6, seed=0)
    first = rows_of(out / "speb_vs_alpha.csv")[0]
    assert (first["alpha"], first["method"]) == ("0.1", "exact")
    assert float(first["mean_speb_m2"]) == pytest.approx(expected.worst_speb_m2[:, 0].mean())
    assert rows_of(out / "power_own.csv")[0]["ru"] == "'=1+1 $x_$"
    printed = capsys.readouterr().out
    assert "0.3049" in printed
    assert f"{np.percentile(expected.worst_speb_m2[:, 1], 90):.4g}" in printed
    assert "exact, with 7.2b" in printed
    assert loaded == {("planar",)}
    # Of the four figures with a panel for each set of limits, the wideband preset's two differ.
    assert ["panels are the same" in note for note in notes] == [True, True]


def test_a_users_nr3d_network_gets_the_promise_check_alone(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(promise_check, "_USER_DRONES", 1)
    network = scenarios.yard(1)["network"]
    (tmp_path / "n.json").write_text(json.dumps(network))
    out = tmp_path / "study"
    assert main(["study", "--out", str(out), "--draws", "1", "--network", str(tmp_path / "n.json")]) == 0
    assert {path.name for path in out.iterdir()} == {
        f"{stem}.{kind}" for stem in ("promise", "promise_shares") for kind in ("csv", "png", "pdf")
    }

    rows = rows_of(out / "promise.csv")
    assert {row["model"] for row in rows} == {"nr3d", "nr"}
    scene = promise_check.user_scene(sarams.Network.model_validate(network), 0)
    expected = promise_check.fly(scene, promise_check.conditions_for(scene)[0], 0)
    assert float(rows[0]["horizontal_reached_m"]) == pytest.approx(expected[0].horizontal.reached_m)
    assert float(rows[0]["vertical_share_within"]) == pytest.approx(expected[0].vertical.share_within)
    assert "min_power" in capsys.readouterr().out
