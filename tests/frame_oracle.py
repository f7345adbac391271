"""The frame's rules written a second time, sharing no code with the product: by resource elements."""

import itertools
import math

import numpy as np
import pytest

FRAME = {"tdd": "DDDSU", "special_symbols": 10, "control_symbols": 2, "comb": 6, "reuse_distance_m": None}
STAGGER = {2: [0, 1], 4: [0, 2, 1, 3], 6: [0, 3, 1, 4, 2, 5], 12: [0, 6, 3, 9, 1, 7, 4, 10, 2, 8, 5, 11]}
PERIODS_AT_30_KHZ = [2 * n for n in (4, 5, 8, 10, 16, 20, 32, 40, 64, 80, 160, 320, 640)]


def is_free(frame, slot, symbol):
    letter = frame["tdd"][slot % len(frame["tdd"])]
    return frame["control_symbols"] <= symbol < {"D": 14, "S": frame["special_symbols"], "U": 0}[letter]


def blocks(frame):
    """One pattern's (slot, first symbol), in the order in which an RU takes them."""
    firsts = range(frame["control_symbols"], 14, frame["comb"])
    every = [(slot, first) for first in firsts for slot in range(len(frame["tdd"]))]
    period = next(slots for slots in PERIODS_AT_30_KHZ if slots % len(frame["tdd"]) == 0)
    usable = [(slot, first) for slot, first in every if is_free(frame, slot, first + frame["comb"] - 1)]
    return usable[: 64 * len(frame["tdd"]) // period]


def symbol_counts(radio):
    frame = radio["frame"]
    step = frame["comb"] * radio["max_symbols"] // (14 * len(frame["tdd"]))
    return [m for m in range(step, step * len(blocks(frame)) + 1, step) if m >= radio["min_symbols"]]


def may_share(frame, first, second):
    if not (frame["reuse_distance_m"] and first.get("position") and second.get("position")):
        return False
    places = [(ru["position"]["x_m"], ru["position"]["y_m"]) for ru in (first, second)]
    return math.dist(*places) >= frame["reuse_distance_m"]


def elements(radio, prs, carrier_prbs):
    """Shape (symbols, subcarriers) of one period: true where the RU sends."""
    grid = np.zeros((14 * prs["period_slots"], 12 * carrier_prbs), bool)
    assert 0 <= prs["start_prb"] <= carrier_prbs - prs["prbs"]
    assert 0 <= prs["re_offset"] < prs["comb"] == radio["frame"]["comb"]
    first, end = 12 * prs["start_prb"], 12 * (prs["start_prb"] + prs["prbs"])
    for resource, (n, shift) in itertools.product(prs["resources"], enumerate(STAGGER[prs["comb"]])):
        slot, symbol = resource["slot"], resource["first_symbol"] + n
        assert is_free(radio["frame"], slot, symbol)
        grid[14 * slot + symbol, first + (prs["re_offset"] + shift) % prs["comb"] : end : prs["comb"]] = True
    return grid


def _times(prs):
    return {(resource["slot"], resource["first_symbol"]) for resource in prs["resources"]}


def _check_ru(radio, ru, given, grid):
    prs, frame = given["prs"], radio["frame"]
    assert prs["period_slots"] in PERIODS_AT_30_KHZ
    assert prs["period_slots"] % len(frame["tdd"]) == 0
    assert len(prs["resources"]) <= 64
    assert prs["prbs"] in range(24, 273, 4)
    sending = grid.any(axis=1)
    assert sending.sum() * radio["max_symbols"] == given["symbols"] * len(grid)
    assert grid.any(axis=0).sum() == given["subcarriers"]
    in_pattern = {(slot % len(frame["tdd"]), first) for slot, first in _times(prs)}
    assert in_pattern == set(blocks(frame)[: len(in_pattern)])
    (elements_a_symbol,) = set(grid[sending].sum(axis=1))
    epre_dbm = 10 * math.log10(1000 * given["power_w"] / elements_a_symbol)
    assert prs["epre_dbm"] == pytest.approx(epre_dbm, abs=1e-9)
    assert prs["epre_dbm"] <= ru.get("max_epre_dbm", math.inf)
    slots = sorted({slot + repeat * prs["period_slots"] for slot, _ in _times(prs) for repeat in (0, 1)})
    wavelength_m = 0.299792458 / radio.get("carrier_ghz", 3.5)
    assert prs["max_radial_m_per_s"] == pytest.approx(wavelength_m / (4 * min(np.diff(slots)) * 0.5e-3))


def check_places(radio, rus, answer, carrier_prbs):
    assert [given["prs"] is None for given in answer["rus"]] == [
        given["power_w"] == 0 for given in answer["rus"]
    ]
    lit = []
    for ru, given in zip(rus, answer["rus"], strict=True):
        if prs := given["prs"]:
            assert prs["period_slots"] == answer["reserved"]["period_slots"]
            grid = elements(radio, prs, carrier_prbs)
            _check_ru(radio, ru, given, grid)
            lit.append((ru, prs, np.packbits(grid)))
    for (ru, prs, bits), (other, other_prs, other_bits) in itertools.combinations(lit, 2):
        assert may_share(radio["frame"], ru, other) or not (bits & other_bits).any(), (ru["id"], other["id"])
        assert prs["sequence_id"] != other_prs["sequence_id"]
    assert _times(answer["reserved"]) == set().union(*(_times(prs) for _, prs, _ in lit))


def can_be_placed(frame, rus, prbs, carrier_prbs):
    """By trying every lane, and every start that is a multiple of four, for each RU in turn."""

    def place(taken):
        k = len(taken)
        if k == len(rus):
            return True
        if not prbs[k]:
            return place([*taken, None])
        rivals = [j for j in range(k) if prbs[j] and not may_share(frame, rus[j], rus[k])]
        return any(
            all(taken[j][0] != lane or not -prbs[k] < start - taken[j][1] < prbs[j] for j in rivals)
            and place([*taken, (lane, start)])
            for lane in range(frame["comb"])
            for start in range(0, carrier_prbs - prbs[k] + 1, 4)
        )

    return place([])
