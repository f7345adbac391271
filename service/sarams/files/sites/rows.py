"""One row into the fields of an RU."""

import re
from typing import Any

from sarams.errors import InvalidInputError
from sarams.files.sites.fields import DU, DU_COMPUTE, ID, NUMBER_FIELDS, SPLIT, NumberField
from sarams.files.sites.rules import DEFAULT_SPLIT, ImportRules
from sarams.files.tables.columns import find_column, named_column, unit_key
from sarams.files.tables.encoding import read_name
from sarams.files.tables.numbers import column_unit
from sarams.files.tables.positions import Positions
from sarams.files.tables.table import Column, FileTable, Row, as_text, is_missing, listed, table_error
from sarams.files.tables.units import ANGLE, DECIBELS
from sarams.schema.explain import validate
from sarams.schema.network import Du, Ru

Fields = dict[str, Any]

_NO_AZIMUTH = ("omni", "omnidirectional", "nd")


def split_name(text: str) -> str:
    """Undo what people and spreadsheets do to a split: `7,2`, `8.0`, `7.20`, `Option 7-2a`."""
    name = re.sub(r"^(split|option|opt|')*", "", "".join(text.lower().split()))
    name = re.sub(r"^(\d)[-,_]", r"\1.", name)
    return name.rstrip("0").rstrip(".") if re.fullmatch(r"\d\.\d+", name) else name


def check_fields(fields: Fields) -> None:
    """Against the schema, with stand-ins for the required fields that are absent."""
    ru = {"id": "ru", "du": "du", "split": DEFAULT_SPLIT, "max_power_dbm": 100} | fields
    if DU_COMPUTE in ru:
        try:
            validate(Du, {"id": "du", "compute_gops": ru.pop(DU_COMPUTE)})
        except InvalidInputError as error:
            raise InvalidInputError(error.faults[0]._replace(field=DU_COMPUTE)) from None
    validate(Ru, ru)


class RowReader:
    def __init__(self, table: FileTable, rules: ImportRules) -> None:
        self._table, self._rules = table, rules
        quantities = {"id": ID, "split": SPLIT, "du": DU} | {
            item.field: item.quantity for item in NUMBER_FIELDS
        }
        # A column that a flag names must not also be matched by its usual name.
        table.used.update(named_column(table, name, f"--{key}-column") for key, name in rules.columns.items())
        self.columns: dict[str, Column] = {
            field: column
            for field, quantity in quantities.items()
            if (column := find_column(table, quantity, rules.columns.get(quantity.name)))
        }
        """By field."""
        for field, column in self.columns.items():
            table.note(f"Matched {field}: {column}.")
        self._units = {item: self._unit(item) for item in NUMBER_FIELDS if item.field in self.columns}
        self._positions = Positions(table, [self.columns[item.field] for item in self._units])
        if self._positions.columns:
            self.columns["position"] = self._positions.columns[0]
        elif "id" not in self.columns:
            raise table_error(
                f"No id or position is among the columns {listed(table.columns)}; name them with "
                "--id-column, --lat-column and --lon-column, or give --header-row or --delimiter"
            )

    def _unit(self, number: NumberField) -> str | None:
        quantity, column = number.quantity, self.columns[number.field]
        flag = f"--unit {quantity.name}=UNIT"
        if given := self._rules.units.get(quantity.name):
            unit: str | None = unit_key(given)
            if unit not in quantity.units.conversions:
                raise table_error(f"{flag}: {given!r} is none of {listed(quantity.units.conversions, 30)}")
        else:
            unit = column_unit(column, quantity, f"give {flag}, or --ignore-column")
        if unit is None and quantity.units.own not in ("", ANGLE.own, DECIBELS.own):
            self._table.note(
                f"Assumed {quantity.units.own} for bare numbers in {column}; {flag} says otherwise."
            )
        elif unit is not None and quantity.units.conversions[unit](2) != 2:
            self._table.note(f"Converted {column} to {quantity.units.own}.")
        return unit

    def read(self, row: Row) -> Fields:
        """Only the fields that the row gives."""
        fields: Fields = {}
        for field in ("id", "du", "split"):
            column = self.columns.get(field)
            # An RU may be called NA.
            if column and row.cell(column) != "" and (field == "id" or not is_missing(row.cell(column))):
                text = read_name(self._table, row, column)
                fields[field] = split_name(text) if field == "split" else text
        for number, unit in self._units.items():
            column, units = self.columns[number.field], number.quantity.units
            if number.field == "azimuth_deg" and as_text(row.cell(column)).lower() in _NO_AZIMUTH:
                continue
            value = self._positions.numbers.read(row, column, units, unit, number.largest)
            if value is not None:
                fields[number.field] = value
        if position := self._positions.read(row):
            fields["position"] = position
        try:
            check_fields(fields)
        except InvalidInputError as error:
            field, message = error.faults[0]
            column = self.columns[field]
            message = message.removeprefix(f"{fields[field]!r} ")
            advice = ". To replace the column, give --ignore-column and --split" * (field == "split")
            raise self._table.error(row, column, f"{row.cell(column)!r:.80} {message}{advice}") from None
        return fields
