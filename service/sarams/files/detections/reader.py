"""A file of detections in any format into scans."""

import gzip
import io
import json
import re
import zlib

from sarams.files.detections.lines import read_lines
from sarams.files.detections.recording import ScanLog, TableRules
from sarams.files.detections.rows import read_rows
from sarams.files.tables.table import table_error
from sarams.schema.network import Network

MAX_UNPACKED_BYTES = 256 * 1024 * 1024
_GZIP_SIGNATURE = b"\x1f\x8b"
_JSON_START = re.compile(r"\{|\[\s*\{|(```|//|/\*).*\s*\{")
"""A list of scans, or JSON under a remark, gets the advice for lines and not that for tables."""


def read_scans(data: bytes, network: Network | None, rules: TableRules) -> ScanLog:
    """`network` stands in place of any that the file holds."""
    if data.startswith(_GZIP_SIGNATURE):
        data = _unpacked(data)
    start = data[:1000].decode(json.detect_encoding(data), "replace").lstrip("\ufeff \t\r\n")
    if not _JSON_START.match(start) or '"FeatureCollection"' in start:
        return read_rows(data, network, rules)
    if rules != TableRules():
        raise table_error("This is JSON Lines, whose fields have one meaning; leave out the flags for tables")
    return read_lines(data, network)


def _unpacked(data: bytes) -> bytes:
    try:
        with gzip.open(io.BytesIO(data)) as file:
            unpacked = file.read(MAX_UNPACKED_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise table_error(
            f"The gzip archive is damaged or cut short ({error}); zcat saves the rest"
        ) from None
    if len(unpacked) > MAX_UNPACKED_BYTES:
        raise table_error(f"The file unpacks to more than {MAX_UNPACKED_BYTES >> 20} MiB; split it")
    return unpacked
