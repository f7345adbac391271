"""The GPS messages of an ArduPilot DataFlash log into a table."""

import importlib.util
import json
import re
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from sarams.child import child_command, child_environment
from sarams.files.tables.features import Feature, feature_table
from sarams.files.tables.hints import FileHints
from sarams.files.tables.table import FileTable, as_text, table_error, trimmed

BINARY_SIGNATURE = b"\xa3\x95"

_FORMAT_LINE = re.compile(r"^FMT, ?\d+, ?\d+, ?[A-Z]", re.MULTILINE)
_TIMED_LINE = re.compile(r"^(GPS|ATT|IMU|BARO), ?\d{5,},", re.MULTILINE)
_COLUMNS = {"TimeUS": "TimeUS", "TimeMS": "TimeMS", "Lat": "Lat", "Lng": "Lng", "Alt": "Alt (m)"}
_TIME_LIMIT_S = 120
_NO_FIX = ("0", "1", "2")
"""Values of `Status`: no receiver, no lock, and a lock with no height."""


def is_text_log(text: str) -> bool:
    """Even one whose start was cut off, which unlike a table names no latitude."""
    start = text[:20_000]
    return bool(_FORMAT_LINE.search(start) or (_TIMED_LINE.search(start) and "lat" not in start.lower()))


def text_log_table(text: str, hints: FileHints) -> FileTable:
    """Its `FMT` lines name the cells of the others, so it needs no library."""
    return _table(list(_text_messages(text)), hints)


def _text_messages(text: str) -> Iterator[Feature]:
    names: list[str] = []
    for line in re.findall(r"(?<![^\r\n])(?:FMT|GPS),[^\r\n]*", text):
        kind, *cells = map(trimmed, line.split(","))
        if kind == "FMT" and cells[2:3] == ["GPS"]:
            names = cells[4:]
        elif kind == "GPS" and not names:
            raise table_error(
                "This ArduPilot log lacks the FMT line that names the cells of its GPS lines, which differ "
                "by version; give the whole log, or copy that line from its start"
            )
        elif kind == "GPS" and len(cells) >= len(names):  # the power may fail within a line
            yield dict(zip(names, cells, strict=False))


def binary_log_table(data: bytes, hints: FileHints) -> FileTable:
    if importlib.util.find_spec("pymavlink") is None:
        raise table_error(
            "Reading ArduPilot's binary log needs pymavlink; "
            "in the project's folder, run: pip install '.[logs]'"
        )
    # In a process of its own, since its C code prints a line for each damaged byte.
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "log.bin")).write_bytes(data)
        command = [*child_command("sarams.files.tables.pymavlink_process"), str(path)]
        try:
            output = subprocess.check_output(
                command, env=child_environment(), stderr=subprocess.DEVNULL, timeout=_TIME_LIMIT_S
            )
        except subprocess.SubprocessError:
            raise table_error("pymavlink cannot read this ArduPilot log; download it again") from None
    return _table(json.loads(output), hints)


def _table(messages: list[Feature], hints: FileHints) -> FileTable:
    locked = [message for message in messages if as_text(message.get("Status", "")) not in _NO_FIX]
    if not locked:
        raise table_error(
            "This ArduPilot log holds no GPS message with a lock; give the whole log of a flight"
        )
    first = [message for message in locked if message.get("I") == locked[0].get("I")]
    features = [{column: message.get(name, "") for name, column in _COLUMNS.items()} for message in first]
    table = feature_table(features, hints, row_word="GPS message")
    table.note(
        f"Read {len(first):,} of the ArduPilot log's {len(messages):,} GPS messages: those of the first "
        "receiver that locked, while it had a lock. Their heights count from sea level."
    )
    return table
