"""What a file of detections gives, and what a user can say about it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from sarams.errors import Fault, InvalidInputError
from sarams.files.tables.hints import FileHints
from sarams.files.tables.table import table_error
from sarams.schema.network import Network
from sarams.schema.tracking import Scan

AzimuthOrigin = Literal["boresight", "north"]
ElevationOrigin = Literal["horizon", "zenith", "panel"]
SpeedSign = Literal["away", "toward"]


@dataclass(frozen=True)
class TableRules:
    hints: FileHints = field(default_factory=FileHints)
    columns: dict[str, str] = field(default_factory=dict)
    """Those that flags name, by the name of their quantity."""
    date_order: str | None = None
    azimuth_from: AzimuthOrigin | None = None
    is_anticlockwise: bool = False
    elevation_from: ElevationOrigin | None = None
    speed_positive: SpeedSign | None = None
    scan_window_ms: float | None = None


class RecordedScan(NamedTuple):
    scan: Scan
    source: str
    """Its line or rows, for a message."""
    stamp: str | None = None
    """Its time as a table writes it."""


class ScanLog(NamedTuple):
    network: Network
    scans: Iterable[RecordedScan]
    notes: list[str]
    """What was matched, assumed and skipped. It is complete once the scans have been gone through."""


def no_network() -> InvalidInputError:
    return table_error("The file holds no network, which says where the RUs stand; give --network")


@contextmanager
def faults_at(source: str) -> Iterator[None]:
    """Say in which line or rows invalid input lies."""
    try:
        yield
    except InvalidInputError as error:
        faults = (Fault(f"{source}, {name}" if name else source, text) for name, text in error.faults)
        raise InvalidInputError(*faults) from None
