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
from tests.sim.test_flight import percent, tables_of

FLAT = scenarios.hexagon_network() | {"radio": {"model": "nr"}, "frame": {"tdd": "DDDSU"}}
SPATIAL = air_check.three_masts()
for ru in SPATIAL["rus"]:
    # Enough to reach the high drones that both commands draw.
    ru |= {"max_power_dbm": 46, "downtilt_deg": -15}


def saved(network, folder):
    (folder / "n.json").write_text(json.dumps(network))
    return str(folder / "n.json")


def test_the_flat_loop_follows_its_targets(tmp_path, capsys):
    flags = ["--intervals", "10", "--methods", "exact", "--time-limit-ms", "5000"]
    assert main(["simulate", "--network", saved(FLAT, tmp_path), *flags]) == 0
    fixes = re.search(r"^exact +10 +([\d.]+)%", capsys.readouterr().out, re.MULTILINE)
    assert float(fixes[1]) > 80


def test_a_run_leaves_scans_to_replay_and_an_allocation_to_export(tmp_path, capsys):
    network, scans, last = saved(SPATIAL, tmp_path), tmp_path / "scans.jsonl", tmp_path / "last.json"
    flags = ["--intervals", "20", "--objective", "min_error", "--time-limit-ms", "5000"]
    flags += ["--record", str(scans), "--save-allocation", str(last)]
    assert main(["simulate", "--network", network, *flags]) == 0
    tables = tables_of(capsys.readouterr().out)
    assert percent(tables["TR 38.765"]["exact"][0]) < 20

    heading, *lines = map(json.loads, scans.read_text().splitlines())
    assert heading["network"]["radio"]["min_radial_m_per_s"] == 1.1
    assert [scan["time_s"] for scan in lines] == pytest.approx([0.2 * n for n in range(20)])
    assert not any({"state", "network"} & set(scan) for scan in lines)
    tracker = sarams.Tracker(heading["network"])
    *_, update = map(tracker.track, lines)
    assert {track.id for track in update.tracks} == {"t1", "t2", "t3"}

    assert json.loads(last.read_text())["interval"] == 19
    assert main(["export", str(last), "--network", network]) == 0
    assert set(json.loads(capsys.readouterr().out)) == {ru["id"] for ru in lines[-1]["allocation"]} != set()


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
