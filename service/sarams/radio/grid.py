"""The resources that a frame offers to PRS (3GPP TS 38.211, 7.4.1.7).

A *block* is `comb` downlink symbols in one slot. An RU takes the same first few blocks of every TDD pattern.
"""

import itertools
from typing import NamedTuple, get_args

from pydantic_core import PydanticCustomError

from sarams.radio.channels import SUBCARRIERS_A_BLOCK
from sarams.radio.physics import SPEED_OF_LIGHT_M_PER_S
from sarams.schema.base import refusal
from sarams.schema.frame import MAX_RESOURCES, SYMBOLS_A_SLOT, Comb, Frame
from sarams.schema.limits import MAX_SYMBOLS
from sarams.schema.network import Radio

PRB_STEP = 4
FEWEST_PRBS = 24
COMB_OFFSETS = {
    2: (0, 1),
    4: (0, 2, 1, 3),
    6: (0, 3, 1, 4, 2, 5),
    12: (0, 6, 3, 9, 1, 7, 4, 10, 2, 8, 5, 11),
}
"""Added to `re_offset` in each symbol of a block."""
_PERIODS_MS = (4, 5, 8, 10, 16, 20, 32, 40, 64, 80, 160, 320, 640, 1280, 2560, 5120, 10240)


class FramedRadio(Radio):
    """All that decides a waveform in a network with a frame."""

    frame: Frame


class Block(NamedTuple):
    slot: int
    first_symbol: int


def downlink_symbols(frame: Frame, slot: int) -> int:
    """At the start of this slot."""
    return {"D": SYMBOLS_A_SLOT, "S": frame.special_symbols, "U": 0}[frame.tdd[slot % len(frame.tdd)]]


def _blocks_of(frame: Frame) -> list[Block]:
    """One pattern's, by first symbol and then by slot, which spreads them in time."""
    return [
        Block(slot, first_symbol)
        for first_symbol in range(frame.control_symbols, SYMBOLS_A_SLOT, frame.comb)
        for slot in range(len(frame.tdd))
        if first_symbol + frame.comb <= downlink_symbols(frame, slot)
    ]


class Grid:
    def __init__(self, radio: Radio, frame: Frame) -> None:
        self.frame = frame
        self._radio = radio
        self._slots_a_ms = round(radio.subcarrier_spacing_khz / 15)
        self.periods_slots = [self._slots_a_ms * period_ms for period_ms in _PERIODS_MS]
        """All that PRS may have."""
        self.period_slots = next((slots for slots in self.periods_slots if slots % len(frame.tdd) == 0), 0)
        """The shortest of those that holds whole patterns."""
        self._patterns_a_period = self.period_slots // len(frame.tdd)
        self._blocks = _blocks_of(frame)[: MAX_RESOURCES // max(self._patterns_a_period, 1)]
        self.symbol_step = frame.comb * (radio.max_symbols // (SYMBOLS_A_SLOT * len(frame.tdd)))
        """What one more block in each pattern adds to a frame."""
        self.most_symbols = self.symbol_step * len(self._blocks)

    def resources(self, symbols: int) -> list[Block]:
        """Those of one period, in order of time."""
        starts = range(0, self.period_slots, len(self.frame.tdd))
        taken = self._blocks[: symbols // self.symbol_step]
        return sorted(Block(start + slot, first_symbol) for start in starts for slot, first_symbol in taken)

    def slot_spacing(self, symbols: int) -> int:
        """The least between two slots in which an RU sends."""
        slots = sorted({block.slot for block in self.resources(symbols)})
        return min(b - a for a, b in itertools.pairwise([*slots, slots[0] + self.period_slots]))

    def max_radial_m_per_s(self, slot_spacing: int) -> float:
        """Faster radial speeds fold."""
        wavelength_m = SPEED_OF_LIGHT_M_PER_S / (self._radio.carrier_ghz * 1e9)
        return wavelength_m / (4 * slot_spacing * 1e-3 / self._slots_a_ms)

    def elements_a_symbol(self, prbs: int) -> int:
        """The resource elements over which an RU's power is spread."""
        return SUBCARRIERS_A_BLOCK * prbs // self.frame.comb

    def refusal(self) -> PydanticCustomError | None:
        """What to change in the network, if no RU could sense in this frame."""
        frame, radio = self.frame, self._radio
        if not self.period_slots:
            periods = ", ".join(map(str, self.periods_slots[:6]))
            message = (
                f"has {len(frame.tdd)} slots, which divide no period of PRS ({periods} and so on); "
                "write out a whole period, such as 5, 10 or 20 slots"
            )
            return refusal(message, "frame", "tdd")
        if not self._blocks:
            return self._lack_of_blocks()
        pattern_symbols = SYMBOLS_A_SLOT * len(frame.tdd)
        if spare := radio.max_symbols % pattern_symbols:
            nearest = (radio.max_symbols - spare, radio.max_symbols - spare + pattern_symbols)
            choices = " or ".join(str(symbols) for symbols in nearest if 0 < symbols <= MAX_SYMBOLS)
            advice = f"use {choices}" if choices else "shorten frame.tdd"
            message = f"must hold whole TDD patterns of {pattern_symbols} symbols; {advice}"
            return refusal(message, "radio", "max_symbols")
        if radio.min_symbols > self.most_symbols:
            message = f"is more than the frame's blocks hold; lower it to {self.most_symbols} or less"
            return refusal(message, "radio", "min_symbols")
        return None

    def _lack_of_blocks(self) -> PydanticCustomError:
        frame = self.frame
        longest = max(downlink_symbols(frame, slot) for slot in range(len(frame.tdd)))
        ways = [f"comb {comb}" for comb in get_args(Comb)[::-1] if frame.control_symbols + comb <= longest][
            :1
        ]
        if longest >= frame.comb:
            ways.append(f"control_symbols {longest - frame.comb}")
        advice = f"use {' or '.join(ways)}" if ways else "give tdd a D, as in 'DDDSU'"
        return refusal(f"leaves no {frame.comb} downlink symbols in a row for a block; {advice}", "frame")
