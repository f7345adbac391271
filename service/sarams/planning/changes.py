"""The single changes worth trying."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from sarams.schema.network import Network, Ru, Split
from sarams.schema.plan import ChangeKind, RankedChange
from sarams.schema.position import Position

_MOST_NAMED_RUS = 3


class Upgrade(NamedTuple):
    kind: ChangeKind
    id: str | None
    field: str
    before: float | str
    after: float | str
    rus: tuple[str, ...] | None = None
    """Those on a mast. `id` is the first."""

    @property
    def moves_panels(self) -> bool:
        """If so, the RUs see other places, and a watch must be surveyed afresh."""
        return self.kind in ("tilt", "mast")

    @property
    def only_adds(self) -> bool:
        return self.kind != "split" and not self.moves_panels

    def applied_to(self, network: Network) -> Network:
        """The copy is shallow, so it shares the terrain."""
        update = {self.field: self.after}
        if self.id is None:
            return network.model_copy(update=update)
        if self.kind == "du_compute":
            dus = [du.model_copy(update=update) if du.id == self.id else du for du in network.dus]
            return network.model_copy(update={"dus": dus})
        rus = [self.applied_to_ru(ru) if ru.id in (self.rus or [self.id]) else ru for ru in network.rus]
        return network.model_copy(update={"rus": rus})

    def applied_to_ru(self, ru: Ru) -> Ru:
        if self.kind != "mast":
            return ru.model_copy(update={self.field: self.after})
        assert ru.position
        field, height_m = _height_of(ru.position)
        raised = {field: height_m + float(self.after) - float(self.before)}
        return ru.model_copy(update={"position": ru.position.model_copy(update=raised)})


def _height_of(position: Position) -> tuple[str, float]:
    field = position.height_field or "height_m"
    return field, getattr(position, field)


def taller_masts(network: Network, steps_m: Sequence[float]) -> Iterator[Upgrade]:
    """RUs with the same coordinates share a mast, and rise together."""
    masts = defaultdict[tuple[float, float], dict[str, Position]](dict)
    for ru in network.rus:
        if ru.position:
            masts[ru.position.coordinates][ru.id] = ru.position
    for positions in masts.values():
        ids = tuple(positions)
        field, height_m = _height_of(positions[ids[0]])
        for step_m in sorted(set(steps_m)):
            yield Upgrade("mast", ids[0], f"position.{field}", height_m, round(height_m + step_m, 6), ids)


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


def subject_of(change: RankedChange) -> str | None:
    """What a change applies to, unless that is the whole network."""
    if change.rus and len(change.rus) > _MOST_NAMED_RUS:
        return f"{change.id} and {len(change.rus) - 1} more"
    return ", ".join(change.rus) if change.rus else change.id


def as_text(value: float | str) -> str:
    """A field's value before or after a change."""
    return value if isinstance(value, str) else f"{value:g}"
