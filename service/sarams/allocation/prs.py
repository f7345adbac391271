"""An answer's places in the contract's terms."""

import functools
from typing import NamedTuple

import numpy as np

from sarams.allocation.notices import notice_about
from sarams.allocation.state import NetworkState
from sarams.arrays import Mask
from sarams.radio.grid import FEWEST_PRBS, PRB_STEP, Grid
from sarams.radio.physics import dbm
from sarams.schema.allocation import FramedRuAllocation, Limit, Notice, Prs, Reserved, Resource, RuAllocation
from sarams.solver.carrier import NO_SPOT, Carrier, Places, has_room
from sarams.solver.search.solution import Solution

_AT_LIMIT_DB = 5e-4
"""A solve stops just inside its limits."""


class Placed(NamedTuple):
    rus: list[RuAllocation]
    reserved: Reserved | None
    notices: list[Notice]


@functools.lru_cache(maxsize=256)
def _timing(grid: Grid, symbols: int) -> tuple[list[Resource], int]:
    """The resources, and the least spacing of their slots."""
    resources = [Resource(**block._asdict()) for block in grid.resources(symbols)]
    return resources, grid.slot_spacing(symbols) if symbols else 0


def with_places(state: NetworkState, solution: Solution, rus: list[RuAllocation]) -> Placed:
    grid, carrier, places = state.model.grid, state.carrier, solution.places
    if not (grid and carrier and places):
        return Placed(rus, None, [])
    is_hemmed_in = _is_hemmed_in(carrier, places).tolist()
    framed: list[RuAllocation] = []
    slow_ids = []
    for k, (ru, prepared, spot) in enumerate(zip(rus, state.rus, places.spots.tolist(), strict=True)):
        limits: list[Limit] = ["carrier"] if is_hemmed_in[k] and prepared.is_usable else []
        prs = None
        if spot != NO_SPOT:
            prbs = PRB_STEP * int(places.widths[k])
            resources, slot_spacing = _timing(grid, ru.symbols)
            lane, start = divmod(spot, carrier.lane_length)
            epre_dbm = dbm(ru.power_w / grid.elements_a_symbol(prbs))
            if (most_dbm := prepared.settings.max_epre_dbm) is not None:
                limits += ["max_epre"] if epre_dbm >= most_dbm - _AT_LIMIT_DB else []
                epre_dbm = min(epre_dbm, most_dbm)
            slow_ids += [ru.id] if slot_spacing > 1 else []
            prs = Prs(
                start_prb=PRB_STEP * start,
                prbs=prbs,
                comb=carrier.lane_count,
                re_offset=lane,
                sequence_id=state.sequence_ids[k],
                epre_dbm=epre_dbm,
                max_radial_m_per_s=grid.max_radial_m_per_s(slot_spacing),
                period_slots=grid.period_slots,
                resources=resources,
            )
        framed.append(
            FramedRuAllocation.model_validate(vars(ru) | {"prs": prs, "limited_by": ru.limited_by + limits})
        )
    most_symbols = max((ru.symbols for ru in framed if ru.prs), default=0)
    reserved = Reserved(period_slots=grid.period_slots, resources=_timing(grid, most_symbols)[0])
    return Placed(framed, reserved, _folding_notices(framed, slow_ids))


def _is_hemmed_in(carrier: Carrier, places: Places) -> Mask:
    """Whether the others leave an RU no place for the next wider channel, or a silent one none at all."""
    wider = np.maximum(
        carrier.widths.searchsorted(places.widths, side="right"),
        carrier.widths.searchsorted(FEWEST_PRBS // PRB_STEP),
    )
    has_wider = wider < len(carrier.widths)
    return np.asarray(has_wider & ~has_room(carrier, places, carrier.widths[wider * has_wider]))


def _folding_notices(rus: list[RuAllocation], slow_ids: list[str]) -> list[Notice]:
    least_m_per_s = min((ru.prs.max_radial_m_per_s for ru in rus if ru.prs), default=0)
    advice = " Raise radio.min_symbols until each RU sends in neighbouring slots."
    after = (
        f" sends in no two neighbouring slots, so radial speeds fold from {least_m_per_s:.3g} m/s.{advice}"
    )
    return notice_about("speeds_fold", slow_ids, "The PRS of ", after)
