"""Units as headers and cells spell them, and their conversion to ours."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

Conversion = Callable[[float], float]


class Units(NamedTuple):
    base: str
    """The unit that the conversions give."""
    conversions: Mapping[str, Conversion]
    """By spelling, in lower case and without punctuation. `tenths` are those of the base unit."""


def scales(factors: Mapping[str, float]) -> dict[str, Conversion]:
    def scale(factor: float) -> Conversion:
        # Rounded, so that 1.1 Gbit/s is 1100 Mbit/s exactly.
        return lambda value: value if factor == 1 else float(f"{value * factor:.15g}")

    return {name: scale(factor) for names, factor in factors.items() for name in names.split()}


def _to_dbm(milliwatts: float) -> Conversion:
    return lambda value: 10 * math.log10(value * milliwatts) if value > 0 else -math.inf


NO_UNITS = Units("", {})
LENGTH = Units(
    "m",
    scales(
        {
            "m metres meters metre meter": 1,
            "km kilometres kilometers kilometre kilometer": 1e3,
            "tenths": 0.1,
            "cm centimetres centimeters": 0.01,
            "mm millimetres millimeters": 0.001,
            "ft feet foot": 0.3048,
            "usft ftus usfeet ussurveyfeet ussurveyfoot": 1200 / 3937,
            "mi miles": 1609.344,
        }
    ),
)
# German's Grad must be listed, or it would pass for a name that ends in rad.
_DEGREES = "deg degree degrees degres grad grados gradi graus graden dd decimal"
ANGLE = Units("deg", scales({_DEGREES: 1, "tenths 01deg": 0.1, "rad radians": 180 / math.pi}))
GEODETIC_ANGLE = Units(
    "deg",
    {
        **ANGLE.conversions,
        **scales({"e7 dege7 1e7 1e7deg deg1e7": 1e-7, "e6 dege6 1e6 microdegrees": 1e-6}),
        **scales({"semicircles": 180 / 2**31}),
    },
)
DURATION = Units(
    "s",
    scales(
        {
            "s sec secs second seconds": 1,
            "tenths": 0.1,
            "ms msec millis millisec millisecond milliseconds": 1e-3,
            "us μs usec μsec micros microsec microsecond microseconds": 1e-6,
            "ns nsec nanos nanosec nanosecond nanoseconds": 1e-9,
            "min mins minute minutes": 60,
            "h hr hour hours": 3600,
            "day days": 86_400,
        }
    ),
)
FREQUENCY = Units("MHz", scales({"hz": 1e-6, "khz": 1e-3, "mhz": 1, "ghz": 1e3}))
DATA_RATE = Units(
    "Mbps",
    scales(
        {
            f"{prefix}bps {prefix}bits {prefix}bit {prefix}bs {prefix}bitps": factor
            for prefix, factor in {"": 1e-6, "k": 1e-3, "m": 1, "g": 1e3, "t": 1e6}.items()
        }
    ),
)
COMPUTE = Units("GOPS", scales({"mops mflops": 1e-3, "gops gflops": 1, "tops tflops": 1e3}))
DECIBELS = Units("dB", scales({"db": 1, "tenths": 0.1}))
WAVELENGTHS = Units("wavelengths", scales({"wavelengths wavelength lambda λ wl": 1}))
POWER = Units(
    "dBm",
    scales({"dbm": 1, "tenths": 0.1})
    | {"dbw": lambda value: value + 30, "mw": _to_dbm(1), "kw": _to_dbm(1e6)}
    | dict.fromkeys(["w", "watt", "watts"], _to_dbm(1e3)),
)
SPELLINGS = frozenset(
    name
    for units in (
        LENGTH,
        GEODETIC_ANGLE,
        DURATION,
        FREQUENCY,
        DATA_RATE,
        COMPUTE,
        DECIBELS,
        WAVELENGTHS,
        POWER,
    )
    for name in units.conversions
)
