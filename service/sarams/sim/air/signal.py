"""One RU's positioning reference signal over a sensing frame (3GPP TS 38.211, 5.2.1 and 7.4.1.7)."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from sarams.arrays import Complexes, Floats, Indices
from sarams.radio.channels import SUBCARRIERS_A_BLOCK
from sarams.radio.grid import COMB_OFFSETS
from sarams.schema.allocation import Prs
from sarams.schema.frame import SYMBOLS_A_SLOT
from sarams.schema.network import Radio

CYCLIC_PREFIX_SHARE = 144 / 2048
_LONGER_PREFIX_S = 16 / 30.72e6
"""Added to the first symbol of each half millisecond."""
_REGISTER_BITS = 31
_DISCARDED_BITS = 1600


def gold_bits(c_init: Indices, count: int) -> NDArray[np.int8]:
    """Shape (seeds, count)."""
    x1, x2 = np.zeros((2, _DISCARDED_BITS + count, len(c_init)), np.int8)
    x1[0] = 1
    x2[:_REGISTER_BITS] = c_init >> np.arange(_REGISTER_BITS)[:, None] & 1
    for n in range(len(x1) - _REGISTER_BITS):
        x1[n + _REGISTER_BITS] = x1[n + 3] ^ x1[n]
        x2[n + _REGISTER_BITS] = x2[n + 3] ^ x2[n + 2] ^ x2[n + 1] ^ x2[n]
    return np.asarray((x1 ^ x2)[_DISCARDED_BITS:].T)


def prs_c_init(sequence_id: int, symbols: Indices) -> Indices:
    """`symbols` are counted from the start of a radio frame of 10 ms."""
    high, low = divmod(sequence_id, 1024)
    return (2**22 * high + 2**10 * (symbols + 1) * (2 * low + 1) + low) % 2**31


class Signal(NamedTuple):
    """The resource elements that an RU sends, with a row for each of its symbols."""

    comb: int
    symbols: Indices
    """Counted from the start of the sensing frame."""
    times_s: Floats
    """From the middle of the sensing frame."""
    subcarriers: Indices
    """Shape (symbols, elements), counted from the carrier's lowest."""
    values: Complexes
    """QPSK of unit power, in the same shape."""

    @classmethod
    def of(cls, radio: Radio, prs: Prs) -> Self:
        period_symbols = SYMBOLS_A_SLOT * prs.period_slots
        firsts = [
            period + SYMBOLS_A_SLOT * resource.slot + resource.first_symbol
            for period in range(0, radio.max_symbols, period_symbols)
            for resource in prs.resources
        ]
        firsts = [first for first in firsts if first < radio.max_symbols]
        symbols = np.add.outer(firsts, np.arange(prs.comb)).ravel()
        offsets = (prs.re_offset + np.tile(COMB_OFFSETS[prs.comb], len(firsts))) % prs.comb
        # The sequence starts at the carrier's lowest subcarrier, wherever the RU's resource blocks do.
        a_block = SUBCARRIERS_A_BLOCK // prs.comb
        m = np.arange(a_block * prs.start_prb, a_block * (prs.start_prb + prs.prbs))

        symbols_a_ms = SYMBOLS_A_SLOT * round(radio.subcarrier_spacing_khz / 15)
        signs = 1 - 2 * gold_bits(prs_c_init(prs.sequence_id, symbols % (10 * symbols_a_ms)), 2 * m[-1] + 2)
        values = (signs[:, 2 * m] + 1j * signs[:, 2 * m + 1]) / np.sqrt(2)

        symbol_s = (1 + CYCLIC_PREFIX_SHARE) / (radio.subcarrier_spacing_khz * 1e3)
        times_s = (symbols + 0.5) * symbol_s + (2 * symbols // symbols_a_ms + 1) * _LONGER_PREFIX_S
        middle_s = radio.max_symbols / symbols_a_ms * 1e-3 / 2
        return cls(prs.comb, symbols, times_s - middle_s, prs.comb * m + offsets[:, None], values)

    def on_elements_of(self, other: "Signal") -> Complexes:
        """What this puts on the resource elements that the other RU listens to."""
        size = [max(ours.max(), theirs.max()) + 1 for ours, theirs in zip(self._at, other._at, strict=True)]
        grid = np.zeros(size, np.complex128)
        grid[self._at] = self.values
        return np.asarray(grid[other._at])

    @property
    def _at(self) -> tuple[Indices, Indices]:
        return self.symbols[:, None], self.subcarriers
