"""F1AP's `PRSConfiguration` (3GPP TS 38.473), in ASN.1's JSON encoding."""

import math
from typing import Any

from sarams.errors import Fault, InvalidInputError
from sarams.radio.channels import SUBCARRIERS_A_BLOCK
from sarams.radio.nr import NrModel
from sarams.schema.allocation import Prs

LAST_ARFCN = 3_279_165

_RASTERS = ((24_250_080, 60, 2_016_667), (3_000_000, 15, 600_000), (0, 5, 0))
"""The first frequency and the step in kHz, and the first NR-ARFCN (TS 38.104, table 5.4.2.1-1)."""
_LEAST_DBM, _MOST_DBM = -60, 50
_AT_LIMIT_DB = 1e-3
"""A solve stops just inside its limits, which must not cost a whole decibel."""


def centred_point_a(model: NrModel) -> int:
    """The NR-ARFCN nearest to the lowest subcarrier of a carrier whose centre is `carrier_ghz`."""
    radio = model.radio
    width_khz = SUBCARRIERS_A_BLOCK * model.carrier_prbs() * radio.subcarrier_spacing_khz
    lowest_khz = radio.carrier_ghz * 1e6 - width_khz / 2
    for first_khz, step_khz, first_arfcn in _RASTERS:
        if lowest_khz >= first_khz:
            return first_arfcn + round((lowest_khz - first_khz) / step_khz)
    raise InvalidInputError(Fault("", "The network's carrier reaches below 0 Hz; raise radio.carrier_ghz"))


def whole_dbm(epre_dbm: float) -> int:
    """Rounded down, so that the limits on power still hold."""
    return math.floor(epre_dbm + _AT_LIMIT_DB)


def prs_configuration(ru_id: str, prs: Prs, spacing_khz: float, point_a: int) -> dict[str, Any]:
    power_dbm = whole_dbm(prs.epre_dbm)
    if not _LEAST_DBM <= power_dbm <= _MOST_DBM:
        advice = f"set its max_epre_dbm to {_MOST_DBM}" if power_dbm > 0 else "raise its min_power_dbm"
        message = (
            f"{ru_id!r} has an EPRE of {prs.epre_dbm:.2f} dBm, and F1AP carries {_LEAST_DBM} to {_MOST_DBM}; "
            f"{advice}, and allocate again"
        )
        raise InvalidInputError(Fault("", message))
    resource_set = {
        "pRSResourceSetID": 0,
        "subcarrierSpacing": f"kHz{spacing_khz:g}",
        "pRSbandwidth": (prs.prbs - 20) // 4,
        "startPRB": prs.start_prb,
        "pointA": point_a,
        "combSize": f"n{prs.comb}",
        "cPType": "normal",
        "resourceSetPeriodicity": f"n{prs.period_slots}",
        "resourceSetSlotOffset": 0,
        "resourceRepetitionFactor": "rf1",
        "resourceTimeGap": "tg1",
        "resourceNumberofSymbols": f"n{prs.comb}",
        "pRSResourceTransmitPower": power_dbm,
        "pRSResource-List": [
            {
                "pRSResourceID": index,
                "sequenceID": prs.sequence_id,
                "rEOffset": prs.re_offset,
                "resourceSlotOffset": resource.slot,
                "resourceSymbolOffset": resource.first_symbol,
            }
            for index, resource in enumerate(prs.resources)
        ],
    }
    return {"pRSResourceSet-List": [resource_set]}
