"""The manual's "Adding a radio model", followed step by step on a copy of the source."""

import os
import re
import shutil
import subprocess
import sys

from tests.support import ROOT

PACKAGE = ROOT / "service" / "sarams"


def apply_diff(path, diff):
    lines = diff.splitlines(keepends=True)
    before = "".join(line[1:] for line in lines if line[0] != "+")
    after = "".join(line[1:] for line in lines if line[0] != "-")
    source = path.read_text()
    assert source.count(before) == 1
    path.write_text(source.replace(before, after))


def test_the_steps_add_a_working_model(tmp_path):
    # The solver stays where it is, because a copy would be compiled afresh.
    shutil.copytree(PACKAGE, tmp_path / "sarams", ignore=shutil.ignore_patterns("solver", "__pycache__"))
    prelude = f"import sarams\nsarams.__path__.append({str(PACKAGE)!r})\n"

    page = (ROOT / "docs" / "development.md").read_text().split("## Adding a radio model")[1]
    *edits, trial, output = re.finditer(r"```(\w+)\n(.*?)```", page, re.S)
    for edit in edits:
        last_named = re.findall(r"`service/(\S+\.py)`", page[: edit.start()])[-1]
        if edit[1] == "diff":
            apply_diff(tmp_path / last_named, edit[2])
        else:
            (tmp_path / last_named).write_text(edit[2])

    printed = subprocess.check_output(
        [sys.executable, "-c", prelude + trial[2]],
        cwd=ROOT,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        text=True,
    )
    assert printed == output[2]
