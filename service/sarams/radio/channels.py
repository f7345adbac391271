"""Resource blocks in an NR channel: N_RB of 3GPP TS 38.104, tables 5.3.2-1 to 5.3.2-3."""

from typing import NamedTuple

SUBCARRIERS_A_BLOCK = 12
HIGHEST_CARRIER_GHZ = 71


class FrequencyRange(NamedTuple):
    name: str
    blocks: dict[float, dict[float, int]]
    """By subcarrier spacing in kHz, then by channel bandwidth in MHz."""


def _range(name: str, bandwidths_mhz: tuple[int, ...], rows: dict[int, tuple[int, ...]]) -> FrequencyRange:
    """A zero, or the end of a row, marks a channel that does not exist."""
    blocks: dict[float, dict[float, int]] = {
        spacing_khz: {mhz: count for mhz, count in zip(bandwidths_mhz, row, strict=False) if count}
        for spacing_khz, row in rows.items()
    }
    return FrequencyRange(name, blocks)


FR1 = _range(
    "FR1",
    (5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 70, 80, 90, 100),
    {
        15: (25, 52, 79, 106, 133, 160, 188, 216, 242, 270),
        30: (11, 24, 38, 51, 65, 78, 92, 106, 119, 133, 162, 189, 217, 245, 273),
        60: (0, 11, 18, 24, 31, 38, 44, 51, 58, 65, 79, 93, 107, 121, 135),
    },
)
FR2_1 = _range("FR2-1", (50, 100, 200, 400), {60: (66, 132, 264), 120: (32, 66, 132, 264)})
FR2_2 = _range(
    "FR2-2", (100, 400, 800, 1600, 2000), {120: (66, 264), 480: (0, 66, 124, 248), 960: (0, 33, 62, 124, 148)}
)


def frequency_range(carrier_ghz: float) -> FrequencyRange:
    return FR1 if carrier_ghz < 24.25 else FR2_1 if carrier_ghz <= 52.6 else FR2_2
