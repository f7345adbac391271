"""What an allocation from anywhere breaks of the frame."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from sarams.allocation.state import NetworkState
from sarams.radio.channels import SUBCARRIERS_A_BLOCK
from sarams.radio.grid import COMB_OFFSETS, PRB_STEP, Grid, downlink_symbols
from sarams.schema.allocation import RuLoad
from sarams.schema.evaluation import BrokenLimit, PrsSetting, RuSetting, Violation
from sarams.schema.frame import SYMBOLS_A_SLOT
from sarams.solver.carrier import Carrier, packed


def frame_violations(
    state: NetworkState, settings: Sequence[RuSetting], loads: Sequence[RuLoad]
) -> Iterator[Violation]:
    grid, carrier = state.model.grid, state.carrier
    if not (grid and carrier):
        return
    lit = [k for k, load in enumerate(loads) if load.power_w and load.active]
    sent = {k: prs for k in lit if (prs := settings[k].prs)}
    for k in lit:
        load = loads[k]
        if k in sent:
            yield from _placing_faults(state, grid, load, sent[k])
        elif sent:
            yield _violation("prs", load.id, "is lit and has no prs, though other RUs have one")
        elif load.symbols % grid.symbol_step:
            yield _violation(
                "prs", load.id, f"has {load.symbols} symbols, which is no multiple of {grid.symbol_step}"
            )
    if sent:
        yield from _collisions(carrier, sent, state.ru_ids)
        return
    widths = np.zeros(len(loads), np.int64)
    widths[lit] = [math.ceil((loads[k].prbs or 1) / PRB_STEP) for k in lit]
    if not packed(carrier, widths):
        message = "No places were found in which these bandwidths do not collide. Give each lit RU its prs."
        yield Violation(limit="collision", id=None, value=None, allowed=None, message=message)


def _violation(limit: BrokenLimit, ru_id: str, finding: str) -> Violation:
    return Violation(limit=limit, id=ru_id, value=None, allowed=None, message=f"RU {ru_id!r} {finding}.")


def _placing_faults(state: NetworkState, grid: Grid, load: RuLoad, prs: PrsSetting) -> Iterator[Violation]:
    frame, carrier_prbs = grid.frame, state.model.carrier_prbs()
    blocks = sorted((resource.slot, resource.first_symbol) for resource in prs.resources)
    symbols = len(blocks) * prs.comb * state.model.radio.max_symbols / (SYMBOLS_A_SLOT * prs.period_slots)
    overlap = any(a[0] == b[0] and b[1] - a[1] < prs.comb for a, b in itertools.pairwise(blocks))
    faults = {
        f"has comb {prs.comb}, and the frame has {frame.comb}": prs.comb != frame.comb,
        f"has re_offset {prs.re_offset}, which must be less than its comb": prs.re_offset >= prs.comb,
        f"sends on {prs.prbs} resource blocks, and its bandwidth has {load.prbs}": prs.prbs != load.prbs,
        f"sends beyond the carrier's {carrier_prbs} resource blocks": prs.start_prb + prs.prbs > carrier_prbs,
        f"has a period of {prs.period_slots} slots, which PRS cannot": prs.period_slots
        not in grid.periods_slots,
        "has a resource beyond its period": any(slot >= prs.period_slots for slot, _ in blocks),
        "has resources that overlap": overlap,
        f"has resources for {symbols:g} symbols a frame, and not {load.symbols}": symbols != load.symbols,
    }
    yield from (_violation("prs", load.id, finding) for finding, is_found in faults.items() if is_found)
    # A period that holds no whole patterns carries a resource through several of their slots.
    stride = math.gcd(prs.period_slots, len(frame.tdd))
    for slot, first in blocks:
        free = min(downlink_symbols(frame, each) for each in range(slot % stride, len(frame.tdd), stride))
        if first < frame.control_symbols or first + prs.comb > free:
            finding = f"sends in symbols {first} to {first + prs.comb - 1} of slot {slot}"
            yield _violation("uplink", load.id, f"{finding}, which are not all free downlink symbols")
            return


def _collisions(carrier: Carrier, sent: dict[int, PrsSetting], ru_ids: Sequence[str]) -> Iterator[Violation]:
    """One for each RU that meets an earlier one."""
    rus = np.array(list(sent))
    starts = np.array([prs.start_prb for prs in sent.values()])
    ends = starts + [prs.prbs for prs in sent.values()]
    may_meet = carrier.are_rivals[np.ix_(rus, rus)] & (starts < ends[:, None]) & (ends > starts[:, None])
    elements = [_elements(prs) for prs in sent.values()]
    for n, (k, prs) in enumerate(sent.items()):
        for m in np.flatnonzero(may_meet[n, :n]).tolist():
            stride = math.gcd(prs.period_slots, sent[rus[m]].period_slots)
            if _meet(elements[n], elements[m], stride):
                finding = f"sends in the same resource elements as {ru_ids[rus[m]]!r}"
                yield _violation("collision", ru_ids[k], finding)
                break


def _elements(prs: PrsSetting) -> dict[int, int]:
    """For each slot, as bits, those of one resource block."""
    teeth = sum(1 << subcarrier for subcarrier in range(0, SUBCARRIERS_A_BLOCK, prs.comb))
    block = sum(
        teeth << (prs.re_offset + offset) % prs.comb + SUBCARRIERS_A_BLOCK * symbol
        for symbol, offset in enumerate(COMB_OFFSETS[prs.comb])
    )
    by_slot: dict[int, int] = {}
    for resource in prs.resources:
        by_slot[resource.slot] = (
            by_slot.get(resource.slot, 0) | block << SUBCARRIERS_A_BLOCK * resource.first_symbol
        )
    return by_slot


def _meet(first: dict[int, int], second: dict[int, int], stride: int) -> bool:
    """Two slots coincide sooner or later if they differ by a multiple of the periods' common divisor."""
    folded: dict[int, int] = {}
    for slot, bits in first.items():
        folded[slot % stride] = folded.get(slot % stride, 0) | bits
    return any(folded.get(slot % stride, 0) & bits for slot, bits in second.items())
