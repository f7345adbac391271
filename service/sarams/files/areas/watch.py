"""A file's areas into a network's `watch`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from sarams.errors import Fault, InvalidInputError
from sarams.files.areas.heights import TALL_MAST_M, Limit, doubt_about, network_height_m
from sarams.files.areas.outlines import distances_m
from sarams.files.areas.reader import Area, AreaReader
from sarams.files.areas.relief import Span, span_over
from sarams.files.sites.ids import unused_id
from sarams.files.sites.importer import Imported
from sarams.files.sites.selection import select_rows
from sarams.files.tables.hints import FileHints
from sarams.files.tables.levels import Level
from sarams.files.tables.reader import read_table
from sarams.files.tables.table import FileTable, table_error
from sarams.files.terrain.doubts import area_doubts
from sarams.radio.models import is_spatial
from sarams.radio.relief import relief_of
from sarams.schema.explain import validate
from sarams.schema.kinds import KINDS, Kind
from sarams.schema.limits import MAX_AREAS
from sarams.schema.network import Network
from sarams.schema.position import Position
from sarams.schema.watch import WatchedArea

_DEFAULT_TOP_M = 120
"""Above the ground: the usual legal ceiling for a drone."""
_NO_CEILING_M = 9_999
"""Zones write 9999 or 99999 for a ceiling that they do not have."""
_FAR_M = 5_000


@dataclass(frozen=True)
class WatchRules:
    kind: Kind
    hints: FileHints = field(default_factory=FileHints)
    min_sites: int = 1
    min_height_m: float | None = None
    max_height_m: float | None = None
    """These two stand in for the limits that an area lacks, and narrow those that it has."""
    heights_above: Literal["ground", "sea"] | None = None
    ground_m: float | None = None
    id_column: str | None = None
    where: list[tuple[str, str]] = field(default_factory=list)
    within_m: float | None = None
    """Of the nearest RU."""


def add_watch(network: Network, data: bytes, rules: WatchRules, path: Path | None = None) -> Imported:
    """`path` finds the other parts of a shapefile, and names an area that has no name."""
    table = read_table(data, rules.hints, path=path, content="areas")
    select_rows(table, rules.where)
    watch = _Watch(network, table, rules)
    areas = watch.near(AreaReader(table, rules.id_column, watch.level).read())
    table.note_unused()
    for area in areas:
        name = area.name or (path.stem if path else "")
        watch.add(area, "".join(filter(str.isprintable, name)).strip() or "area")
    return Imported(watch.network(), table.notes)


class _Watch:
    def __init__(self, network: Network, table: FileTable, rules: WatchRules) -> None:
        self._network = network
        self._table = table
        self._rules = rules
        self._masts = [ru.position for ru in network.rus if ru.position]
        self._ground_m = rules.ground_m or 0
        self._added: list[WatchedArea] = []
        self._has_used_ground = False
        self._relief = relief_of(network.terrain) if network.terrain else None
        if self._relief and rules.ground_m is not None:
            raise table_error("--ground-m is for flat ground, and this network has terrain; leave it out")
        speaks_of_ground = self._relief or rules.ground_m is not None or rules.max_height_m is None
        self.level: Level = rules.heights_above or ("ground" if speaks_of_ground else "sea")

    def near(self, areas: list[Area]) -> list[Area]:
        """Without the outlines that lie beyond `within_m`."""
        kind = areas[0].outlines[0].corners[0].kind
        if self._masts and kind != self._masts[0].kind:
            raise table_error(
                f"The outlines are in {kind}, and the RUs in {self._masts[0].kind}; --crs turns a map grid's "
                "metres into degrees, and --coordinates metres keeps a file's numbers as they are"
            )
        if (terrain := self._network.terrain) and kind != terrain.centre.kind:
            raise table_error(f"The outlines are in {kind}, and the terrain in {terrain.centre.kind}")
        if (within_m := self._rules.within_m) is None:
            return areas
        if not self._masts:
            raise table_error("--within-m needs RUs with positions")
        kept = []
        for area in areas:
            if outlines := [part for part in area.outlines if self._distance_m(part.corners) <= within_m]:
                kept.append(area._replace(outlines=outlines))
        self._table.note(f"Kept {len(kept):,} of {len(areas):,} areas, within {within_m:,g} m of an RU.")
        return kept

    def add(self, area: Area, name: str) -> None:
        table = self._table
        for outline in area.outlines:
            low_m, high_m, level = self._span(area, outline.corners)
            if low_m > high_m:
                table.note(
                    f"Warning: skipped {name!r:.80}, whose floor, {low_m:,g} m, is above the ceiling, "
                    f"{high_m:,g} m; see --max-height-m."
                )
                continue
            area_id = unused_id(name[:120], {other.id for other in (*self._network.watch, *self._added)})
            fields: dict[str, object] = {"id": area_id, "kind": self._rules.kind, "polygon": outline.corners}
            if self._rules.min_sites > 1:
                fields["min_sites"] = self._rules.min_sites
            if level == "ground":
                fields["heights_above"] = level
            try:
                self._added.append(
                    validate(WatchedArea, fields | {"min_height_m": low_m, "max_height_m": high_m})
                )
            except InvalidInputError as error:
                raise table_error(f"{table.name_rows([area.row.number])}, {name!r:.80}: {error}") from None
            if len(self._network.watch) + len(self._added) > MAX_AREAS:
                raise table_error(
                    f"A network watches at most {MAX_AREAS} areas, and {area_id!r} is past that; pick "
                    "some with --within-m M or --where COLUMN=VALUE"
                )
            added = f"Added {area_id!r}: {len(outline.corners)} corners, from {low_m:,g} to {high_m:,g} m"
            added += f" above the {level}." if self._relief else "."
            table.note(" ".join([added, *outline.changes]))
            self._warn_of_place(self._added[-1])

    def network(self) -> Network:
        table = self._table
        if not self._added:
            reasons = [note for note in table.notes if note.startswith(("Kept", "Warning: skipped"))]
            raise InvalidInputError(*(Fault("", line) for line in ["No area is left.", *reasons[:10]]))
        if self._rules.ground_m is not None and not self._has_used_ground:
            table.note("Skipped --ground-m: no height counts from the ground.")
        if not is_spatial(self._network.radio.model):
            table.note(
                f"Warning: the model {self._network.radio.model!r} is flat, and only nr3d keeps a watch."
            )
        if heights_m := self._mast_heights_m():
            level = "Above the sea" if self._relief else "On the same level"
            table.note(f"{level}, the masts stand at {min(heights_m):,g} to {max(heights_m):,g} m.")
        document = self._network.model_dump(exclude_unset=True)
        return validate(Network, document | {"watch": [*self._network.watch, *self._added]})

    def _mast_heights_m(self) -> list[float]:
        if self._relief and self._masts:
            return list(self._relief.heights_m(self._masts).round(1))
        return [mast.height_m for mast in self._masts]

    def _limits(self, area: Area) -> tuple[list[Limit], list[Limit]]:
        """The floors and the ceilings."""
        rules = self._rules
        lowers = [area.lower] if area.lower else []
        uppers = [area.upper] if area.upper and area.upper.height_m < _NO_CEILING_M else []
        if area.upper and not uppers:
            self._table.note(
                f"Took a ceiling of {area.upper.height_m:,g} m for none; --max-height-m sets one."
            )
        if rules.min_height_m is not None or not lowers:
            lowers.append(Limit(rules.min_height_m or 0, self.level))
        if rules.max_height_m is not None or not uppers:
            uppers.append(
                Limit(_DEFAULT_TOP_M if rules.max_height_m is None else rules.max_height_m, self.level)
            )
        return lowers, uppers

    def _span(self, area: Area, corners: list[Position]) -> Span:
        lowers, uppers = self._limits(area)
        if self._relief:
            levels = {limit.level for limit in lowers + uppers}
            if "ellipsoid" in levels:
                self._table.note("Warning: took heights above the ellipsoid for the sea's, up to 100 m off.")
            if "ground" in levels and len(levels) > 1:
                self._table.note(
                    "Brought limits above the ground and the sea to one level, leaving no air out."
                )
            return span_over(self._relief, corners, lowers, uppers)
        masts_m = self._mast_heights_m()
        for limit in lowers + uppers:
            self._has_used_ground |= limit.level == "ground"
            if limit.level == "ground" or limit in (area.lower, area.upper):
                self._table.note(doubt_about(limit.level, self._ground_m, masts_m))
        return Span(
            max(network_height_m(limit, self._ground_m) for limit in lowers),
            min(network_height_m(limit, self._ground_m) for limit in uppers),
            "sea",
        )

    def _distance_m(self, corners: list[Position]) -> float:
        return float(distances_m(corners, self._masts).min())

    def _warn_of_place(self, area: WatchedArea) -> None:
        for doubt in area_doubts(area, self._relief) if self._relief else []:
            self._table.note(doubt)
        if not self._masts:
            return
        lowest_m = min(self._mast_heights_m())
        is_on_ground = KINDS[self._rules.kind].height_known
        if not self._relief and area.max_height_m < lowest_m - TALL_MAST_M * is_on_ground:
            self._table.note(
                f"Warning: {area.id!r} lies below every mast, the lowest of which is at {lowest_m:,g} m, "
                "so it may be underground. All heights count from one level; see --ground-m."
            )
        if (distance_m := self._distance_m(area.polygon)) > _FAR_M:
            self._table.note(
                f"Warning: {area.id!r} is {distance_m / 1000:,.0f} km from the nearest RU; see --within-m, "
                "--crs and --axis-order."
            )
