"""What an engine remembers of an answer, for the next report."""

import itertools
from dataclasses import dataclass

import numpy as np

from sarams.allocation.state import NetworkState
from sarams.arrays import Floats, Indices
from sarams.solver.carrier import NO_SPOT, Places
from sarams.solver.power import Waveforms
from sarams.solver.search.solution import Solution


@dataclass(slots=True)
class LastAnswer:
    state: NetworkState
    choice: Indices
    waveforms: Waveforms
    power: Floats
    turn: int
    """The RU with which it began to look for one to probe."""
    next_turn: int
    places: Places | None

    def waveforms_in(self, state: NetworkState) -> Waveforms:
        """In that state's order of RUs. One that is new since then has a weight that no option has."""
        if state.ru_ids == self.state.ru_ids:
            return self.waveforms
        return Waveforms(*(np.append(column, -1)[self._indices_for(state)] for column in self.waveforms))

    def places_in(self, state: NetworkState) -> Places | None:
        """Likewise. None if there is no carrier, or it is another."""
        if not (self.places and state.carrier) or _layout(state) != _layout(self.state):
            return None
        indices = self._indices_for(state)
        return Places(
            np.append(self.places.spots, NO_SPOT)[indices], np.append(self.places.widths, 0)[indices]
        )

    def _indices_for(self, state: NetworkState) -> list[int]:
        before = {ru_id: k for k, ru_id in enumerate(self.state.ru_ids)}
        return [before.get(ru_id, -1) for ru_id in state.ru_ids]

    def changed_ids(self, state: NetworkState, solution: Solution) -> list[str]:
        """The RUs whose bandwidth, symbols or place differ from these."""
        waveforms, last = solution.waveforms, self.waveforms_in(state)
        is_changed = (waveforms.weight != last.weight) | (waveforms.symbols != last.symbols)
        if solution.places or self.places:
            if not (solution.places and (places := self.places_in(state))):
                return state.ru_ids
            is_changed |= solution.places.spots != places.spots
            if state.sequence_ids != self.state.sequence_ids:
                is_changed |= (
                    np.append(self.state.sequence_ids, -1)[self._indices_for(state)] != state.sequence_ids
                )
        return list(itertools.compress(state.ru_ids, is_changed.tolist()))


def _layout(state: NetworkState) -> object:
    """All that a place's meaning depends on."""
    radio, grid = state.model.radio, state.model.grid
    timing = grid and grid.frame.model_dump(exclude={"reuse_distance_m"})
    return timing, radio.max_symbols, radio.subcarrier_spacing_khz, radio.bandwidths_mhz
