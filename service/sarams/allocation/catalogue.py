"""A network's RUs as the solver's catalogue of all their options."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from sarams.allocation.rus import PreparedRu
from sarams.arrays import Indices, Records
from sarams.radio.base import RadioModel
from sarams.radio.menu import IDLE_MENU, RU_DEMANDS, all_options, limits_of
from sarams.schema.network import Radio, Split
from sarams.solver.catalogue import ENTRY, MEMBER, Catalogue

_CACHE_BYTES = 32 * 1024 * 1024


class _Tables(NamedTuple):
    options: Records
    entries: Records
    by_load: Indices
    by_waveform: Indices


def _size_bytes(tables: _Tables) -> int:
    return sum(table.nbytes for table in tables)


class FullMenu(NamedTuple):
    catalogue: Catalogue
    options: Records
    """With all their loads, in the shape of the catalogue's entries."""


def full_menu(model: RadioModel, rus: Sequence[PreparedRu]) -> FullMenu:
    receivers = [(ru.settings.split, ru.settings.rx_antennas) for ru in rus]
    table_of = {receiver: table for table, receiver in enumerate(sorted(set(receivers)) or [("8", 1)])}
    tables = _tables(model.radio, tuple(table_of))
    # One that is not available, or has no DU, can take nothing.
    limits = [
        (-1.0,) * len(RU_DEMANDS) if ru.menu is IDLE_MENU else limits_of(model, ru.settings) for ru in rus
    ]
    kinds = list(zip(receivers, limits, strict=True))
    example_of = {kind: k for k, kind in enumerate(kinds)}
    members = np.empty(len(rus), MEMBER)
    members["table"] = [table_of[receiver] for receiver in receivers]
    members["kind"] = [example_of[kind] for kind in kinds]
    members["narrowest"], members["widest"] = 0, len(model.radio.bandwidths_mhz) - 1
    members["limits"] = np.reshape(limits, (len(rus), len(RU_DEMANDS)))
    catalogue = Catalogue(tables.entries, tables.by_load, tables.by_waveform, members, model.is_spatial)
    return FullMenu(catalogue, tables.options)


@cached(LRUCache(_CACHE_BYTES, _size_bytes), lock=threading.Lock())
def _tables(radio: Radio, receivers: tuple[tuple[Split, int], ...]) -> _Tables:
    unsorted = (np.concatenate([IDLE_MENU.rows, all_options(radio, *receiver)]) for receiver in receivers)
    options = np.stack([table[np.lexsort((table["bandwidth_mhz"], table["airtime"]))] for table in unsorted])
    entries = np.empty(options.shape, ENTRY)
    for name in ("weight", "symbols", "airtime"):
        entries[name] = options[name]
    entries["channel"] = np.sort(radio.bandwidths_mhz).searchsorted(options["bandwidth_mhz"])
    entries["load"] = options["du_gops"]
    entries["demands"] = np.stack([options[name] for name in RU_DEMANDS], axis=-1)
    by_load = np.lexsort((-options["symbols"], -options["weight"], options["du_gops"]))
    return _Tables(options, entries, by_load, np.lexsort((options[0]["symbols"], options[0]["weight"])))
