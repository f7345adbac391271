"""One row into the fields of an RU."""

import re
from collections.abc import Hashable
from contextlib import suppress
from functools import partial
from typing import Any

from sarams.errors import InvalidInputError
from sarams.files.sites.fields import (
    ARRAY,
    AZIMUTH,
    DU,
    DU_COMPUTE,
    ELECTRICAL_TILT,
    FIELD_OF_VIEW,
    GROUND,
    HEIGHT,
    ID,
    LEVEL,
    NUMBER_FIELDS,
    PANEL_QUANTITIES,
    SPLIT,
    NumberField,
    number_objection,
    says_no_azimuth,
)
from sarams.files.sites.heights import find_ground_column, find_height_column
from sarams.files.sites.ids import Ids, find_id_columns
from sarams.files.sites.lists import SectorLists
from sarams.files.sites.panels import as_registered, flat_field, read_shape, shape_objection
from sarams.files.sites.rules import DEFAULT_SPLIT, ImportRules
from sarams.files.sites.selection import select_near
from sarams.files.sites.tilts import electrical_objection, tilt_signs
from sarams.files.tables.columns import Objection, find_column, named_column, squashed
from sarams.files.tables.encoding import read_name
from sarams.files.tables.features import OUTLINE_ADVICE
from sarams.files.tables.geojson import ZONE_RADIUS
from sarams.files.tables.levels import Level, find_level_column, row_level, stated_level
from sarams.files.tables.numbers import is_meant_as_number, settled_unit
from sarams.files.tables.points import is_outline
from sarams.files.tables.positions import Positions
from sarams.files.tables.table import Column, FileTable, Row, as_text, is_missing, table_error
from sarams.schema.explain import validate
from sarams.schema.network import Du, Ru
from sarams.schema.position import Position

Fields = dict[str, Any]

_ORIGIN = Position(x_m=0, y_m=0)
_NUMBERS = {number.field: number for number in NUMBER_FIELDS}


def split_name(text: str) -> str:
    """Undo what people and spreadsheets do to a split: `7,2`, `8.0`, `7.20`, `Option 7-2a`."""
    name = re.sub(r"^(split|option|opt|')*", "", "".join(text.lower().split()))
    name = re.sub(r"^(\d)[-,_]", r"\1.", name)
    return name.rstrip("0").rstrip(".") if re.fullmatch(r"\d\.\d+", name) else name


def check_fields(fields: Fields) -> None:
    """Against the schema, with stand-ins for the required fields that are absent."""
    ru = {"id": "ru", "du": "du", "split": DEFAULT_SPLIT, "max_power_dbm": 100, "position": _ORIGIN} | fields
    if DU_COMPUTE in ru:
        try:
            validate(Du, {"id": "du", "compute_gops": ru.pop(DU_COMPUTE)})
        except InvalidInputError as error:
            raise InvalidInputError(error.faults[0]._replace(field=DU_COMPUTE)) from None
    try:
        validate(Ru, as_registered(ru))
    except InvalidInputError as error:
        fault = error.faults[0]
        raise InvalidInputError(fault._replace(field=flat_field(fault.field, fields))) from None


def _beamwidth_objection(table: FileTable, column: Column) -> str | None:
    if "beamwidth" in squashed(column.name):
        return "a panel also hears beyond its half-power width"
    return number_objection(table, column)


def _refuse_outlines(table: FileTable, position: Column) -> None:
    texts = table.texts(position)
    if (texts and all(map(is_outline, texts))) or any(column.name == ZONE_RADIUS for column in table.columns):
        raise table_error(f"This file holds outlines, and no sites; {OUTLINE_ADVICE}")


