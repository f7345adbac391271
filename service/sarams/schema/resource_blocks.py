"""Resource blocks in an NR channel: N_RB of 3GPP TS 38.104, tables 5.3.2-1 and 5.3.2-2."""

_FR2_LOWEST_GHZ = 24.25
_FR1_MHZ = (5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 70, 80, 90, 100)
_FR2_MHZ = (50, 100, 200, 400)

# By subcarrier spacing in kHz.
_FR1 = {
    15: (25, 52, 79, 106, 133, 160, 188, 216, 242, 270),
    30: (11, 24, 38, 51, 65, 78, 92, 106, 119, 133, 162, 189, 217, 245, 273),
    60: (None, 11, 18, 24, 31, 38, 44, 51, 58, 65, 79, 93, 107, 121, 135),
}
_FR2 = {60: (66, 132, 264), 120: (32, 66, 132, 264)}

SUBCARRIERS_A_BLOCK = 12


def resource_blocks(carrier_ghz: float) -> dict[float, dict[float, int]]:
    """By subcarrier spacing in kHz, then by channel bandwidth in MHz."""
    bandwidths_mhz, table = (_FR2_MHZ, _FR2) if carrier_ghz >= _FR2_LOWEST_GHZ else (_FR1_MHZ, _FR1)
    return {
        spacing_khz: {mhz: blocks for mhz, blocks in zip(bandwidths_mhz, row, strict=False) if blocks}
        for spacing_khz, row in table.items()
    }
