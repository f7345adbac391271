import re
import shlex
import shutil
from pathlib import Path

import pytest

from sarams.cli import main
from tests.support import ROOT

TUTORIAL = (ROOT / "docs/tutorial.md").read_text()
STEPS = re.findall(r"```sh\n(.*?)```\n(?:\n```text\n(.*?)```)?", TUTORIAL, re.S)
NUMBER = re.compile(r"-?[\d.]+(?=%?$)")


def run(command, capsys):
    """What it shows in a terminal."""
    line, _, file_name = command.replace("\\\n", "").partition(">")
    program, *arguments = shlex.split(line)
    assert program == "sarams"
    assert main(arguments) == 0
    out, err = capsys.readouterr()
    if not file_name:
        return err + out
    Path(file_name.strip()).write_text(out)
    return err


def words_of(line):
    return [float(number[0]) if (number := NUMBER.match(word)) else word for word in line.split()]


def test_the_commands_run_and_print_what_the_tutorial_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples/airfield", tmp_path / "airfield"))
    assert [bool(shown) for _, shown in STEPS] == [True] * 8
    for command, shown in STEPS:
        printed = [words_of(line) for line in run(command, capsys).splitlines()]
        # Another platform's rounding can change one draw of the noise, and with it all that follow.
        tolerance = 0.3 if re.match("sarams (simulate|track)", command) else 0.01
        for words in map(words_of, shown.splitlines()):
            near = [word if isinstance(word, str) else pytest.approx(word, rel=tolerance) for word in words]
            assert near in [line[: len(words)] for line in printed]
    assert all(
        Path(name).stat().st_size
        for name in ("cover.png", "cover.tif", "carrier.png", "flight.png", "tracks.geojson")
    )


def test_the_table_gives_the_cost_of_each_sensing_frame(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples/airfield", tmp_path / "airfield"))
    rows = re.findall(r"^\| (\d+).*\| (\d+) ms \| (\S+%) \| (.*) \|$", TUTORIAL, re.M)
    assert len(rows) == 4
    import_sites, add_terrain, add_watch, _, allocate, *_ = (command for command, _ in STEPS)
    for symbols, frame_ms, share, cover in rows:
        assert int(symbols) == 28 * int(frame_ms)
        run(import_sites.replace("2240", symbols), capsys)
        run(add_terrain, capsys)
        run(add_watch, capsys)
        printed = run(allocate.partition("--plot")[0], capsys)
        assert f"Every cell reserves {share}" in printed
        assert ("could go unseen" in printed) == (cover != "whole")
