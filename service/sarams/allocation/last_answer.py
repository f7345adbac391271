"""What an engine remembers of an answer, for the next report."""

import itertools
from dataclasses import dataclass

import numpy as np

from sarams.allocation.state import NetworkState
from sarams.arrays import Floats, Indices
from sarams.solver.power import Waveforms


@dataclass(slots=True)
class LastAnswer:
    state: NetworkState
    choice: Indices
    waveforms: Waveforms
    power: Floats
    turn: int
    """The RU with which it began to look for one to probe."""
    next_turn: int

    def waveforms_in(self, state: NetworkState) -> Waveforms:
        """In that state's order of RUs. One that is new since then has a weight that no option has."""
        if state.ru_ids == self.state.ru_ids:
            return self.waveforms
        before = {ru_id: k for k, ru_id in enumerate(self.state.ru_ids)}
        places = [before.get(ru_id, -1) for ru_id in state.ru_ids]
        return Waveforms(*(np.append(column, -1)[places] for column in self.waveforms))


def changed_ids(state: NetworkState, waveforms: Waveforms, last: Waveforms | None) -> list[str]:
    """The RUs whose bandwidth or symbols differ from the last answer's. With none, all."""
    if last is None:
        return state.ru_ids
    is_changed = (waveforms.weight != last.weight) | (waveforms.symbols != last.symbols)
    return list(itertools.compress(state.ru_ids, is_changed.tolist()))
