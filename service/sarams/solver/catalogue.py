"""Every option of every RU, unpruned. A cap on airtime, or holding to the last answer, can call for any."""

import math
from typing import NamedTuple

import numpy as np

from sarams.arrays import Indices, Mask, Record, Records, ShortFloats, record_type
from sarams.solver.choices import build_fleet, spare_capacity
from sarams.solver.fleet import OPTION, Fleet
from sarams.solver.jit import compile_for, entry_point, hot_kernel, unchecked
from sarams.solver.power import Waveforms

LIMIT_COUNT = 5
_BANDWIDTH_LIMIT = 2
IDLE_ROW = 0
NO_ROW = -1
ENTRY = record_type(
    weight=np.float64,
    symbols=np.float64,
    airtime=np.float64,
    # Within one channel, weight and symbols rise together.
    channel=np.int64,
    load=np.float64,
    # What it takes of each of the limits that an RU has to itself.
    demands=(np.float64, LIMIT_COUNT),
)
MEMBER = record_type(
    table=np.int64,
    # RUs of one kind have the same table, limits and channels.
    kind=np.int64,
    # The channels that it may take. The search for places in a carrier draws these in.
    narrowest=np.int64,
    widest=np.int64,
    limits=(np.float64, LIMIT_COUNT),
)


class Catalogue(NamedTuple):
    entries: Records
    """Shape (tables, rows). A row is one option, idle first and then by rising airtime.

    The tables differ only in their loads and demands.
    """
    by_load: Indices
    """Each table's rows by rising load, and among equals the strongest first."""
    by_waveform: Indices
    """The rows by weight and then symbols."""
    rus: Records
    counts_symbols: bool
    """Whether an option with less weight and more symbols is of use."""


def rows_of(catalogue: Catalogue, waveforms: Waveforms) -> Indices:
    """NO_ROW for a waveform that it lacks."""
    entries = catalogue.entries[0]
    keys = entries["weight"] + 1j * entries["symbols"]
    wanted = waveforms.weight + 1j * waveforms.symbols
    places = keys.searchsorted(wanted, sorter=catalogue.by_waveform)
    rows = catalogue.by_waveform[np.minimum(places, len(keys) - 1)]
    return np.where(keys[rows] == wanted, rows, NO_ROW)


def may_park(fleet: Fleet) -> Mask:
    return np.asarray(fleet.waveforms(fleet.lightest).weight == 0)


def are_allowed(catalogue: Catalogue, fleet: Fleet, rows: Indices) -> Mask:
    """Whether each RU could take its row, with a DU to itself. The RUs are the last axis."""
    entries = catalogue.entries[catalogue.rus["table"], rows]
    is_within = (entries["demands"] <= catalogue.rus["limits"]).all(axis=-1)
    is_within &= (catalogue.rus["narrowest"] <= entries["channel"]) & (
        entries["channel"] <= catalogue.rus["widest"]
    )
    is_within &= entries["load"] <= fleet.dus["capacity"][fleet.rus["du"]]
    keeps_floor = entries["symbols"] * fleet.rus["upper_power"] >= fleet.rus["least_energy"]
    return np.where(rows == IDLE_ROW, may_park(fleet), is_within & keeps_floor & (rows != NO_ROW))


def fleet_at(catalogue: Catalogue, fleet: Fleet, rows: Indices) -> Fleet:
    """The same RUs, of which RU k has only option k: that of its row."""
    entries = catalogue.entries[catalogue.rus["table"], rows]
    each = np.arange(len(rows))
    return _with_options(fleet, entries, each, each, each)


def fleet_under(catalogue: Catalogue, fleet: Fleet, caps: Indices) -> tuple[Fleet, Indices] | None:
    """The same RUs, with the options up to these rows that no other outdoes, and the row of each option.

    None if that leaves an RU with no option.
    """
    parks = may_park(fleet)
    keys = (catalogue.rus["kind"] * catalogue.entries.shape[1] + caps) * 2 + parks
    _, examples, menu_of_ru = np.unique(keys, return_index=True, return_inverse=True)
    by_load = catalogue.by_load[catalogue.by_load <= caps.max(initial=0)].reshape(len(catalogue.by_load), -1)
    rows = np.empty(len(examples) * by_load.shape[1], np.int64)
    ends = np.zeros(len(examples) + 1, np.int64)
    preferred = np.empty(len(examples), np.int64)
    longest = np.empty(catalogue.entries[0]["channel"].max() + 1, ENTRY)
    unchecked(_prune)(catalogue, by_load, examples, caps, parks, rows, ends, preferred, longest)
    sizes = np.diff(ends)
    if not sizes.all():
        return None
    rows = rows[: ends[-1]]
    entries = catalogue.entries[np.repeat(catalogue.rus["table"][examples], sizes), rows]
    return _with_options(
        fleet, entries, ends[menu_of_ru], ends[menu_of_ru + 1] - 1, preferred[menu_of_ru]
    ), rows


