"""The `prs_config` section of an OpenAirInterface gNB's configuration file.

It follows that project's source at 2024.w12: `prs_nr_paramdef.h`, `RCconfig_nr_prs` and `nr_generate_prs`.
"""

import json
from collections.abc import Iterator

from sarams.radio.channels import SUBCARRIERS_A_BLOCK
from sarams.schema.allocation import Prs

_VALIDATED_COMBS = (2, 4)


def prs_config(ru_id: str, prs: Prs | None, carrier_prbs: int) -> str:
    """A silent RU's section turns its PRS off."""
    name = json.dumps(ru_id)  # one line of ASCII, whatever the id holds
    if prs:
        comments = [
            f"RU {name}, on a carrier of {carrier_prbs} PRBs.",
            f"There is no field for power: set the radio's gain for an EPRE of {prs.epre_dbm:.2f} dBm.",
            *cautions(prs, carrier_prbs),
        ]
    else:
        comments = [f"RU {name} is silent."]
    fields = _fields(prs) if prs else {"NumPRSResources": 0}
    settings = [f"  {field} = {value};" for field, value in fields.items()]
    return "\n".join([*(f"# {comment}" for comment in comments), "prs_config = ({", *settings, "});"])


def cautions(prs: Prs, carrier_prbs: int) -> Iterator[str]:
    """What the gNB takes without complaint, and may not send as it was meant."""
    if prs.comb not in _VALIDATED_COMBS:
        yield (
            f"OpenAirInterface's gNB maps comb {prs.comb}, but only 2 and 4 are validated, "
            "and its UE stops at any other; set frame.comb to 4 for those."
        )
    # Its mapper wraps around the FFT only after it has written a symbol's first element.
    if SUBCARRIERS_A_BLOCK * prs.start_prb + prs.comb > SUBCARRIERS_A_BLOCK * carrier_prbs // 2:
        yield (
            "In a PRS that starts above the carrier's centre, OpenAirInterface 2024.w12 sends "
            "each symbol's first element one symbol late; check nr_generate_prs in your version."
        )


def _fields(prs: Prs) -> dict[str, int | list[int]]:
    """Every list is read for each resource with no check of its length, so none may be shorter."""
    count = len(prs.resources)
    return {
        "NumPRSResources": count,
        "PRSResourceSetPeriod": [prs.period_slots, 0],
        "PRSResourceOffset": [resource.slot for resource in prs.resources],
        "SymbolStart": [resource.first_symbol for resource in prs.resources],
        "NumPRSSymbols": [prs.comb] * count,
        "NumRB": prs.prbs,
        "RBOffset": prs.start_prb,
        "CombSize": prs.comb,
        "REOffset": [prs.re_offset] * count,
        "NPRS_ID": [prs.sequence_id] * count,
        "PRSResourceRepetition": 1,  # its default, 0, sends nothing
        "PRSResourceTimeGap": 1,
        "MutingPattern1": [],
        "MutingPattern2": [],
        "MutingBitRepetition": 1,
    }
