"""JSON Lines into scans: one a line, after a line that may hold only the network."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

from sarams.errors import Fault, InvalidInputError, UnreadableInputError
from sarams.files.detections.recording import RecordedScan, ScanLog, faults_at, no_network
from sarams.files.tables.table import table_error
from sarams.schema.explain import validate
from sarams.schema.network import Network
from sarams.schema.reading import decode_text, parse_json
from sarams.schema.tracking import Scan

_LINE = re.compile(r"([^\r\n]*)(?:\r*\n|\r|\Z)")
_UNUSED_FIELDS = {
    "truth": "the tracker never sees it",
    "state": "tracking starts afresh",
    "look_ahead_s": "it shapes only the targets for a report",
}


def read_lines(data: bytes, network: Network | None) -> ScanLog:
    """The scans are parsed as they are asked for, since a long recording would fill the memory."""
    documents = _documents(decode_text(data))
    number, first = next(documents)
    recorded = first.get("network")
    notes = []
    if network is None:
        if not isinstance(recorded, dict):
            raise no_network()
        with faults_at(f"line {number}"):
            embedded = validate(Scan, {"network": recorded, "time_s": 0, "detections": []}).network
        assert isinstance(embedded, Network)
        network = embedded
    elif isinstance(recorded, dict):
        notes.append(f"Used --network in place of the network on line {number}.")
    if set(first) != {"network"}:
        documents = itertools.chain([(number, first)], documents)
    return ScanLog(network, _scans(documents, recorded, notes), notes)


def _documents(text: str) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, match in enumerate(_LINE.finditer(text), start=1):
        if line := match[1].lstrip("\ufeff").rstrip():
            with faults_at(f"line {number}"):
                if not isinstance(document := _parsed(line), dict):
                    raise table_error("must be one scan, as a JSON object")
            yield number, document


def _scans(
    documents: Iterator[tuple[int, dict[str, Any]]], recorded: object, notes: list[str]
) -> Iterator[RecordedScan]:
    network_id = None
    unused = dict(_UNUSED_FIELDS)
    for number, document in documents:
        for name in _UNUSED_FIELDS:
            if document.pop(name, None) is not None and name in unused:
                notes.append(f"Did not use the scans' {name!r}: {unused.pop(name)}.")
        with faults_at(f"line {number}"):
            network = document.pop("network", None) or recorded
            if isinstance(network, str) and network_id is None:
                network_id = network
                notes.append(f"Took the scans' network {network!r:.80} to be the one given.")
            if network not in (recorded, network_id):
                raise InvalidInputError(Fault("network", "differs from the one before; a file has only one"))
            scan = validate(Scan, document)
        yield RecordedScan(scan, f"line {number}")


def _parsed(line: str) -> Any:
    try:
        return parse_json(line)
    except UnreadableInputError as error:
        reason = str(error).replace("at line 1, ", "at ")
        raise table_error(f"{reason}. Each line must hold one whole scan") from None