def _with_options(
    fleet: Fleet, entries: Records, lightest: Indices, strongest: Indices, preferred: Indices
) -> Fleet:
    options = np.empty(len(entries), OPTION)
    for name in ("weight", "symbols", "load"):
        options[name] = entries[name]
    rus = fleet.rus.copy()
    rus["lightest"], rus["strongest"], rus["preferred"] = lightest, strongest, preferred
    return build_fleet(options, rus, fleet.dus["capacity"], fleet.total_power)


@hot_kernel
def broken_limits(entry: Record, member: Record) -> int:
    """As bits."""
    bits = int(not member.narrowest <= entry.channel <= member.widest) << _BANDWIDTH_LIMIT
    for limit in range(LIMIT_COUNT):
        bits |= int(entry.demands[limit] > member.limits[limit]) << limit
    return bits


@hot_kernel
def _is_no_worse(catalogue: Catalogue, entry: Record, other: Record) -> bool:
    return bool(
        entry.weight >= other.weight and (entry.symbols >= other.symbols or not catalogue.counts_symbols)
    )


@entry_point
def _prune(
    catalogue: Catalogue,
    by_load: Indices,
    examples: Indices,
    caps: Indices,
    parks: Mask,
    rows: Indices,
    ends: Indices,
    preferred: Indices,
    longest: Records,
) -> None:
    """List a menu for each example RU: going up in load, the options that no lighter one matches.

    `longest` is scratch space, for the longest option so far in each channel.
    """
    end = 0
    for menu, k in enumerate(examples):
        member = catalogue.rus[k]
        entries = catalogue.entries[member.table]
        for channel in range(len(longest)):
            longest[channel] = entries[IDLE_ROW]
        preferred[menu] = end
        if parks[k]:
            rows[end] = IDLE_ROW
            end += 1
        for row in by_load[member.table]:
            entry = entries[row]
            if (
                entry.symbols <= longest[entry.channel].symbols
                or row > caps[k]
                or broken_limits(entry, member)
            ):
                continue
            is_matched = False
            for rival in longest:
                is_matched = is_matched or _is_no_worse(catalogue, rival, entry)
            longest[entry.channel] = entry
            if not is_matched:
                rows[end] = row
                if entry.symbols >= entries[rows[preferred[menu]]].symbols or not catalogue.counts_symbols:
                    preferred[menu] = end
                end += 1
        ends[menu + 1] = end


@entry_point
def _fill_stronger_loads(
    catalogue: Catalogue, fleet: Fleet, choice: Indices, rows: Indices, loads: ShortFloats
) -> None:
    for k, member in enumerate(catalogue.rus):
        entries = catalogue.entries[member.table]
        taken = entries[rows[k]]
        room = taken.load + spare_capacity(fleet, fleet.rus[k].du, choice)
        for step in range(1, len(entries) if member.limits[0] >= 0.0 else 0):
            entry = entries[rows[k] + step - len(entries)]
            if _is_no_worse(catalogue, entry, taken) and not _is_no_worse(catalogue, taken, entry):
                bits = broken_limits(entry, member)
                loads[k, bits] = min(loads[k, bits], entry.load * (1.0 - 2.0**-23))
                if bits == 0 and entry.load <= room:
                    break  # nothing holds this RU back


def stronger_loads(catalogue: Catalogue, fleet: Fleet, rows: Indices) -> ShortFloats:
    """As `find_blockers` takes them, for a fleet from `fleet_at`."""
    loads = np.full((len(rows), 1 << LIMIT_COUNT), math.inf, np.float32)
    unchecked(_fill_stronger_loads)(catalogue, fleet, fleet.lightest, rows, loads)
    return loads


def empty_catalogue() -> Catalogue:
    """Has the types of a catalogue, to compile for."""
    indices = np.empty((0, 0), np.int64)
    return Catalogue(np.empty((0, 0), ENTRY), indices, np.empty(0, np.int64), np.empty(0, MEMBER), False)


def load_kernels(fleet: Fleet) -> None:
    catalogue, indices = empty_catalogue(), fleet.members
    mask = np.empty(0, np.bool_)
    menus = indices, indices, indices, np.empty(0, ENTRY)
    compile_for(_prune, catalogue, catalogue.by_load, indices, indices, mask, *menus)
    compile_for(_fill_stronger_loads, catalogue, fleet, indices, indices, np.empty((0, 0), np.float32))