class RowReader:
    """Finds the columns and, once it knows where each row lies, drops those outside `rules.near`."""

    def __init__(self, table: FileTable, rules: ImportRules) -> None:
        self._table = table
        self._rules = rules
        id_columns = [named_column(table, name, ID.flag) for name in rules.id_columns]
        # A column that a flag names must not also be matched by its usual name.
        table.used.update(id_columns)
        table.used.update(named_column(table, name, f"--{key}-column") for key, name in rules.columns.items())
        self.columns: dict[str, Column] = {}
        """By field. Where several columns make a field, the first."""
        self._units: dict[NumberField, str | None] = {}
        self._find_columns()
        self.positions = Positions(table, [self.columns[number.field] for number in self._units])
        if self.positions.columns:
            self.columns["position"] = self.positions.columns[0]
            _refuse_outlines(table, self.positions.columns[0])
        if rules.near:
            select_near(table, self.positions, rules.near)
        self._has_point_heights = False
        self._level_column: Column | None = None
        if not rules.is_flat:
            self._find_levels()
        azimuth = self.columns.get(AZIMUTH.field)
        others = [self.columns[number.field] for number in self._units if number is not AZIMUTH]
        self._lists = SectorLists(table, self.positions.numbers, azimuth, others) if azimuth else None
        self._signs = self._survey_numbers()
        id_columns = id_columns or find_id_columns(table, self._place)
        if not id_columns and not self.positions.columns:
            raise table_error(
                "No id or position was found; give --id-column, --lat-column and --lon-column, or "
                f"--header-row or --delimiter. {table.describe_columns()}"
            )
        self._ids = {"du": Ids(table, [self.columns["du"]])} if "du" in self.columns else {}
        if id_columns:
            table.used.update(id_columns)
            table.note(f"Matched id: {' and '.join(map(str, id_columns))}.")
            self.columns["id"] = id_columns[0]
            self._ids["id"] = Ids(table, id_columns)

    def _match(self, field: str, column: Column | None) -> None:
        if column is None:
            return
        self._table.used.add(column)
        self._table.note(f"Matched {field}: {column}.")
        self.columns[field] = column
        if number := _NUMBERS.get(field):
            self._units[number] = settled_unit(self._table, column, number.quantity)

    def _find_columns(self) -> None:
        is_flat = self._rules.is_flat
        quantities = {field: number.quantity for field, number in _NUMBERS.items()}
        objections: dict[str, Objection] = {field: number.objection for field, number in _NUMBERS.items()}
        objections["array"] = shape_objection
        objections[ELECTRICAL_TILT.field] = partial(electrical_objection, found=self.columns)
        if not is_flat:
            objections[FIELD_OF_VIEW.field] = _beamwidth_objection
        for field, quantity in {"split": SPLIT, "du": DU, **quantities, "array": ARRAY}.items():
            name = self._rules.columns.get(quantity.name)
            if is_flat and quantity in PANEL_QUANTITIES:
                continue
            if name is None and field == HEIGHT.field:
                self._match(field, find_height_column(self._table))
            elif name is not None or field != GROUND.field:
                self._match(field, find_column(self._table, quantity, name, objections.get(field)))

    def _find_levels(self) -> None:
        """A point's height if no column has one, what the heights count from, and the ground's."""
        table = self._table
        self._has_point_heights = HEIGHT.field not in self.columns
        heights_m = {}
        levels = set()
        for place, row in enumerate(table.rows):
            with suppress(InvalidInputError):  # reported when the row is read
                if (height_m := self._height_m(row)) is not None:
                    heights_m[place] = height_m
        if heights_m and self._has_point_heights:
            self.columns[HEIGHT.field] = self.columns["position"]
            table.note(f"Matched height_m: the third number of each point in {self.columns['position']}.")
        if HEIGHT.field in self.columns:
            self._level_column = find_level_column(table, self.columns[HEIGHT.field])
            self.columns[LEVEL] = self._level_column or self.columns[HEIGHT.field]
        for place in heights_m:
            with suppress(InvalidInputError):
                levels.add(self._level(table.rows[place]))
        if GROUND.field not in self.columns:
            self._match(GROUND.field, find_ground_column(table, heights_m, levels))

    def _height_m(self, row: Row) -> float | None:
        """Maps write a height of 0 for every point that has none."""
        if self._has_point_heights:
            return self.positions.point_height_m(row) or None
        return self._number(row, HEIGHT)

    def _level(self, row: Row) -> Level | None:
        level = row_level(self._table, row, self._level_column) if self._level_column else None
        return level or stated_level(self.columns[HEIGHT.field].name)

    def _sector_rows(self, row: Row) -> list[Row]:
        return self._lists.rows(row) if self._lists else [row]

    def _is_remark(self, row: Row, number: NumberField) -> bool:
        """Such as `TBD`. It is an error only in a column that the user named."""
        cell = row.cell(self.columns[number.field])
        if number.quantity.name in self._rules.columns or not isinstance(cell, str):
            return False
        return not (is_missing(cell) or is_meant_as_number(cell) or says_no_azimuth(cell))

    def _survey_numbers(self) -> dict[NumberField, int]:
        """Notes the remarks among them, and gives the signs of the tilts."""
        table = self._table
        rows = []
        for row in table.rows:
            with suppress(InvalidInputError):  # reported when the row is read
                rows += self._sector_rows(row)
        columns = {number: (self.columns[number.field], unit) for number, unit in self._units.items()}
        for number, (column, _) in columns.items():
            if remarks := [row for row in rows if self._is_remark(row, number)]:
                example = remarks[0].cell(column)
                where = table.name_rows(sorted({row.number for row in remarks}))
                table.note(f"Took text such as {example!r:.40} for an empty cell: {column}, {where}.")
        return tilt_signs(table, self.positions.numbers, rows, columns, self._rules.positive_tilt)

    def _place(self, row: Row) -> list[Hashable]:
        """Where the row's antenna stands and, unless the user merges sectors on purpose, where it faces."""
        with suppress(InvalidInputError):  # reported when the row is read
            position = self.positions.read(row)
            is_facing_told = AZIMUTH in self._units and not self._rules.keep_first
            sectors = self._sector_rows(row) if is_facing_told else []
            azimuths_deg = (self._number(sector, AZIMUTH) for sector in sectors)
            facing = tuple(azimuth_deg % 360 for azimuth_deg in azimuths_deg if azimuth_deg is not None)
            return [position and position.coordinates, facing or None]
        return []

    def _number(self, row: Row, number: NumberField) -> float | None:
        column = self.columns[number.field]
        if says_no_azimuth(as_text(row.cell(column))) or self._is_remark(row, number):
            return None
        units = number.quantity.units
        return self.positions.numbers.read(row, column, units, self._units[number], number.largest)

    def column_of(self, field: str) -> Column:
        """An array's rows and columns may come from one cell."""
        return self.columns.get(field) or self.columns["array"]

    def read(self, row: Row) -> list[Fields]:
        """For each sector that the row lists, only the fields that it gives."""
        return [self._read_sector(sector) for sector in self._sector_rows(row)]

    def _read_sector(self, row: Row) -> Fields:
        fields: Fields = {}
        # An RU may be called NA, but a DU or a split that says so is missing.
        if "id" in self._ids and (ru_id := self._ids["id"].read(row)):
            fields["id"] = ru_id
        if "du" in self.columns and not is_missing(row.cell(self.columns["du"])):
            fields["du"] = self._ids["du"].read(row)
        if "split" in self.columns and not is_missing(row.cell(self.columns["split"])):
            fields["split"] = split_name(read_name(self._table, row, self.columns["split"]))
        if "array" in self.columns:
            fields |= read_shape(self._table, row, self.columns["array"])
        if self._has_point_heights and (height_m := self._height_m(row)):
            fields[HEIGHT.field] = height_m
        for number in self._units:
            if (value := self._number(row, number)) is not None:
                fields[number.field] = value and value * self._signs.get(number, 1)
        if HEIGHT.field in fields and (level := self._level(row)) not in (None, "ground"):
            fields[LEVEL] = level
        if position := self.positions.read(row):
            fields["position"] = position
        try:
            check_fields(fields)
        except InvalidInputError as error:
            field, message = error.faults[0]
            column = self.column_of(field)
            message = message.removeprefix(f"{fields[field]!r} ")
            advice = ". To replace the column, give --ignore-column and --split" * (field == "split")
            raise self._table.error(row, column, f"{row.cell(column)!r:.80} {message}{advice}") from None
        return fields
