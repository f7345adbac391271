"""The files that a run of `sarams simulate` leaves for other commands."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from sarams.cli.support import writing
from sarams.schema.allocation import Allocation
from sarams.schema.network import Network
from sarams.schema.report import Report
from sarams.schema.tracking import Scan, TrackUpdate
from sarams.sim.loop import Allocate
from sarams.sim.spatial_sensing import Follow


@dataclass
class Recorder:
    """Scans are written as they come, and the last allocation on leaving the block."""

    scans_path: Path | None = None
    allocation_path: Path | None = None
    _last: Allocation | None = None

    def __enter__(self) -> Self:
        for path in (self.scans_path, self.allocation_path):
            _append(path, "")  # to fail before the work, and not after it
        return self

    def __exit__(self, *_: object) -> None:
        if self._last and self.allocation_path:
            with writing(self.allocation_path):
                self.allocation_path.write_text(self._last.model_dump_json(indent=2) + "\n", encoding="utf-8")

    def allocating(self, allocate: Allocate) -> Allocate:
        def keeping(report: Report) -> Allocation:
            self._last = allocate(report)
            return self._last

        return keeping

    def following(self, follow: Follow, network: Network) -> Follow:
        if self.scans_path is None:
            return follow
        with writing(self.scans_path):
            heading = f'{{"network":{network.model_dump_json(exclude_unset=True)}}}\n'
            self.scans_path.write_text(heading, encoding="utf-8")

        def recording(scan: Scan) -> TrackUpdate:
            _append(self.scans_path, scan.model_dump_json(exclude_unset=True) + "\n")
            return follow(scan)

        return recording


def _append(path: Path | None, text: str) -> None:
    if path:
        with writing(path), path.open("a", encoding="utf-8") as file:
            file.write(text)
