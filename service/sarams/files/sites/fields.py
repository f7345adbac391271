"""The columns of a site list, by their usual names."""

import math
import re
from typing import NamedTuple

from sarams.files.sites.lists import listed_numbers
from sarams.files.tables.columns import Objection, Quantity, squashed
from sarams.files.tables.numbers import is_meant_as_number, text_objection
from sarams.files.tables.table import Column, FileTable
from sarams.files.tables.units import (
    ANGLE,
    COMPUTE,
    DATA_RATE,
    DECIBELS,
    FREQUENCY,
    LENGTH,
    NO_UNITS,
    POWER,
    WAVELENGTHS,
    Units,
)

_EQUIPMENT = (
    "site cell sector antenna antenne station mast tower node radio emitter emetteur transmitter support "
    "gnb enb standort"
)

_ANY = (-math.inf, math.inf)
_CROWD_COLUMNS = ("mcc", "samples", "measurements", "changeable", "averagesignal")

ID = Quantity(
    "id",
    (
        "ruid idru ru oru oruid radiounit radiounitid",
        "id identifier identifiant",
        " ".join(f"{word}id id{word}" for word in _EQUIPMENT.split()),
        "runame sitecode siteno sitenumber",
        "featureid",
        f"name nom sitename cellname sectorname antennaname stationname {_EQUIPMENT}",
        "label code",
    ),
)
SPLIT = Quantity(
    "split", ("split functionalsplit fronthaulsplit",), qualifiers="ru oran option type functional"
)
DU = Quantity("du", ("du duid iddu odu oduid distributedunit", "duname"), qualifiers="parent serving")


def says_no_azimuth(text: str) -> bool:
    return re.fullmatch(r"omni(-?directional)?|nd", text.lower()) is not None


def number_objection(table: FileTable, column: Column) -> str | None:
    def fits(text: str) -> bool:
        return is_meant_as_number(text) or says_no_azimuth(text) or len(listed_numbers(text)) > 1

    return text_objection(table, column, fits)


class NumberField(NamedTuple):
    """A number that a column or a flag may give."""

    field: str
    quantity: Quantity
    largest: float = math.inf
    """Only to tell a decimal mark from a thousands separator."""
    usual: tuple[float, float] = _ANY
    """A value outside these is likely to be in another unit, and to make its RU useless."""
    objection: Objection = number_objection

    @property
    def default_flag(self) -> str:
        return f"--{self.field.replace('_', '-')}"


def _number_field(
    field: str,
    name: str,
    units: Units,
    *usual_names: str,
    largest: float = math.inf,
    usual: tuple[float, float] = _ANY,
) -> NumberField:
    qualifiers = "ru ant txant antenna antenne sector cell site transmitter max capacity limit additional"
    return NumberField(field, Quantity(name, usual_names, units, qualifiers), largest, usual)


def _range_objection(table: FileTable, column: Column) -> str | None:
    """In OpenCelliD and its like, `range` is how far apart the phones were that heard a cell."""
    is_crowd_sourced = any(squashed(other.name) in _CROWD_COLUMNS for other in table.columns)
    if "max" not in squashed(column.name) and (is_crowd_sourced or "0" in table.texts(column)):
        return "it looks like an estimate of a cell's size, which is no limit of a radar"
    return number_objection(table, column)


DU_COMPUTE = "du_compute_gops"

AZIMUTH = _number_field(
    "azimuth_deg",
    "azimuth",
    ANGLE,
    "azimuth azimut azimute azimuths az azi azim azm boresight",
    "bearing heading direction orientation",
    largest=360,
)
FIELD_OF_VIEW = _number_field(
    "field_of_view_deg",
    "field-of-view",
    ANGLE,
    "fieldofview fov",
    "beamwidth sectorwidth",
    largest=360,
    usual=(10, 360),
)
_COMMON_FIELDS = (
    AZIMUTH,
    FIELD_OF_VIEW,
    _number_field("max_range_m", "max-range", LENGTH, "maxrange", "range", usual=(100, math.inf))._replace(
        objection=_range_objection
    ),
    _number_field(
        "max_power_dbm",
        "max-power",
        POWER,
        "maxpower maxtxpower maximumpower pmax",
        "power txpower transmitpower outputpower puissance leistung",
        usual=(0, 70),
    ),
    _number_field("min_power_dbm", "min-power", POWER, "minpower mintxpower minimumpower pmin"),
    _number_field(
        "max_bandwidth_mhz",
        "max-bandwidth",
        FREQUENCY,
        "maxbandwidth maximumbandwidth maxbw bmax",
        "bandwidth bw channelbandwidth bandbreite",
    ),
    _number_field("fronthaul_mbps", "fronthaul", DATA_RATE, "fronthaul fronthaulrate fronthaulbandwidth fh"),
    _number_field("compute_gops", "compute", COMPUTE, "compute gops"),
    _number_field(DU_COMPUTE, "du-compute", COMPUTE, "ducompute dugops"),
    _number_field("tx_antennas", "tx-antennas", NO_UNITS, "txantennas ntx numtx txports", "tx"),
    _number_field("rx_antennas", "rx-antennas", NO_UNITS, "rxantennas nrx numrx rxports", "rx"),
    _number_field("noise_figure_db", "noise-figure", DECIBELS, "noisefigure nf", largest=100, usual=(0, 20)),
    _number_field("noise_bandwidth_mhz", "noise-bandwidth", FREQUENCY, "noisebandwidth noisebw"),
    _number_field("max_airtime", "max-airtime", NO_UNITS, "maxairtime", largest=1),
)


