"""What must hold of an allocation before it is written in any format."""

import math
from collections.abc import Iterator

from sarams.errors import Fault, InvalidInputError
from sarams.radio.grid import FEWEST_PRBS, PRB_STEP
from sarams.radio.models import model_of, radio_of
from sarams.radio.nr import NrModel
from sarams.schema.allocation import Allocation, Prs
from sarams.schema.base import first_repeat
from sarams.schema.frame import MAX_RESOURCES, SEQUENCE_IDS
from sarams.schema.network import Network

_SPACINGS_KHZ = (15, 30, 60, 120)
_LAST_SLOT_OFFSET = 511
_SAME_NETWORK = "give the network that the allocation was made for, or allocate again"


def checked_model(allocation: Allocation, network: Network) -> NrModel:
    """The network's radio model, if the allocation is one of its answers and both formats can carry it."""
    if allocation.reserved is None:
        raise InvalidInputError(
            Fault("", "It gives the RUs no place in a carrier; set the network's frame, and allocate again")
        )
    model = model_of(radio_of(network))
    if not (isinstance(model, NrModel) and model.grid):
        raise InvalidInputError(Fault("", f"It has a frame, and the network has none; {_SAME_NETWORK}"))
    if fault := next(_faults(allocation, network, model), None):
        raise InvalidInputError(fault)
    return model


def _faults(allocation: Allocation, network: Network, model: NrModel) -> Iterator[Fault]:
    if allocation.model != network.radio.model:
        yield Fault("model", f"is not the network's {network.radio.model!r}; {_SAME_NETWORK}")
    if (spacing_khz := network.radio.subcarrier_spacing_khz) not in _SPACINGS_KHZ:
        yield Fault(
            "",
            f"PRS cannot be configured at {spacing_khz:g} kHz; "
            "set radio.subcarrier_spacing_khz to 120 or less, and allocate again",
        )
    if (repeat := first_repeat([ru.id for ru in allocation.rus])) is not None:
        yield Fault(f"rus[{repeat}].id", "is listed twice; remove one")
    known_ids = {ru.id for ru in network.rus}
    for k, ru in enumerate(allocation.rus):
        if ru.id not in known_ids:
            yield Fault(f"rus[{k}].id", f"{ru.id!r:.140} is no RU of the network; {_SAME_NETWORK}")
        if ru.prs is None:
            if ru.power_w:
                yield Fault(f"rus[{k}].prs", "is missing, though the RU has power; allocate again")
        elif len(ru.prs.resources) > MAX_RESOURCES:
            message = f"are more than the {MAX_RESOURCES} of a resource set; allocate again"
            yield Fault(f"rus[{k}].prs.resources", message)
        elif field := _foreign_field(ru.prs, ru.symbols, model):
            yield Fault(f"rus[{k}].prs.{field}", f"cannot come from this radio and frame; {_SAME_NETWORK}")
        elif (slot := ru.prs.resources[-1].slot) > _LAST_SLOT_OFFSET:
            yield Fault(
                f"rus[{k}].prs.resources",
                f"reach slot {slot}, and a resource's slot offset ends at {_LAST_SLOT_OFFSET}; "
                "give frame.tdd a shorter period, such as 5, 10 or 20 slots, and allocate again",
            )


def _foreign_field(prs: Prs, symbols: int, model: NrModel) -> str | None:
    """The first that no answer for this radio and frame could hold."""
    grid = model.grid
    assert grid
    resources = [(resource.slot, resource.first_symbol) for resource in prs.resources]
    fits = {
        "comb": prs.comb == grid.frame.comb,
        "period_slots": prs.period_slots == grid.period_slots,
        "resources": bool(resources) and resources == grid.resources(symbols),
        "prbs": prs.prbs in range(FEWEST_PRBS, model.carrier_prbs() + 1, PRB_STEP),
        "start_prb": 0 <= prs.start_prb <= model.carrier_prbs() - prs.prbs,
        "re_offset": 0 <= prs.re_offset < prs.comb,
        "sequence_id": 0 <= prs.sequence_id < SEQUENCE_IDS,
    }
    if field := next((field for field, is_right in fits.items() if not is_right), None):
        return field
    # An answer states neither its carrier nor its spacing, but this speed follows from both.
    speed_m_per_s = grid.max_radial_m_per_s(grid.slot_spacing(symbols))
    return None if math.isclose(prs.max_radial_m_per_s, speed_m_per_s, rel_tol=1e-6) else "max_radial_m_per_s"
