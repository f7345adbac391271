"""A network as it stands in one interval, and the solver's fleet for it."""

import copy
import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sarams.allocation.carrier import carrier_of, sequence_ids
from sarams.allocation.catalogue import FullMenu, full_menu
from sarams.allocation.crowding import floor_notices, floors_to_drop, overload_notices, overloaded_dus
from sarams.allocation.notices import notice_by_advice
from sarams.allocation.rus import PreparedRu
from sarams.allocation.watch.cover import WatchCover
from sarams.arrays import Floats, Indices, Mask
from sarams.radio.menu import stacked, with_tolerance
from sarams.radio.models import model_of, radio_of
from sarams.radio.physics import noncoherent_penalty, watts
from sarams.schema.allocation import Notice
from sarams.schema.network import Network
from sarams.solver.carrier import packed
from sarams.solver.catalogue import stronger_loads
from sarams.solver.choices import build_fleet, fits
from sarams.solver.fleet import OPTION, RU, Fleet
from sarams.solver.power import Start
from sarams.solver.search.cover.floors import with_floors

_POWER_MARGIN = 1e-12
"""Held back from the budget, so that the powers stay within it in whatever order they are summed."""


class NetworkState:
    """Every RU's options and limits under one report's overrides, in the network's order."""

    def __init__(
        self,
        network: Network,
        rus: Sequence[PreparedRu],
        *,
        budget_dbm: float | None,
        allow_idle: bool,
        are_rivals: Mask | None = None,
    ) -> None:
        """`are_rivals` is for a network with a frame."""
        self.model = model_of(radio_of(network))
        self.dus = network.dus
        self.total_power_w = math.inf if budget_dbm is None else watts(budget_dbm)
        self.overloaded = overloaded_dus(rus)
        dropped = floors_to_drop(rus) if self.overloaded else {}
        self.rus = [replace(ru, min_power_w=0.0) if ru.settings.id in dropped else ru for ru in rus]
        self.floor_notices = floor_notices(dropped)
        self.notices = self._idle_notices() + overload_notices(self.overloaded) + self.floor_notices
        if self.model.channel_refusal():
            message = "This network was stored with channels that FR2-2 lacks, so FR2-1's are assumed."
            self.notices.append(Notice(code="wrong_band", message=f"{message} Register its radio again."))

        self.receiver_factors = np.array([self.model.receiver_factor(ru.settings) for ru in rus])
        self.snr_per_gain = np.array([self.model.snr_per_gain(ru.settings) for ru in rus])
        self.snr_per_information = self.snr_per_gain / self.receiver_factors
        """For an echo's gain that includes the receiver's factor."""
        self.menu, idle_rows = stacked([ru.menu for ru in rus])
        """Every option that a choice can name."""
        self.carrier = None if are_rivals is None else carrier_of(self.model, rus, are_rivals)
        self.fleet = self._build_fleet(idle_rows, allow_idle=allow_idle)
        self.cover: WatchCover | None = None
        self.unwatched: NetworkState | None = None
        """With a `cover`, the same state without its floors."""
        self.du_of_ru: list[int] = self.fleet.rus["du"].tolist()
        self.ru_ids = [ru.settings.id for ru in rus]
        self.sequence_ids = sequence_ids(self.ru_ids) if self.carrier else []

    @functools.cached_property
    def penalties(self) -> Floats:
        """On each RU's echoes under a flat model, where split 7.2b costs coherence."""
        is_noncoherent = [ru.settings.split == "7.2b" for ru in self.rus]
        return np.where(is_noncoherent, noncoherent_penalty(self.model.radio, sum(is_noncoherent)), 1.0)

    @functools.cached_property
    def flat_gains(self) -> Floats:
        gains: Floats = self.penalties * self.receiver_factors
        return gains

    @functools.cached_property
    def most_energy(self) -> Floats:
        """The highest symbols × power that each RU could have. Floors do not lower it, as they may move."""
        if self.unwatched:
            return self.unwatched.most_energy
        energy: Floats = self.fleet.best_waveforms().symbols * self.fleet.rus["upper_power"]
        return energy

    def carry_over(self, earlier: "NetworkState", answer: Start) -> Start | None:
        """An earlier answer in this state's terms, or None if it no longer fits.

        Each RU takes its lightest option that is no worse. One that must now idle does so.
        """
        if earlier is self:
            return answer
        before = dict(zip(earlier.ru_ids, range(len(earlier.rus)), strict=True))
        weights, symbols = earlier.fleet.waveforms(answer.choice)
        carried = Start(self.fleet.column("lightest"), self.fleet.column("lower_power"))
        for k, (ru, strongest) in enumerate(zip(self.rus, self.fleet.rus["strongest"].tolist(), strict=True)):
            if ru.is_usable and (j := before.get(ru.settings.id)) is not None and weights[j]:
                is_no_worse = ru.menu.rows["weight"] >= weights[j]
                if self.model.is_spatial:
                    is_no_worse &= ru.menu.rows["symbols"] >= symbols[j]
                if not is_no_worse[row := is_no_worse.argmax()]:
                    return None
                carried.choice[k] = strongest - len(is_no_worse) + 1 + row
                carried.power[k] = answer.power[j]
        return carried if fits(self.fleet, carried.choice) else None

    def can_send(self, allocation: Start) -> bool:
        """Whether the carrier, if there is one, has places for it."""
        if not (carrier := self.carrier):
            return True
        channels = np.sort(self.model.radio.bandwidths_mhz).searchsorted(
            self.menu.rows["bandwidth_mhz"][allocation.choice]
        )
        is_within = (allocation.power <= carrier.ceilings[np.arange(len(channels)), channels]).all()
        return bool(is_within and packed(carrier, carrier.widths[channels] * (allocation.power > 0)))

    def keeping(self, cover: WatchCover) -> "NetworkState":
        """The same state, with a watch's floors."""
        state = copy.copy(self)
        state.cover = cover
        state.unwatched = self
        state.fleet = with_floors(self.fleet, cover.floors)
        return state

    @functools.cached_property
    def full_menu(self) -> FullMenu:
        return self.unwatched.full_menu if self.unwatched else full_menu(self.model, self.rus)

    def at_rows(self, rows: Indices, fleet: Fleet) -> "NetworkState":
        """The same state, where each RU has only this row of the full menu, as it does in the fleet."""
        catalogue, options = self.full_menu
        state = copy.copy(self)
        state.menu = self.menu._replace(
            rows=options[catalogue.rus["table"], rows], stronger_gops=stronger_loads(catalogue, fleet, rows)
        )
        state.fleet = fleet
        return state

    def _build_fleet(self, idle_rows: Sequence[int], *, allow_idle: bool) -> Fleet:
        du_index = {du.id: index for index, du in enumerate(self.dus)}
        is_usable = np.array([ru.is_usable for ru in self.rus], np.bool_)
        may_park = [
            not ru.min_power_w and (allow_idle or ru.settings.du in self.overloaded) for ru in self.rus
        ]
        rus = np.zeros(len(self.rus), RU)
        # RUs whose DU has not registered share one more, which has no capacity.
        rus["du"] = [du_index.get(ru.settings.du, len(self.dus)) for ru in self.rus]
        rus["lightest"] = idle_rows + is_usable * np.logical_not(may_park)
        rus["strongest"] = idle_rows + is_usable * [len(ru.menu.rows) - 1 for ru in self.rus]
        rus["preferred"] = idle_rows + is_usable * [ru.menu.preferred_row for ru in self.rus]
        rus["lower_power"] = [ru.min_power_w for ru in self.rus]
        rus["upper_power"] = [ru.max_power_w for ru in self.rus]
        if self.carrier:
            rus["upper_power"] = np.clip(self.carrier.ceilings[:, -1], rus["lower_power"], rus["upper_power"])
        capacities = [with_tolerance(du.compute_gops) for du in self.dus] + [0.0]
        budget_w = max(self.total_power_w * (1 - _POWER_MARGIN), sum(ru.min_power_w for ru in self.rus))
        options = self.menu.rows[["weight", "symbols", "du_gops"]].astype(OPTION)
        return build_fleet(options, rus, capacities, budget_w)

    def _idle_notices(self) -> list[Notice]:
        waiting = [ru.settings for ru in self.rus if ru.is_available and ru.du is None]
        homeless = {ru.id: f"Register DU {ru.du!r}." for ru in waiting}
        short = {ru.settings.id: f"Raise {ru.shortfall}." for ru in self.rus if ru.shortfall}
        return [
            *notice_by_advice("unknown_du", "An RU is idle until its DU registers.", homeless),
            *notice_by_advice("no_feasible_option", "An RU is idle if no option fits its limits.", short),
        ]
