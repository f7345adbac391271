"""Dominance pruning: the few (bandwidth, symbols) options that an RU could ever want."""

import itertools
import math
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from cachetools import LRUCache, cached
from numpy.typing import NDArray

from sarams.arrays import Floats, Records, ShortFloats
from sarams.radio.base import RadioModel
from sarams.radio.loads import split_loads
from sarams.radio.models import model_of
from sarams.radio.pruning import least_load_of_better, not_outdone
from sarams.schema.network import Radio, Ru, Split


class Option(NamedTuple):
    """A bandwidth and a symbol count, with what they load and what they yield."""

    bandwidth_mhz: float
    symbols: int
    subcarriers: int
    airtime: float
    fronthaul_mbps: float
    ru_gops: float
    du_gops: float
    weight: float


_OPTION_ROW = np.dtype(
    [(name, np.int64 if kind is int else np.float64) for name, kind in Option.__annotations__.items()]
)
LOAD_TOLERANCE = 1e-12
"""Loads closer than this share of their size are equal."""

_CACHE_BYTES = 16 * 1024 * 1024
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
    max_airtime: float

    @classmethod
    def of(cls, radio: Radio, ru: Ru) -> "Capability":
        # Caps that admit the same bandwidths are one capability.
        cap_mhz = ru.max_bandwidth_mhz or math.inf
        widest_mhz = max([0.0] + [mhz for mhz in radio.bandwidths_mhz if mhz <= cap_mhz])
        max_airtime = ru.max_airtime if ru.max_airtime < 1 else math.inf
        return cls(
            radio, ru.split, ru.rx_antennas, widest_mhz, ru.fronthaul_mbps, ru.compute_gops, max_airtime
        )


RU_LIMITS = ("fronthaul", "ru_compute", "max_bandwidth", "max_symbols", "max_airtime")
"""The limits that depend on the RU alone. A set of them is written as bits, in this order."""
RU_DEMANDS = ("fronthaul_mbps", "ru_gops", "bandwidth_mhz", "symbols", "airtime")
"""The fields of an option that they limit."""
RU_LIMIT_SETS = 1 << len(RU_LIMITS)
UNCAPPED_LIMIT_SETS = RU_LIMIT_SETS // 2
"""Those without `max_airtime`, which most RUs never break."""
_ROUNDED_DOWN = 1 - 2.0**-23


class Menu(NamedTuple):
    rows: Records
    """The idle option, all zeros, and then the rest, by rising DU load.

    Unless energy counts, weight rises too.
    """
    stronger_gops: ShortFloats
    """For each row and set of own limits, the least DU load of a stronger option that breaks just those.

    This is most of a large menu's memory, so it is in single precision, rounded down, and has columns for
    `max_airtime` only if that is set.
    """
    lightest_gops: float
    preferred_row: int

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes + self.stronger_gops.nbytes


IDLE_MENU = Menu(np.zeros(1, _OPTION_ROW), np.full((1, UNCAPPED_LIMIT_SETS), np.inf, np.float32), 0.0, 0)


def stacked(menus: Sequence[Menu]) -> tuple[Menu, list[int]]:
    """One menu that holds each distinct one once, and the row at which each of `menus` begins."""
    distinct = {id(menu): menu for menu in menus} or {0: IDLE_MENU}
    first_rows = dict(
        zip(
            distinct,
            itertools.accumulate((len(menu.rows) for menu in distinct.values()), initial=0),
            strict=False,
        )
    )
    rows = np.concatenate([menu.rows for menu in distinct.values()], dtype=_OPTION_ROW)
    width = max(menu.stronger_gops.shape[1] for menu in distinct.values())
    stronger_gops = np.full((len(rows), width), np.inf, np.float32)
    for key, (menu_rows, menu_gops, *_) in distinct.items():
        stronger_gops[first_rows[key] :][: len(menu_rows), : menu_gops.shape[1]] = menu_gops
    return Menu(rows, stronger_gops, 0.0, 0), [first_rows[id(menu)] for menu in menus]


def _bounded_cache() -> "LRUCache[object, Any]":
    return LRUCache(_CACHE_BYTES, getsizeof=lambda entry: entry.nbytes + _ENTRY_OVERHEAD_BYTES)


def with_tolerance(limit: float) -> float:
    return limit * (1 + LOAD_TOLERANCE)


def exceeds(load: NDArray[np.float64], limit: float) -> NDArray[np.bool_]:
    return load > with_tolerance(limit)


