"""One RU's antenna: where it looks, how much it gains, and how well it tells a direction."""

import math

import numpy as np

from sarams.arrays import Floats
from sarams.radio.models import is_spatial
from sarams.radio.physics import SPEED_OF_LIGHT_M_PER_S
from sarams.schema.network import AntennaArray, Radio, Ru

# The element pattern of TR 38.901.
_PEAK_GAIN_DBI = 8
_BEAMWIDTH_DEG = 65
_MOST_ATTENUATION_DB = 30


def field_of_view_deg(radio: Radio, ru: Ru) -> float:
    if ru.field_of_view_deg:
        return ru.field_of_view_deg
    if ru.azimuth_deg is None:
        return 360
    return 180 if is_spatial(radio.model) else 120


def max_range_m(radio: Radio, ru: Ru) -> float:
    """By default, the range at which an OFDM echo becomes ambiguous."""
    return ru.max_range_m or SPEED_OF_LIGHT_M_PER_S / (2e3 * radio.subcarrier_spacing_khz)


def has_pattern(radio: Radio, ru: Ru) -> bool:
    """Otherwise its elements gain 0 dBi all over its field of view."""
    return is_spatial(radio.model) and ru.azimuth_deg is not None


def measures_angles(ru: Ru) -> bool:
    """Split 7.2b forwards no phases, and an RU with no azimuth has no known axes."""
    return ru.split != "7.2b" and ru.azimuth_deg is not None


def peak_gain(radio: Radio, ru: Ru) -> float:
    """|h|² for one square metre of cross-section, one metre straight ahead."""
    wavelength_m = SPEED_OF_LIGHT_M_PER_S / (radio.carrier_ghz * 1e9)
    spreading = wavelength_m**2 / (4 * math.pi) ** 3
    if not is_spatial(radio.model):
        return ru.tx_antennas * ru.rx_antennas * spreading
    # The array's gain enters once: the RU lights its whole sector, and forms beams on receive.
    array = ru.array or AntennaArray()
    gain_db = 2 * _PEAK_GAIN_DBI * has_pattern(radio, ru) - ru.system_loss_db
    return array.columns * array.rows * spreading * math.pow(10, gain_db / 10)


def share_of_peak(across_deg: Floats, above_deg: Floats) -> Floats:
    """What the element pattern leaves of an echo, which passes through it twice."""
    attenuation_db = np.minimum(12 / _BEAMWIDTH_DEG**2 * (across_deg**2 + above_deg**2), _MOST_ATTENUATION_DB)
    return np.asarray(np.exp(attenuation_db * (-math.log(10) / 5)))


def apertures(ru: Ru) -> list[float]:
    """For each axis of the array, the root of the information on a direction's sine, at an SNR of one."""
    array = ru.array or AntennaArray()
    axes = ((array.columns, array.column_spacing), (array.rows, array.row_spacing))
    return [
        2 * math.pi * spacing * math.sqrt((count**2 - 1) / 6) * measures_angles(ru) for count, spacing in axes
    ]
