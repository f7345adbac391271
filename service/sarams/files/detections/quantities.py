"""The columns of a table of detections, by the names that radios and people give them."""

from dataclasses import replace

from sarams.files.tables.columns import Quantity
from sarams.files.tables.units import ANGLE, LENGTH, Units, scales
from sarams.files.tracks.times import DATE, TIME

_SPEED = Units(
    "m/s",
    scales(
        {
            "ms mps mpers ms1 msec metrespersecond meterspersecond": 1,
            "tenths": 0.1,
            "cms cmps": 0.01,
            "kmh kph kmph kmperh": 1 / 3.6,
            "kt kts kn knots": 1852 / 3600,
            "mph": 0.44704,
            "fts ftps": 0.3048,
        }
    ),
)
SHIFTS_HZ = {"hz": 1, "khz": 1e3}
_SPEED_OR_SHIFT = _SPEED._replace(conversions={**_SPEED.conversions, **scales(SHIFTS_HZ)})
_MEASURED = "measured estimated est meas target detection det"
_DEVIATION = "sd std stdev stddev sigma dev deviation standarddeviation error err uncertainty"
_SPEEDS = "radial radialspeed radialvelocity radialvel vr vrad vradial rangerate dopplerspeed dopplervelocity"


def _deviation(name: str, groups: tuple[str, ...], units: Units) -> Quantity:
    spellings = (
        " ".join(f"{stem}{word} {word}{stem}" for stem in stems.split() for word in _DEVIATION.split())
        for stems in groups
    )
    return Quantity(name, tuple(spellings), units)


SCAN_TIME = replace(TIME, qualifiers=f"{TIME.qualifiers} scan detection measurement frame")
RU = Quantity(
    "ru",
    ("ru oru radiounit", "cell sector trp sensor radar radio", "node gnb site station pci"),
    qualifiers="id name",
)
RANGE = Quantity("range", ("range slantrange rng", "distance dist", "r"), LENGTH, _MEASURED)
AZIMUTH = Quantity(
    "azimuth",
    ("aoa angleofarrival aoaazimuth azimuthaoa aoaaz", "azimuth azimut az azi azim bearing", "doa angle"),
    ANGLE,
    f"{_MEASURED} angle true compass absolute relative rel boresight horizontal",
)
ELEVATION = Quantity(
    "elevation",
    ("elevation elev el ele eoa aoaelevation elevationaoa aoael", "zenith zoa"),
    ANGLE,
    f"{_MEASURED} angle",
)
SPEED = Quantity(
    "speed",
    (
        f"{_SPEEDS} closingspeed closingvelocity",
        "doppler dopplershift dopplerfrequency",
        "speed velocity vel v",
    ),
    _SPEED_OR_SHIFT,
    _MEASURED,
)
MAX_SPEED = Quantity(
    "max-speed",
    (
        " ".join(f"max{name}" for name in _SPEEDS.split()) + " maxspeed maxvelocity maxdoppler vmax "
        "unambiguousspeed unambiguousvelocity nyquistvelocity",
    ),
    _SPEED_OR_SHIFT,
)
RANGE_SD = _deviation("range-sd", ("range distance r",), LENGTH)
ANGLE_SD = _deviation("angle-sd", ("angle", "aoa azimuth az bearing"), ANGLE)
ELEVATION_SD = _deviation("elevation-sd", ("elevation elev el eoa zenith zoa",), ANGLE)
SPEED_SD = _deviation("speed-sd", (_SPEEDS, "doppler speed velocity vel v"), _SPEED_OR_SHIFT)

FIELDS = {
    "range_m": RANGE,
    "aoa_deg": AZIMUTH,
    "elevation_deg": ELEVATION,
    "radial_m_per_s": SPEED,
    "max_radial_m_per_s": MAX_SPEED,
    "range_sd_m": RANGE_SD,
    "angle_sd_deg": ANGLE_SD,
    "elevation_sd_deg": ELEVATION_SD,
    "radial_sd_m_per_s": SPEED_SD,
}
"""By the field of a detection that each fills."""
QUANTITIES = (SCAN_TIME, DATE, RU, *FIELDS.values())