def options_at(
    model: RadioModel, split: Split, rx_antennas: int, bandwidth_mhz: float, symbols: Floats
) -> Records:
    options = np.empty(len(symbols), _OPTION_ROW)
    options["bandwidth_mhz"] = bandwidth_mhz
    options["symbols"] = symbols
    options["subcarriers"] = subcarriers = model.subcarriers(bandwidth_mhz)
    options["airtime"] = model.airtime(subcarriers, symbols)
    options["weight"] = model.weight(bandwidth_mhz, symbols)
    loads = split_loads(model.radio, split, rx_antennas, subcarriers, symbols)
    options["fronthaul_mbps"], options["ru_gops"], options["du_gops"] = loads
    return options


@cached(_bounded_cache(), lock=threading.Lock())
def all_options(radio: Radio, split: Split, rx_antennas: int) -> Records:
    """Every bandwidth with every symbol count, by rising weight; among equal weights, by falling DU load."""
    model = model_of(radio)
    symbols = model.symbol_counts()
    bandwidths_mhz = [mhz for mhz in radio.bandwidths_mhz if mhz >= (radio.min_bandwidth_mhz or 0)]
    grid = np.empty((len(bandwidths_mhz), len(symbols)), _OPTION_ROW)
    for row, bandwidth_mhz in zip(grid, bandwidths_mhz, strict=True):
        row[:] = options_at(model, split, rx_antennas, bandwidth_mhz, symbols)
    options = grid.ravel()
    return options[np.lexsort((-options["du_gops"], options["weight"]))]


def limits_of(model: RadioModel, ru: Ru) -> tuple[float, ...]:
    """The most of each of RU_DEMANDS that the RU can take."""
    return (
        with_tolerance(ru.fronthaul_mbps),
        with_tolerance(ru.compute_gops),
        ru.max_bandwidth_mhz or math.inf,
        model.most_symbols,
        with_tolerance(ru.max_airtime) if ru.max_airtime < 1 else math.inf,
    )


def _broken_limits(capability: Capability, options: Records) -> NDArray[np.integer]:
    """For each option, the set of RU_LIMITS that it breaks."""
    return (
        exceeds(options["fronthaul_mbps"], capability.fronthaul_mbps).view(np.uint8)
        | exceeds(options["ru_gops"], capability.compute_gops).view(np.uint8) << 1
        | (options["bandwidth_mhz"] > capability.max_bandwidth_mhz).view(np.uint8) << 2
        | (options["symbols"] > model_of(capability.radio).most_symbols).view(np.uint8) << 3
        | exceeds(options["airtime"], capability.max_airtime).view(np.uint8) << 4
    )


def feasible_options(capability: Capability) -> Records:
    """The paper's S_k, by rising weight."""
    options = all_options(capability.radio, capability.split, capability.rx_antennas)
    return options.compress(_broken_limits(capability, options) == 0)


def _wanted_options(capability: Capability) -> Records:
    """The paper's S_k^P, after the idle option: those that load the DU less than every better one does."""
    feasible = feasible_options(capability)
    kept = not_outdone(feasible, is_spatial=model_of(capability.radio).is_spatial, tolerance=LOAD_TOLERANCE)
    rows = np.zeros(1 + len(kept), _OPTION_ROW)
    rows[1:] = kept[np.argsort(kept["du_gops"], kind="stable")]
    return rows


def _stronger_loads(capability: Capability, rows: Records) -> ShortFloats:
    """`Menu.stronger_gops` for these rows."""
    options = all_options(capability.radio, capability.split, capability.rx_antennas)
    broken = _broken_limits(capability, options)
    is_spatial = model_of(capability.radio).is_spatial
    width = UNCAPPED_LIMIT_SETS if capability.max_airtime == math.inf else RU_LIMIT_SETS
    loads_gops = np.full((len(rows), width), np.inf, np.float32)
    for bits in np.flatnonzero(np.bincount(broken)):
        loads_gops[:, bits] = _ROUNDED_DOWN * least_load_of_better(
            options.compress(broken == bits), rows, is_spatial=is_spatial
        )
    return loads_gops


def _preferred_row(rows: Records, *, is_spatial: bool) -> int:
    """Where a search starts: the strongest option, or where energy counts, the strongest of the longest."""
    return int(np.lexsort((rows["weight"], rows["symbols"]))[-1]) if is_spatial else len(rows) - 1


@cached(_bounded_cache(), lock=threading.Lock(), info=True)
def pruned_menu(capability: Capability) -> Menu:
    rows = _wanted_options(capability)
    return Menu(
        rows=rows,
        stronger_gops=_stronger_loads(capability, rows),
        lightest_gops=float(rows["du_gops"][min(1, len(rows) - 1)]),
        preferred_row=_preferred_row(rows, is_spatial=model_of(capability.radio).is_spatial),
    )
