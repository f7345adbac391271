"""`sarams simulate` and `sarams study` on a user's network that has a frame."""

import csv
import json
import re
from statistics import median

import pytest

import sarams
from sarams.cli import main
from sarams.sim import scenarios
from sarams.study import air_check, promise_check, receiver_check

FLAT = scenarios.hexagon_network() | {"radio": {"model": "nr"}, "frame": {"tdd": "DDDSU"}}
SPATIAL = air_check.three_masts()
for ru in SPATIAL["rus"]:
    # Enough to reach the high drones that both commands draw.
    ru |= {"max_power_dbm": 46, "downtilt_deg": -15}


def saved(network, folder):
    (folder / "n.json").write_text(json.dumps(network))
    return str(folder / "n.json")


@pytest.mark.parametrize("network", [FLAT, SPATIAL], ids=["nr", "nr3d"])
def test_the_closed_loop_follows_its_targets(network, tmp_path, capsys):
    flags = ["--intervals", "10", "--methods", "exact", "--time-limit-ms", "5000"]
    assert main(["simulate", "--network", saved(network, tmp_path), *flags]) == 0
    fixes = re.search(r"^exact +(?:10 +)?([\d.]+)%", capsys.readouterr().out, re.MULTILINE)
    assert float(fixes[1]) > 80


def test_the_flat_study_scores_a_framed_answer_under_both_models():
    network = receiver_check.with_coherent_splits(sarams.Network.model_validate(FLAT))
    rows = receiver_check.deliver(network, 0, 3, 100, seed=0)
    assert {row.method for row in rows} == set(receiver_check.RECEIVER_METHODS)
    assert median(row.measured_mse_m2 / row.nr_speb_m2 for row in rows) == pytest.approx(1, abs=0.2)


def test_the_promises_of_a_framed_network_are_studied(tmp_path, monkeypatch):
    monkeypatch.setattr(promise_check, "_USER_DRONES", 2)
    conditions = [
        promise_check.Conditions(model, "min_error", 0.9, "independent") for model in ("nr3d", "nr")
    ]
    monkeypatch.setattr(promise_check, "conditions_for", lambda scene: conditions)
    assert main(["study", "--out", str(tmp_path), "--draws", "1", "--network", saved(SPATIAL, tmp_path)]) == 0
    with (tmp_path / "promise.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["model"] == "nr3d"]
    assert median(float(row["horizontal_share_within"]) for row in rows) > 0.85
