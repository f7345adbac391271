"""Dominance pruning: the few (bandwidth, symbols) options that an RU could ever want."""

import math
import threading
from typing import Any, NamedTuple

import numpy as np
from cachetools import LRUCache, cached
from numpy.typing import NDArray

from sarams.radio.information import option_weight
from sarams.radio.loads import Floats, split_loads
from sarams.radio.numerology import subcarrier_count
from sarams.schema.network import Radio, Ru, Split

Options = NDArray[np.void]
"""Rows of MENU_ROW."""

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


OWN_LIMITS = ("fronthaul", "ru_compute", "max_bandwidth", "max_symbols")
"""The limits that depend on the RU alone. A set of them is written as bits, in this order."""
OWN_LIMIT_SETS = 1 << len(OWN_LIMITS)


class Menu(NamedTuple):
    rows: Options
    """The idle option, all zeros, and then the rest, whose weight and DU load both rise strictly."""
    stronger_gops: NDArray[np.float64]
    """For each row and set of own limits, the least DU load of a stronger option that breaks just those."""
    lightest_gops: float

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes + self.stronger_gops.nbytes


IDLE_MENU = Menu(np.zeros(1, MENU_ROW), np.full((1, OWN_LIMIT_SETS), np.inf), 0.0)


def _bounded_cache() -> "LRUCache[object, Any]":
    return LRUCache(_CACHE_BYTES, getsizeof=lambda entry: entry.nbytes + _ENTRY_OVERHEAD_BYTES)


def exceeds(load: NDArray[np.float64], limit: float) -> NDArray[np.bool_]:
    return load > limit * (1 + LOAD_TOLERANCE)


def options_at(
    radio: Radio, split: Split, rx_antennas: int, bandwidth_mhz: float, symbols: Floats
) -> Options:
    options = np.empty(len(symbols), MENU_ROW)
    options["bandwidth_mhz"], options["symbols"] = bandwidth_mhz, symbols
    options["subcarriers"] = subcarrier_count(radio, bandwidth_mhz)
    options["weight"] = option_weight(radio, bandwidth_mhz, symbols)
    loads = split_loads(radio, split, rx_antennas, bandwidth_mhz, symbols)
    options["fronthaul_mbps"], options["ru_gops"], options["du_gops"] = loads
    return options


@cached(_bounded_cache(), lock=threading.Lock())
def all_options(radio: Radio, split: Split, rx_antennas: int) -> Options:
    """Every bandwidth with every symbol count, by rising weight; among equal weights, by falling DU load.

    The counts go one past `max_symbols`, to show whether that is the limit that binds.
    """
    symbols = np.arange(radio.min_symbols, radio.max_symbols + 2, dtype=np.float64)
    bandwidths_mhz = [mhz for mhz in radio.bandwidths_mhz if mhz >= (radio.min_bandwidth_mhz or 0)]
    grid = np.empty((len(bandwidths_mhz), len(symbols)), MENU_ROW)
    for row, bandwidth_mhz in zip(grid, bandwidths_mhz, strict=True):
        row[:] = options_at(radio, split, rx_antennas, bandwidth_mhz, symbols)
    options = grid.ravel()
    return options[np.lexsort((-options["du_gops"], options["weight"]))]


def _least_from_each_on(loads: Floats) -> Floats:
    """One entry more than `loads`: past the end it is infinite."""
    least: Floats = np.minimum.accumulate(np.append(loads, np.inf)[::-1])[::-1]
    return least


@cached(_bounded_cache(), lock=threading.Lock(), info=True)
def pruned_menu(capability: Capability) -> Menu:
    """The paper's S_k^P: the feasible options that load the DU less than every stronger one does."""
    options = all_options(capability.radio, capability.split, capability.rx_antennas)
    broken = (
        exceeds(options["fronthaul_mbps"], capability.fronthaul_mbps).view(np.uint8)
        | exceeds(options["ru_gops"], capability.compute_gops).view(np.uint8) << 1
        | (options["bandwidth_mhz"] > capability.max_bandwidth_mhz).view(np.uint8) << 2
        | (options["symbols"] > capability.radio.max_symbols).view(np.uint8) << 3
    )
    weights, du_gops = options["weight"], options["du_gops"]
    feasible = np.flatnonzero(broken == 0)
    kept = feasible[du_gops[feasible] < _least_from_each_on(du_gops[feasible])[1:] * (1 - LOAD_TOLERANCE)]
    rows = np.zeros(1 + len(kept), MENU_ROW)
    rows[1:] = options.take(kept)

    stronger_gops = np.full((len(rows), OWN_LIMIT_SETS), np.inf)
    for bits in np.flatnonzero(np.bincount(broken)):
        members = np.flatnonzero(broken == bits)
        first_stronger = weights[members].searchsorted(rows["weight"], side="right")
        stronger_gops[:, bits] = _least_from_each_on(du_gops[members])[first_stronger]
    return Menu(rows, stronger_gops, float(rows["du_gops"][min(1, len(kept))]))
