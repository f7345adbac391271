"""What is left to do in a carrier once the solver has answered."""

from dataclasses import replace

import numpy as np

from sarams.allocation.notices import notice_about
from sarams.allocation.state import NetworkState
from sarams.allocation.watch.watch import Watch
from sarams.solver.carrier import NO_SPOT, Places, near_to, place
from sarams.solver.search.solution import Solution


def with_kept_floors(state: NetworkState, solution: Solution, watch: Watch | None) -> NetworkState:
    """Without what the solver had to give up of the floors. The state is `at_rows`, and so a copy."""
    kept = solution.fleet.rus
    is_lowered = kept["lower_power"] < [ru.min_power_w for ru in state.rus]
    if is_lowered.any():
        floors_w = kept["lower_power"].tolist()
        state.rus = [
            replace(ru, min_power_w=min(ru.min_power_w, w)) for ru, w in zip(state.rus, floors_w, strict=True)
        ]
        ids = [state.ru_ids[k] for k in np.flatnonzero(is_lowered)]
        finding = "The carrier has no place, within max_epre_dbm, for the min_power_dbm of "
        advice = ". Raise frame.comb, or set frame.reuse_distance_m."
        state.notices = state.notices + notice_about("floor_without_place", ids, finding, advice)
    if watch and state.cover and (kept["least_energy"] < state.cover.floors.energy).any():
        state.cover = watch.cover_under(state, kept["least_energy"].copy())
    return state


def with_ceilings(state: NetworkState, solution: Solution) -> Solution:
    """For adding power: its fleet lets no RU exceed its channel's ceiling, or send with no place."""
    carrier, places = state.carrier, solution.places
    if not (carrier and places):
        return solution
    channels = state.full_menu.catalogue.entries[0]["channel"][solution.rows]
    places = Places(places.spots.copy(), np.where(solution.waveforms.symbols, carrier.widths[channels], 0))
    place(carrier, places, np.flatnonzero((places.spots == NO_SPOT) & (places.widths > 0)))
    ceilings_w = carrier.ceilings[np.arange(len(channels)), channels] * (places.spots != NO_SPOT)
    rus = solution.fleet.rus.copy()
    rus["upper_power"] = np.minimum(rus["upper_power"], ceilings_w)
    return replace(solution, fleet=solution.fleet._replace(rus=rus), places=places)


def settled(state: NetworkState, solution: Solution, last: Places | None) -> Solution:
    """With places for the lit RUs alone, as near as may be to their last."""
    if not (state.carrier and solution.places):
        return solution
    is_lit = solution.power > 0
    places = Places(np.where(is_lit, solution.places.spots, NO_SPOT), solution.places.widths * is_lit)
    return replace(solution, places=near_to(state.carrier, places, last) if last else places)
