"""The single changes worth trying."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from sarams.schema.network import Network, Split
from sarams.schema.plan import ChangeKind


class Upgrade(NamedTuple):
    kind: ChangeKind
    id: str | None
    field: str
    before: float | str
    after: float | str

    @property
    def only_adds(self) -> bool:
        return self.kind not in ("split", "tilt")

    def applied_to(self, network: Network) -> Network:
        if self.id is None:
            return network.model_copy(update={self.field: self.after})
        units = "dus" if self.kind == "du_compute" else "rus"
        changed = [
            unit.model_copy(update={self.field: self.after}) if unit.id == self.id else unit
            for unit in getattr(network, units)
        ]
        return network.model_copy(update={units: changed})


def single_changes(
    network: Network,
    allowed: Mapping[str, Sequence[Split]],
    *,
    factor: float,
    tilt_steps_deg: Sequence[float],
) -> Iterator[Upgrade]:
    step_db = 10 * math.log10(factor)
    if (budget_dbm := network.total_power_dbm) is not None:
        yield Upgrade("total_power", None, "total_power_dbm", budget_dbm, round(budget_dbm + step_db, 3))
    for du in network.dus:
        yield Upgrade("du_compute", du.id, "compute_gops", du.compute_gops, factor * du.compute_gops)
    for ru in network.rus:
        yield Upgrade("fronthaul", ru.id, "fronthaul_mbps", ru.fronthaul_mbps, factor * ru.fronthaul_mbps)
        yield Upgrade("ru_compute", ru.id, "compute_gops", ru.compute_gops, factor * ru.compute_gops)
        yield Upgrade(
            "max_power", ru.id, "max_power_dbm", ru.max_power_dbm, round(ru.max_power_dbm + step_db, 3)
        )
        for split in allowed[ru.id]:
            if split != ru.split:
                yield Upgrade("split", ru.id, "split", ru.split, split)
        if ru.position and ru.azimuth_deg is not None:
            tilts_deg = {min(max(ru.downtilt_deg + step, -90), 90) for step in tilt_steps_deg}
            for tilt_deg in sorted({round(tilt_deg, 6) for tilt_deg in tilts_deg - {ru.downtilt_deg}}):
                yield Upgrade("tilt", ru.id, "downtilt_deg", ru.downtilt_deg, tilt_deg)


def as_text(value: float | str) -> str:
    """A field's value before or after a change."""
    return value if isinstance(value, str) else f"{value:g}"
