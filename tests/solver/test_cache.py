"""Whatever befalls the cache of machine code, the right code runs."""

import shutil
import subprocess
import sys

import pytest

from sarams.solver import jit


def scaled(value):
    return 0x1234_5678 * value


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "CACHE_FOLDER", tmp_path)
    return tmp_path


def start(value=2):
    """Call the kernel as a new process would, and say where its code came from."""
    kernel = jit.entry_point(scaled)
    assert kernel(value) == scaled(value)
    return "loaded" if kernel.stats.cache_hits else "compiled"


def test_each_signature_is_compiled_once(folder):
    assert [start(2), start(0.5), start(2), start(0.5)] == ["compiled", "compiled", "loaded", "loaded"]


@pytest.mark.parametrize(
    "spoil",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: bytes(len(content)),
        lambda content: content.replace(b"\x78\x56\x34\x12", b"\x79\x56\x34\x12"),
    ],
    ids=["empty", "cut short", "zeros", "a bit of the machine code"],
)
def test_a_damaged_file_is_compiled_again_and_replaced(folder, caplog, spoil):
    start()
    (path,) = folder.iterdir()
    path.write_bytes(spoil(path.read_bytes()))
    assert [start(), start()] == ["compiled", "loaded"]
    assert f"{folder} is damaged" in caplog.text


def test_the_code_for_one_signature_is_not_run_for_another(folder):
    start(2)
    start(0.5)
    shutil.copy(*folder.iterdir())
    assert sorted([start(2), start(0.5)]) == ["compiled", "loaded"]


def test_a_file_that_can_be_neither_read_nor_replaced_is_done_without(folder, caplog):
    start()
    (path,) = folder.iterdir()
    path.unlink()
    path.mkdir()
    assert [start(), start()] == ["compiled", "compiled"]
    assert list(folder.iterdir()) == [path]
    assert caplog.text.count("Cannot save the compiled solver") == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_is_warned_of_and_left_clean(tmp_path, monkeypatch):
    program = """
import resource
from sarams.solver.jit import entry_point
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
print(entry_point(lambda value: 2 * value)(21))
"""
    monkeypatch.setenv("SARAMS_CACHE_DIR", str(tmp_path))
    finished = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert finished.stdout == "42\n"
    assert "Cannot save the compiled solver" in finished.stderr
    assert list(tmp_path.glob("*/*")) == []
