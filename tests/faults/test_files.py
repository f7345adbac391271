"""Small files of the kinds that are easily misread, each with its right result."""

import json
import math
import re
import shlex
from pathlib import Path

import pytest

from sarams.cli import main
from sarams.files.tracks import reader

FILES = Path(__file__).parent / "files"
CASES = json.loads((FILES / "expected.json").read_text())["cases"]


def recorded(recording):
    return {
        "duration_s": recording.duration_s,
        "targets": len(recording.tracks),
        "first_lat": recording.tracks[0].positions[0].lat,
    }


def simulated(out):
    """From the table of a flat run."""
    _, intervals, fixes, *errors = out.splitlines()[1].split()[:6]
    return {
        "intervals": int(intervals),
        "fixes_percent": float(fixes.removesuffix("%")),
        "has_error_figure": errors != ["-"] * 3,
    }


def imported(out):
    rus = json.loads(out)["rus"]
    positions = [ru["position"] for ru in rus if "position" in ru]
    return {
        "rus": len(rus),
        "ids": [ru["id"] for ru in rus],
        "placed_rus": len(positions),
        "azimuths": [ru.get("azimuth_deg") for ru in rus],
        "downtilts": [ru.get("downtilt_deg") for ru in rus],
        "heights": [position.get("height_m") for position in positions],
        "first_lat": positions[0].get("lat"),
        "first_to_second_m": round(math.dist(positions[0].values(), positions[1].values()), 2),
    }


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_a_file_gives_its_right_result(case, capsys, monkeypatch):
    recordings = []
    read_tracks = reader.read_tracks

    def keeping(*arguments):
        recordings.append(read_tracks(*arguments))
        return recordings[0]

    monkeypatch.setattr(reader, "read_tracks", keeping)
    monkeypatch.chdir(FILES)
    status = main(shlex.split(case["command"])[1:])
    out, err = capsys.readouterr()
    expected = dict(case["expected"])
    if pattern := expected.pop("refusal_matches", None):
        assert (status, out, "--skip-bad-rows" in err) == (2, "", False)
        assert re.search(pattern, err)
        return
    assert status == 0
    if pattern := expected.pop("stdout_matches", None):
        assert re.search(pattern, out)
        return
    if pattern := expected.pop("stderr_matches", None):
        assert re.search(pattern, err)
    if field := expected.pop("no_field", None):
        assert field not in out
    result = recorded(recordings[0]) if recordings else imported(out)
    if recordings and "nr3d" not in case["command"]:
        result |= simulated(out)
    assert {key: result[key] for key in expected} == expected
