"""Dominance pruning: the few (bandwidth, symbols) options that an RU could ever want."""

import math
import threading
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached
from numpy.typing import NDArray

from sarams.radio.information import option_weight
from sarams.radio.loads import split_loads
from sarams.radio.numerology import subcarrier_count
from sarams.schema.network import Radio, Ru, Split

Menu = NDArray[np.void]
"""Options, lightest first. Once pruned, weight and DU load both rise strictly."""

MENU_ROW = np.dtype(
    [
        ("bandwidth_mhz", "f8"),
        ("symbols", "i8"),
        ("subcarriers", "i8"),
        ("fronthaul_mbps", "f8"),
        ("ru_gops", "f8"),
        ("du_gops", "f8"),
        ("weight", "f8"),
    ]
)
LOAD_TOLERANCE = 1e-12
"""Loads closer than this share of their size are equal."""

_CACHE_BYTES = 32 * 1024 * 1024
_ENTRY_OVERHEAD_BYTES = 16 * 1024
"""Charged to each entry, so that a stream of tiny menus fills the cache early and memory stays flat."""


class Capability(NamedTuple):
    """All that decides an RU's options. RUs that agree on it share one menu."""

    radio: Radio
    split: Split
    rx_antennas: int
    max_bandwidth_mhz: float
    fronthaul_mbps: float
    compute_gops: float

    @classmethod
    def of(cls, radio: Radio, ru: Ru) -> "Capability":
        # Caps that admit the same bandwidths are one capability.
        cap_mhz = ru.max_bandwidth_mhz or math.inf
        widest_mhz = max([0.0] + [mhz for mhz in radio.bandwidths_mhz if mhz <= cap_mhz])
        return cls(radio, ru.split, ru.rx_antennas, widest_mhz, ru.fronthaul_mbps, ru.compute_gops)


def _bounded_cache() -> "LRUCache[object, Menu]":
    return LRUCache(_CACHE_BYTES, getsizeof=lambda menu: menu.nbytes + _ENTRY_OVERHEAD_BYTES)


def within(load: NDArray[np.float64], limit: float) -> NDArray[np.bool_]:
    return load <= limit * (1 + LOAD_TOLERANCE)


@cached(_bounded_cache(), lock=threading.Lock())
def all_options(radio: Radio, split: Split, rx_antennas: int) -> Menu:
    """Every bandwidth with every symbol count, by rising weight; among equal weights, by falling DU load."""
    bandwidths_mhz = [mhz for mhz in radio.bandwidths_mhz if mhz >= (radio.min_bandwidth_mhz or 0)]
    symbols = np.arange(radio.min_symbols, radio.max_symbols + 1, dtype=np.float64)
    grid = np.empty((len(bandwidths_mhz), len(symbols)), MENU_ROW)
    for row, bandwidth_mhz in zip(grid, bandwidths_mhz, strict=True):
        row["bandwidth_mhz"] = bandwidth_mhz
        row["symbols"] = symbols
        row["subcarriers"] = subcarrier_count(radio, bandwidth_mhz)
        row["weight"] = option_weight(bandwidth_mhz, symbols)
        row["fronthaul_mbps"], row["ru_gops"], row["du_gops"] = split_loads(
            radio, split, rx_antennas, bandwidth_mhz, symbols
        )
    options = grid.ravel()
    options = options[np.lexsort((-options["du_gops"], options["weight"]))]
    options.flags.writeable = False
    return options


@cached(_bounded_cache(), lock=threading.Lock(), info=True)
def pruned_menu(capability: Capability) -> Menu:
    """The paper's S_k^P: the feasible options that load the DU less than every stronger one does."""
    options = all_options(capability.radio, capability.split, capability.rx_antennas)
    feasible = np.flatnonzero(
        (options["bandwidth_mhz"] <= capability.max_bandwidth_mhz)
        & within(options["fronthaul_mbps"], capability.fronthaul_mbps)
        & within(options["ru_gops"], capability.compute_gops)
    )
    du_gops = options["du_gops"][feasible]
    least_among_stronger = np.append(np.minimum.accumulate(du_gops[::-1])[::-1], np.inf)[1:]
    menu: Menu = options[feasible[du_gops < least_among_stronger * (1 - LOAD_TOLERANCE)]]
    menu.flags.writeable = False
    return menu