def _at_levels(names: str, levels: str) -> str:
    return " ".join(name + level for name in names.split() for level in ("", *levels.split()))


_ABOVE_SEA = "amsl asl msl masl abovesea abovesealevel"
_LEVELS = f"agl aboveground abovegroundlevel {_ABOVE_SEA}"
ANTENNA_RANKS = (0, 1)
"""Those of the names of a height that cannot be the ground's or a tower's."""
HEIGHT = NumberField(
    "height_m",
    Quantity(
        "height",
        (
            _at_levels("height hgt ht hohe hoehe hauteur altura altezza hoogte", _LEVELS),
            _at_levels(
                "agl radcenter radcentre radiationcenter radiationcentre centerline centreline", _LEVELS
            ),
            _at_levels("altitude alt amsl z", _LEVELS),
            # An antenna is often lower than what it stands on, so these come last.
            "mastheight towerheight poleheight structureheight",
        ),
        LENGTH,
        f"ru ant txant tx transmitter antenna antenne antennen antena sector cell panel agl {_ABOVE_SEA}",
    ),
    largest=9_000,
    usual=(-10, 9_000),
)
GROUND = NumberField(
    "ground_m",
    Quantity(
        "ground",
        (
            _at_levels(
                "ground groundlevel groundelevation groundelev groundheight groundaltitude groundalt terrain "
                "terrainelevation terrainheight siteelevation siteelev sitealtitude dtm "
                "gelandehohe altitudesol",
                _ABOVE_SEA,
            ),
            # These may as well be the antenna's.
            _at_levels(f"elevation elev altitude alt antennaaltitude siteheight z {_ABOVE_SEA}", _ABOVE_SEA),
        ),
        LENGTH,
        f"site {_ABOVE_SEA}",
    ),
    largest=9_000,
    usual=(-450, 9_000),
)
"""Above sea level, and added to a height above the ground."""
LEVEL = "level"
"""What a row's height counts from, if the file says that it is not the ground."""

MECHANICAL_RANK = 2
DOWNTILT = _number_field(
    "downtilt_deg",
    "downtilt",
    ANGLE,
    "totaltilt totaldowntilt tilttotal",
    "downtilt tilt tlt tiltangle neigung inclinaison",
    "mechanicaltilt mechanicaldowntilt mechtilt mechdowntilt mtilt mdt tiltmechanical tiltmecanique",
    "elevationangle elevangle",
    largest=90,
    usual=(-30, 30),
)
ELECTRICAL_TILT = _number_field(
    "electrical_tilt_deg",
    "electrical-tilt",
    ANGLE,
    "electricaltilt electricaldowntilt electilt elecdowntilt etilt edt ret tiltelectrical tiltelectrique",
    largest=90,
    usual=(-30, 30),
)
ARRAY = Quantity("array", ("array arraysize arrayshape panel panelsize elements",), qualifiers="ru antenna")
ARRAY_FIELDS = (
    _number_field(
        "array_columns", "array-columns", NO_UNITS, "arraycolumns arraycols panelcolumns", "columns cols"
    ),
    _number_field("array_rows", "array-rows", NO_UNITS, "arrayrows panelrows", "rows"),
    _number_field(
        "column_spacing", "column-spacing", WAVELENGTHS, "columnspacing horizontalspacing", largest=100
    ),
    _number_field("row_spacing", "row-spacing", WAVELENGTHS, "rowspacing verticalspacing", largest=100),
)
PANEL_FIELDS = (
    HEIGHT,
    GROUND,
    DOWNTILT,
    ELECTRICAL_TILT,
    *ARRAY_FIELDS,
    _number_field("system_loss_db", "system-loss", DECIBELS, "systemloss", largest=100, usual=(0, 40)),
)
"""Those that a flat model has no use for."""

NUMBER_FIELDS = (*_COMMON_FIELDS, *PANEL_FIELDS)
PANEL_QUANTITIES = (*(number.quantity for number in PANEL_FIELDS), ARRAY)
QUANTITIES = (ID, SPLIT, DU, *(number.quantity for number in NUMBER_FIELDS), ARRAY)
