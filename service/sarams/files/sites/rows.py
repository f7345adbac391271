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
    HEIGHT,
    ID,
    NUMBER_FIELDS,
    PANEL_QUANTITIES,
    SPLIT,
    NumberField,
)
from sarams.files.sites.ids import Ids, find_id_columns
from sarams.files.sites.panels import as_registered, flat_field, read_shape, shape_objection, tilt_objection
from sarams.files.sites.rules import DEFAULT_SPLIT, ImportRules
from sarams.files.sites.selection import select_near
from sarams.files.tables.columns import Objection, find_column, named_column, squashed
from sarams.files.tables.encoding import read_name
from sarams.files.tables.numbers import settled_unit, text_objection
from sarams.files.tables.positions import Positions
from sarams.files.tables.table import Column, FileTable, Row, as_text, is_missing, table_error
from sarams.schema.explain import validate
from sarams.schema.network import Du, Ru
from sarams.schema.position import Position

Fields = dict[str, Any]

_ORIGIN = Position(x_m=0, y_m=0)
_NO_AZIMUTH = ("omni", "omnidirectional", "nd")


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
    return text_objection(table, column)


class RowReader:
    """Finds the columns and, once it knows where each row lies, drops those outside `rules.near`."""

    def __init__(self, table: FileTable, rules: ImportRules) -> None:
        self._table = table
        self._rules = rules
        id_columns = [named_column(table, name, ID.flag) for name in rules.id_columns]
        # A column that a flag names must not also be matched by its usual name.
        table.used.update(id_columns)
        table.used.update(named_column(table, name, f"--{key}-column") for key, name in rules.columns.items())
        self.columns = self._find_columns()
        """By field. Where several columns make a field, the first."""
        numbers = [number for number in NUMBER_FIELDS if number.field in self.columns]
        self._units = {
            number: settled_unit(table, self.columns[number.field], number.quantity) for number in numbers
        }
        self.positions = Positions(table, [self.columns[number.field] for number in numbers])
        if self.positions.columns:
            self.columns["position"] = self.positions.columns[0]
        self._has_point_heights = (
            not rules.is_flat and HEIGHT.field not in self.columns and self._is_any_point_raised()
        )
        if self._has_point_heights:
            self.columns[HEIGHT.field] = self.columns["position"]
            table.note(f"Matched height_m: the third number of each point in {self.columns['position']}.")
        if rules.near:
            select_near(table, self.positions, rules.near)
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

    def _find_columns(self) -> dict[str, Column]:
        columns: dict[str, Column] = {}
        is_flat = self._rules.is_flat
        quantities = {number.field: number.quantity for number in NUMBER_FIELDS}
        wanted = {"split": SPLIT, "du": DU, **quantities, "array": ARRAY}
        objections: dict[str, Objection] = {number.field: number.objection for number in NUMBER_FIELDS}
        objections["array"] = shape_objection
        objections[ELECTRICAL_TILT.field] = partial(tilt_objection, found=columns)
        if not is_flat:
            objections[FIELD_OF_VIEW.field] = _beamwidth_objection
        for field, quantity in wanted.items():
            if is_flat and quantity in PANEL_QUANTITIES:
                continue
            name = self._rules.columns.get(quantity.name)
            if column := find_column(self._table, quantity, name, objections.get(field)):
                self._table.note(f"Matched {field}: {column}.")
                columns[field] = column
        return columns

    def _is_any_point_raised(self) -> bool:
        """Maps write a height of 0 for every point that has none."""
        for row in self._table.rows:
            with suppress(InvalidInputError):  # reported when the row is read
                if self.positions.point_height_m(row):
                    return True
        return False

    def _place(self, row: Row) -> list[Hashable]:
        """Where the row's antenna stands and, unless the user merges sectors on purpose, where it faces."""
        with suppress(InvalidInputError):  # reported when the row is read
            position = self.positions.read(row)
            is_facing_told = AZIMUTH in self._units and not self._rules.keep_first
            azimuth_deg = self._number(row, AZIMUTH) if is_facing_told else None
            return [position and position.coordinates, azimuth_deg and azimuth_deg % 360]
        return []

    def _number(self, row: Row, number: NumberField) -> float | None:
        column = self.columns[number.field]
        if number is AZIMUTH and as_text(row.cell(column)).lower() in _NO_AZIMUTH:
            return None
        units = number.quantity.units
        return self.positions.numbers.read(row, column, units, self._units[number], number.largest)

    def column_of(self, field: str) -> Column:
        """An array's rows and columns may come from one cell."""
        return self.columns.get(field) or self.columns["array"]

    def read(self, row: Row) -> Fields:
        """Only the fields that the row gives."""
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
        if self._has_point_heights and (height_m := self.positions.point_height_m(row)):
            fields[HEIGHT.field] = height_m
        for number in self._units:
            if (value := self._number(row, number)) is not None:
                fields[number.field] = value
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
