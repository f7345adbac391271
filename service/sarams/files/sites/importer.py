"""A site list into a network: rows merged into RUs, defaults filled in, and DUs assigned."""

import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from sarams.errors import Fault, InvalidInputError
from sarams.files.sites.carrier import carrier_fields, check_carrier
from sarams.files.sites.dus import nearby_groups
from sarams.files.sites.fields import (
    AZIMUTH,
    DOWNTILT,
    DU_COMPUTE,
    ELECTRICAL_TILT,
    GROUND,
    HEIGHT,
    LEVEL,
    NUMBER_FIELDS,
    PANEL_FIELDS,
    PANEL_QUANTITIES,
    QUANTITIES,
)
from sarams.files.sites.heights import require_one_level
from sarams.files.sites.ids import unused_id
from sarams.files.sites.panels import as_registered
from sarams.files.sites.rows import Fields, RowReader, check_fields
from sarams.files.sites.rules import DEFAULT_SPLIT, ImportRules
from sarams.files.sites.sectors import sectors_of
from sarams.files.sites.selection import select_rows
from sarams.files.tables.columns import candidates, squashed
from sarams.files.tables.reader import read_table
from sarams.files.tables.table import Column, FileTable, Row, listed, table_error
from sarams.schema.explain import validate
from sarams.schema.limits import MAX_RUS
from sarams.schema.network import Network

_MOST_FAULTS = 10
_PICK_SOME = "pick some with --near LAT,LON --within-m M or --where COLUMN=VALUE"


class Imported(NamedTuple):
    network: Network
    notes: list[str]


@dataclass
class _Record:
    """An RU or a DU, with the row that gave each of its fields."""

    fields: Fields = field(default_factory=dict)
    sources: dict[str, Row] = field(default_factory=dict)


def import_sites(data: bytes, rules: ImportRules, path: Path | None = None) -> Imported:
    """`path` finds the other parts of a shapefile."""
    if rules.is_flat:
        _refuse_panel_flags(rules)
    check_carrier(rules)
    try:
        check_fields(rules.defaults)
    except InvalidInputError as error:
        name, message = error.faults[0]
        raise table_error(f"--{name.replace('_', '-')}: {message}") from None
    named = {squashed(name) for name in (*rules.id_columns, *rules.columns.values(), *dict(rules.where))}

    def is_wanted(name: str) -> bool:
        return squashed(name) in named or any(quantity.rank(name) is not None for quantity in QUANTITIES)

    table = read_table(data, rules.hints, is_wanted, path=path)
    select_rows(table, rules.where)
    return Imported(_Import(table, rules).network(), table.notes)


def _refuse_panel_flags(rules: ImportRules) -> None:
    flags = [quantity.flag for quantity in PANEL_QUANTITIES if quantity.name in rules.columns]
    flags += [number.default_flag for number in PANEL_FIELDS if number.field in rules.defaults]
    flags += ["--positive-tilt"] * bool(rules.positive_tilt)
    if flags:
        raise table_error(f"A flat model has no use for {' or '.join(flags)}; add --model nr3d")


