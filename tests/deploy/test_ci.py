"""CI's refusal of skipped tests, on reports from a real pytest."""

import subprocess
import sys

import pytest

from tests.support import ROOT


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ("def test_a(): pass", None),
        ("def test_a(): pytest.skip('shared/data is absent')", None),
        ("pytest.skip('shared/data is absent', allow_module_level=True)", None),
        ("def test_a(): pytest.skip('helm is not installed')", "helm is not installed"),
        ("pytest.importorskip('absent_module')", "absent_module"),
    ],
)
def test_only_absent_data_excuses_a_skip(tmp_path, source, complaint):
    (tmp_path / "test_it.py").write_text(f"import pytest\n{source}\n")
    options = {"cwd": tmp_path, "capture_output": True, "text": True}
    without_plugins = "--disable-plugin-autoload"
    subprocess.run([sys.executable, "-m", "pytest", without_plugins, "--junitxml=report.xml"], **options)
    done = subprocess.run([sys.executable, ROOT / ".ci" / "refuse_skips.py", "report.xml"], **options)
    assert done.returncode == (1 if complaint else 0), done.stderr
    assert complaint is None or complaint in done.stderr
