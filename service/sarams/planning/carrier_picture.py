"""A framed answer's places in the carrier: one TDD pattern across, and resource blocks up."""

import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sarams.allocation.reserved import reserved_share
from sarams.radio.grid import downlink_symbols
from sarams.radio.models import model_of, radio_of
from sarams.radio.nr import NrModel
from sarams.schema.allocation import Allocation, Prs, Resource
from sarams.schema.frame import SYMBOLS_A_SLOT, Frame
from sarams.schema.network import Network

_NAMES_A_COLUMN = 19
_MOST_NAMED_SLOTS = 40
_DOWNLINK, _RESERVED, _CLOSED = "white", "#e3ebf8", "#d4d4d4"
_HUES = [hue for hue in range(10) if hue != 7]
"""Of `tab20`, without its grey."""
_COLOURS = [colormaps["tab20"](2 * hue + shade) for shade in (0, 1) for hue in _HUES]
_COLOURS += map(colormaps["tab20b"], range(20))


class _Stripe(NamedTuple):
    """Where an RU is drawn within each of its blocks, in symbols."""

    left: float
    width: float


def _stripes(places: dict[str, Prs]) -> Iterator[tuple[str, _Stripe]]:
    """A block has a stripe for each `re_offset`. RUs that reuse resources divide theirs."""
    runs: list[dict[str, int]] = []
    track_ends: list[int] = []
    lane = None
    for ru_id, prs in sorted(places.items(), key=lambda item: (item[1].re_offset, item[1].start_prb)):
        if prs.re_offset != lane or prs.start_prb >= max(track_ends):
            runs.append({})
            track_ends, lane = [], prs.re_offset
        track = next((k for k, end in enumerate(track_ends) if end <= prs.start_prb), len(track_ends))
        track_ends[track : track + 1] = [prs.start_prb + prs.prbs]
        runs[-1][ru_id] = track
    for tracks in runs:
        width = 1 / (max(tracks.values()) + 1)
        for ru_id, track in tracks.items():
            yield ru_id, _Stripe(places[ru_id].re_offset + track * width, width)


def _boxes(lefts: Sequence[float], width: float, bottom: int, height: int) -> PolyCollection:
    top = bottom + height
    return PolyCollection([[(x, bottom), (x + width, bottom), (x + width, top), (x, top)] for x in lefts])


def _draw_slots(axes: Axes, frame: Frame) -> None:
    slots = range(len(frame.tdd))
    is_short = len(slots) <= _MOST_NAMED_SLOTS
    for slot in slots:
        start, downlink = slot * SYMBOLS_A_SLOT, downlink_symbols(frame, slot)
        for first, end in ((0, min(frame.control_symbols, downlink)), (downlink, SYMBOLS_A_SLOT)):
            axes.axvspan(start + first, start + end, facecolor=_CLOSED, linewidth=0, zorder=0)
        if is_short:
            axes.axvline(start, color="0.3", linewidth=0.8)
    named = slots[:: math.ceil(len(slots) / _MOST_NAMED_SLOTS)]
    axes.set_xticks(
        [(slot + 0.5) * SYMBOLS_A_SLOT for slot in named], [f"{frame.tdd[slot]}\n{slot}" for slot in named]
    )
    axes.tick_params(axis="x", length=0, labelsize="medium" if len(named) <= 20 else "x-small")
    axes.set_xlim(0, len(slots) * SYMBOLS_A_SLOT)
    axes.set_xlabel(
        f"One TDD pattern's slots. A block's {frame.comb} stripes are its comb offsets, all sent at once."
    )


def carrier_figure(network: Network, allocation: Allocation) -> Figure:
    frame, model = network.frame, model_of(radio_of(network))
    assert frame
    assert allocation.reserved
    assert isinstance(model, NrModel)
    slot_count, carrier_prbs = len(frame.tdd), model.carrier_prbs()

    def starts(resources: Sequence[Resource]) -> list[int]:
        return [r.slot * SYMBOLS_A_SLOT + r.first_symbol for r in resources if r.slot < slot_count]

    figure = Figure(figsize=(10, 5), layout="constrained")
    axes = figure.subplots()
    _draw_slots(axes, frame)
    lanes = [start + lane for start in starts(allocation.reserved.resources) for lane in range(frame.comb)]
    reserved = _boxes(lanes, 1, 0, carrier_prbs)
    reserved.set(facecolor=_RESERVED, edgecolor="white", linewidth=0.5, zorder=0.5)
    axes.add_collection(reserved)

    places = {ru.id: ru.prs for ru in allocation.rus if ru.prs}
    colours = dict(zip(places, itertools.cycle(_COLOURS)))
    for ru_id, stripe in _stripes(places):
        prs = places[ru_id]
        lefts = [start + stripe.left for start in starts(prs.resources)]
        boxes = _boxes(lefts, stripe.width, prs.start_prb, prs.prbs)
        # An outline would hide a thin stripe.
        outline = 0.5 if slot_count / stripe.width <= 20 else 0
        boxes.set(facecolor=colours[ru_id], edgecolor="white", linewidth=outline)
        axes.add_collection(boxes)
    axes.set_ylim(0, carrier_prbs)
    axes.set_ylabel("Resource blocks")
    share = reserved_share(allocation)
    axes.set_title(
        f"{len(places)} of {len(allocation.rus)} RUs send. Every cell reserves {share:.1%} of its symbols",
        fontweight="bold",
    )

    backgrounds = {"data": _DOWNLINK, "reserved for sensing": _RESERVED, "control, gap or uplink": _CLOSED}
    keys = [Patch(facecolor=colour, edgecolor="0.6", label=name) for name, colour in backgrounds.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    if 0 < len(places) <= len(_COLOURS):
        keys = [Patch(facecolor=colour, label="RU") for colour in colours.values()]
        ncols = math.ceil(len(keys) / _NAMES_A_COLUMN)
        legend = axes.legend(
            handles=keys,
            ncols=ncols,
            fontsize="small",
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
        )
        # Set afterwards, since a legend gives a meaning to a leading underscore.
        for text, ru_id in zip(legend.get_texts(), places, strict=True):
            text.set(text=f"{ru_id:.28}", parse_math=False)
    return figure


def draw_carrier(network: Network, allocation: Allocation, path: Path) -> None:
    carrier_figure(network, allocation).savefig(path, dpi=110)
