"""The numbers in a table's rows, as the fields of detections."""

import math

import numpy as np

from sarams.arrays import Floats, Indices
from sarams.errors import InvalidInputError
from sarams.files.detections import conventions
from sarams.files.detections.quantities import AZIMUTH, ELEVATION, FIELDS, RANGE, SHIFTS_HZ, SPEED
from sarams.files.detections.recording import TableRules
from sarams.files.tables.columns import Quantity, find_column, squashed
from sarams.files.tables.numbers import Numbers, settled_unit
from sarams.files.tables.table import Column, FileTable, Row, table_error
from sarams.files.tables.units import ANGLE, Units, scales
from sarams.radio.physics import SPEED_OF_LIGHT_M_PER_S
from sarams.radio.world import World
from sarams.schema.explain import validate
from sarams.schema.network import Network
from sarams.schema.tracking import RawDetection

_LEAST_ANGLES_TO_JUDGE = 20
_QUALIFIED = {
    "angle_sd_deg": "aoa_deg",
    "elevation_sd_deg": "aoa_deg",
    "radial_sd_m_per_s": "radial_m_per_s",
    "max_radial_m_per_s": "radial_m_per_s",
}


class Measurements:
    def __init__(self, table: FileTable, network: Network, rules: TableRules) -> None:
        self._table = table
        self._network = network
        self._rules = rules
        found = {
            field: find_column(table, quantity, rules.columns.get(quantity.name))
            for field, quantity in FIELDS.items()
        }
        self._columns = {field: column for field, column in found.items() if column}
        if "range_m" not in self._columns:
            raise table_error(f"A detection needs a range; give {RANGE.flag}. {table.describe_columns()}")
        names = (f"{FIELDS[field].name}: {column}" for field, column in self._columns.items())
        table.note(f"Matched {', '.join(names)}.")
        if ("aoa_deg" in self._columns) != ("elevation_deg" in self._columns):
            raise table_error(
                f"The tracker takes both angles or neither; give {AZIMUTH.flag} and {ELEVATION.flag}, or "
                f"--ignore-column for the one. {table.describe_columns()}"
            )
        if absent := [FIELDS[field].name for field in FIELDS if field not in self._columns]:
            table.note(f"Found no column for {', '.join(absent)}.")
        self._numbers = Numbers(table, self._columns.values())
        self._units = {field: self._unit(column, FIELDS[field]) for field, column in self._columns.items()}
        self._refuse_idle_flags()

    def has_range(self, row: Row) -> bool:
        """A radio writes 0, or nothing, when it found nothing."""
        return bool(self._numbers.read(row, self._columns["range_m"], RANGE.units))

    def detections(self, rows: list[Row], rus: Indices) -> list[RawDetection]:
        """`rus` has each row's place in the network."""
        values = {field: self._read(rows, field) for field in self._columns}
        self._convert_angles(values, rows, rus)
        if column := self._columns.get("radial_m_per_s"):
            is_shift = self._units["radial_m_per_s"] in SHIFTS_HZ
            values["radial_m_per_s"] *= conventions.sign_away(
                self._table, column, self._rules, is_shift=is_shift
            )
        for field, measured in _QUALIFIED.items():
            if field in values and measured in values:  # a table often repeats these in every row
                values[field][np.isnan(values[measured])] = np.nan
        by_row = np.column_stack(list(values.values())).tolist()
        return [
            self._detection(row, self._network.rus[ru].id, dict(zip(values, numbers, strict=True)))
            for row, ru, numbers in zip(rows, rus, by_row, strict=True)
        ]

    def _refuse_idle_flags(self) -> None:
        rules = self._rules
        for flag, value, field in (
            ("--azimuth-from", rules.azimuth_from, "aoa_deg"),
            ("--anticlockwise", rules.is_anticlockwise, "aoa_deg"),
            ("--elevation-from", rules.elevation_from, "elevation_deg"),
            ("--speed-positive", rules.speed_positive, "radial_m_per_s"),
        ):
            if value and field not in self._columns:
                raise table_error(f"{flag} has no column to act on; give {FIELDS[field].flag}")

    def _unit(self, column: Column, quantity: Quantity) -> str | None:
        unit = settled_unit(self._table, column, quantity)
        texts = self._table.texts(column)
        if unit or not texts or texts[0][-1].isalpha():
            return unit
        flag = f"--unit {quantity.name}"
        name = squashed(column.name)
        if "doppler" in name and "speed" not in name and "vel" not in name:
            raise table_error(f"Column {column} could be a shift or a speed; give {flag}=Hz or {flag}=m/s")
        if quantity.units is ANGLE:
            self._table.note(f"Assumed deg for bare numbers in {column}; {flag}=UNIT says otherwise.")
        return None

    def _read(self, rows: list[Row], field: str) -> Floats:
        """An empty cell is NaN."""
        quantity = FIELDS[field]
        units = self._as_speeds(quantity.units) if quantity.units is SPEED.units else quantity.units
        column = self._columns[field]
        values = np.array([self._numbers.read(row, column, units, self._units[field]) for row in rows], float)
        if self._units[field] is None and quantity in (AZIMUTH, ELEVATION):
            self._refuse_likely_radians(column, quantity, values[np.isfinite(values)])
        return values

    def _as_speeds(self, units: Units) -> Units:
        """An echo goes there and back, so one hertz is half a wavelength a second."""
        half_wavelength_m = SPEED_OF_LIGHT_M_PER_S / (2e9 * self._network.radio.carrier_ghz)
        shifts = scales({unit: hertz * half_wavelength_m for unit, hertz in SHIFTS_HZ.items()})
        return units._replace(conversions={**units.conversions, **shifts})

    def _refuse_likely_radians(self, column: Column, quantity: Quantity, angles: Floats) -> None:
        is_bare = all(text[-1].isdigit() for text in self._table.texts(column))
        if is_bare and len(angles) >= _LEAST_ANGLES_TO_JUDGE and 0 < abs(angles).max() <= 2 * math.pi:
            flag = f"--unit {quantity.name}"
            raise table_error(f"Column {column} stays within 2π; give {flag}=rad or {flag}=deg")

    def _convert_angles(self, values: dict[str, Floats], rows: list[Row], rus: Indices) -> None:
        table = self._table
        world = World(self._network)
        if column := self._columns.get("aoa_deg"):
            if (beyond := np.flatnonzero(abs(values["aoa_deg"]) > 360)).size:
                raise table.error(rows[beyond[0]], column, "must be from -360 to 360 degrees")
            values["aoa_deg"] = conventions.angles_of_arrival_deg(
                table, column, values["aoa_deg"], rus=rus, world=world, rules=self._rules
            )
        if not (column := self._columns.get("elevation_deg")):
            return
        origin = conventions.elevation_origin(table, column, self._rules)
        if origin == "zenith":
            values["elevation_deg"] = 90 - values["elevation_deg"]
        elif origin == "panel":
            if self._rules.azimuth_from != "boresight":
                raise table_error("--elevation-from panel needs --azimuth-from boresight")
            values["aoa_deg"], values["elevation_deg"] = conventions.levelled_deg(
                values["aoa_deg"], values["elevation_deg"], rus, world
            )

    def _detection(self, row: Row, ru_id: str, values: dict[str, float]) -> RawDetection:
        given = {field: value for field, value in values.items() if not math.isnan(value)}
        try:
            return validate(RawDetection, {"ru": ru_id, **given})
        except InvalidInputError as error:
            field, message = error.faults[0]
            column = self._columns.get(field, self._columns["range_m"])
            raise self._table.error(row, column, f"{field} {message}".lstrip()) from None