class _Import:
    def __init__(self, table: FileTable, rules: ImportRules) -> None:
        self._table = table
        self._rules = rules
        self._reader = RowReader(table, rules)
        self._columns: dict[str, Column] = self._reader.columns
        self._overruled: list[int] = []
        self._du_spellings: dict[str, str] = {}

    def network(self) -> Network:
        table = self._table
        sites = self._split_into_sectors(self._merge(self._read_rows()))
        rus = [ru for site in sites.values() for ru in site]
        self._fill_defaults(rus)
        if self._rules.is_flat:
            self._note_spatial_columns()
        else:
            self._check_panels([ru.fields for ru in rus])
        self._note_unusual([ru.fields for ru in rus])
        self._assign_dus(sites)
        document: dict[str, Any] = {"dus": self._dus(rus), "rus": [as_registered(ru.fields) for ru in rus]}
        document |= carrier_fields(self._rules)
        if self._rules.total_power_dbm is not None:
            document["total_power_dbm"] = self._rules.total_power_dbm
        if self._overruled:
            table.note(
                f"Kept the first value over another in {table.name_rows(sorted(set(self._overruled)))}."
            )
        table.note_unused()
        return validate(Network, document)

    def _note_spatial_columns(self) -> None:
        if spatial := [
            *candidates(self._table, HEIGHT.quantity),
            *candidates(self._table, DOWNTILT.quantity),
        ]:
            self._table.note(f"The model is flat; --model nr3d would read {listed(spatial)}.")

    def _check_panels(self, rus: list[Fields]) -> None:
        table = self._table
        if any(HEIGHT.field in ru or GROUND.field in ru for ru in rus):
            level = self._columns.get(LEVEL) if any(LEVEL in ru for ru in rus) else None
            require_one_level(table, rus, level or self._columns.get(GROUND.field))
        if not any(HEIGHT.field in ru for ru in rus):
            table.note("Assumed a height of 0 m for every RU; see --height-column and --height-m.")
        if undirected := [ru["id"] for ru in rus if AZIMUTH.field not in ru]:
            table.note(
                f"These RUs have no azimuth, so they use no tilt and measure no angles: "
                f"{listed(undirected)}. See --sectors."
            )

    def _note_unusual(self, rus: list[Fields]) -> None:
        for number in NUMBER_FIELDS:
            low, high = number.usual
            if odd := [ru for ru in rus if not low <= ru.get(number.field, low) <= high]:
                self._table.note(
                    f"Warning: {number.field} is unlikely for {listed(ru['id'] for ru in odd)}, as in "
                    f"{odd[0][number.field]:g} {number.quantity.units.base}, and may make them useless. "
                    f"Check the values, or give --unit {number.quantity.name}=UNIT or --ignore-column."
                )

    def _read_rows(self) -> list[tuple[Row, list[Fields]]]:
        table = self._table
        has_ids = "id" in self._columns
        read: list[tuple[Row, list[Fields]]] = []
        faults: list[Fault] = []
        bad = []
        nameless = []
        ids = set()
        for row in table.rows:
            try:
                sectors = self._reader.read(row)
            except InvalidInputError as error:
                bad.append(row.number)
                faults += error.faults[: _MOST_FAULTS - len(faults)]
                if len(faults) == _MOST_FAULTS and not self._rules.skip_bad_rows:
                    break
                continue
            for fields in sectors:
                if not has_ids and fields:
                    fields["id"] = f"ru{len(read) + 1}"
                if "du" in fields:
                    fields["du"] = self._du_as_first_spelled(fields["du"])
            if "id" not in sectors[0]:
                nameless.append(row.number)
                continue
            read.append((row, sectors))
            ids.add(sectors[0]["id"])
            if len(ids) > MAX_RUS:
                raise table_error(
                    f"A network holds {MAX_RUS:,} RUs, and {table.row_word} {row.number} is past that; "
                    f"{_PICK_SOME}, or merge rows with --id-column NAME"
                )
        if faults and not (self._rules.skip_bad_rows and read):
            raise InvalidInputError(
                *faults,
                Fault("", "Correct the file, give the flag named, or leave rows out with --skip-bad-rows."),
            )
        if not read:
            raise table_error(f"No {table.row_word} has an id; name the column with --id-column NAME")
        if not has_ids:
            table.note("Assumed ids ru1, ru2 and so on, since no column has a usual name; see --id-column.")
        placeholders = self._reader.positions.placeholder_rows
        if at_zero := [row.number for row, _ in read if row.number in placeholders]:
            table.note(f"Took 0,0 for a placeholder, and not a position, in {table.name_rows(at_zero)}.")
        if nameless:
            table.note(f"Skipped {table.name_rows(nameless)}: no id.")
        if bad:
            table.note(f"Skipped {table.name_rows(bad)}:" + "".join(f"\n  {fault}" for fault in faults))
        return read

    def _du_as_first_spelled(self, du_id: str) -> str:
        first = self._du_spellings.setdefault(
            unicodedata.normalize("NFKC", du_id).casefold().rstrip("."), du_id
        )
        if first != du_id:
            self._table.note(
                f"Merged DU {du_id!r} into {first!r}: they differ only in case, width or a full stop."
            )
        return first

    def _merge(self, rows: list[tuple[Row, list[Fields]]]) -> dict[str, list[_Record]]:
        """By id, an RU for each sector that its rows list."""
        sites: dict[str, list[_Record]] = {}
        for row, sectors in rows:
            site = sites.setdefault(sectors[0]["id"], [])
            site += (_Record() for _ in sectors[len(site) :])
            for ru, fields in zip(site, sectors, strict=False):
                for name, value in fields.items():
                    self._set(ru, name, value, row)
        if len(sites) < len(rows):
            self._table.note(f"Merged {len(rows):,} {self._table.row_word}s by id into {len(sites):,} RUs.")
        spellings = Counter(map(str.casefold, sites))
        if alike := [ru_id for ru_id in sites if spellings[ru_id.casefold()] > 1]:
            self._table.note(f"Assumed separate RUs for ids that differ only in case: {listed(alike)}.")
        return sites

    def _set(self, record: _Record, name: str, value: Any, row: Row) -> None:
        earlier: Any = record.fields.setdefault(name, value)
        source = record.sources.setdefault(name, row)
        if earlier == value or (name == "azimuth_deg" and (earlier - value) % 360 == 0):
            return
        if self._rules.keep_first:
            self._overruled.append(row.number)
            return
        here, there = (
            listed(item.coordinates) if name == "position" else repr(item) for item in (value, earlier)
        )
        column = self._reader.column_of(name)
        there += f" in {self._table.row_word} {source.number}"
        if name == DU_COMPUTE:
            message = f"has {name} {here} here, and {there}; pick rows with --where, or give --keep-first"
        else:
            message = (
                f"is repeated, with {here} in {column} here and {there}; tell the RUs apart with one or more "
                "--id-column NAME, or pick rows with --where. If they are one RU, give --keep-first"
            )
            column = self._columns["id"]
        raise self._table.error(row, column, f"{record.fields['id']!r} {message}")

    def _split_into_sectors(self, sites: dict[str, list[_Record]]) -> dict[str, list[_Record]]:
        """Gives each sector its id."""
        table = self._table
        if several := [site_id for site_id, site in sites.items() if len(site) > 1]:
            table.note(f"Split {listed(several)} into a sector for each azimuth in the cell.")
        if count := self._rules.sectors:
            whole = {
                site_id: site[0] for site_id, site in sites.items() if AZIMUTH.field not in site[0].fields
            }
            for site_id, ru in whole.items():
                sites[site_id] = [
                    _Record(fields, ru.sources) for fields in sectors_of(ru.fields, count, self._rules)
                ]
            table.note(f"Split the sites that have no azimuth, {len(whole):,} in all, into {count} sectors.")
            several += whole
        if (total := sum(map(len, sites.values()))) > MAX_RUS:
            cause = "--sectors makes" if count else "the sectors make"
            raise table_error(f"A network holds {MAX_RUS:,} RUs, and {cause} {total:,}; {_PICK_SOME}")
        taken = set(sites)
        for site_id in several:
            for number, ru in enumerate(sites[site_id], 1):
                ru.fields["id"] = unused_id(f"{site_id:.120}-{number}", taken)
                taken.add(ru.fields["id"])
        return sites

    def _fill_defaults(self, rus: list[_Record]) -> None:
        table = self._table
        defaults = {"split": DEFAULT_SPLIT} | self._rules.defaults
        for name in dict.fromkeys(["split", "position", *self._columns, *defaults]):
            lacking = [ru for ru in rus if name not in ru.fields]
            if name in (DOWNTILT.field, ELECTRICAL_TILT.field) and AZIMUTH.field not in defaults:
                lacking = [ru for ru in lacking if AZIMUTH.field in ru.fields]
            if not lacking or name in ("du", DU_COMPUTE, "array", LEVEL):
                continue
            who = "every RU" if len(lacking) == len(rus) else listed(ru.fields["id"] for ru in lacking)
            if name in defaults:
                hint = "; --split sets another" * (name not in self._rules.defaults)
                table.note(f"Assumed {name} {defaults[name]} for {who}{hint}.")
                for ru in lacking:
                    ru.fields[name] = defaults[name]
            else:
                hint = "; see --lat-column, --x-column and --point-column" * (name not in self._columns)
                table.note(f"Left {name} unset for {who}{hint}.")

    def _assign_dus(self, sites: dict[str, list[_Record]]) -> None:
        """Unless the user groups RUs by distance, a site's sectors share a DU."""
        taken = {site[0].fields["du"] for site in sites.values() if "du" in site[0].fields}
        groups = {
            site_id: [ru.fields for ru in site]
            for site_id, site in sites.items()
            if "du" not in site[0].fields
        }
        if not groups:
            return
        everyone = "every site" if any(len(site) > 1 for site in sites.values()) else "every RU"
        who = everyone if len(groups) == len(sites) else listed(groups)
        if self._rules.rus_per_du or self._rules.du_radius_m:
            if "position" not in self._columns:
                raise table_error("--rus-per-du and --du-radius-m need positions, and the file has none")
            rus = [ru for group in groups.values() for ru in group]
            nearby = nearby_groups(
                [ru.get("position") for ru in rus], self._rules.rus_per_du, self._rules.du_radius_m
            )
            groups = {rus[indices[0]]["id"]: [rus[index] for index in indices] for indices in nearby}
            self._table.note(f"Assumed {len(groups):,} DUs, shared by nearby RUs, for {who}.")
        else:
            self._table.note(f"Assumed a DU of its own for {who}; --rus-per-du lets nearby RUs share one.")
        for name, group in groups.items():
            du_id = unused_id(f"du-{name}"[:120], taken)
            taken.add(du_id)
            for ru in group:
                ru["du"] = du_id

    def _dus(self, rus: list[_Record]) -> list[Fields]:
        """Moves the DUs' compute out of the RUs' fields."""
        dus: dict[str, _Record] = {}
        for ru in rus:
            du = dus.setdefault(ru.fields["du"], _Record({"id": ru.fields["du"]}))
            if DU_COMPUTE in ru.fields:
                self._set(du, DU_COMPUTE, ru.fields.pop(DU_COMPUTE), ru.sources[DU_COMPUTE])
        default_gops = self._rules.defaults.get(DU_COMPUTE)
        capacities = {du_id: du.fields.get(DU_COMPUTE, default_gops) for du_id, du in dus.items()}
        return [
            {"id": du_id} | ({} if gops is None else {"compute_gops": gops})
            for du_id, gops in capacities.items()
        ]
