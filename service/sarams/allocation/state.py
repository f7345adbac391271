"""A network as it stands in one interval, and the solver's fleet for it."""

import math
from collections.abc import Sequence

import numpy as np

from sarams.allocation.crowding import floor_notices, floors_to_drop, overload_notices, overloaded_dus
from sarams.allocation.notices import notice_by_advice
from sarams.allocation.rus import PreparedRu
from sarams.arrays import Indices
from sarams.radio.menu import stacked, with_tolerance
from sarams.radio.models import model_of
from sarams.radio.physics import watts
from sarams.schema.allocation import Notice, RuAllocation
from sarams.schema.network import Network
from sarams.solver.choices import build_fleet, fits
from sarams.solver.fleet import OPTION, RU, Fleet

_POWER_MARGIN = 1e-12
"""Held back from the budget, so that the powers stay within it in whatever order they are summed."""


class NetworkState:
    """Every RU's options and limits under one report's overrides, in the network's order."""

    def __init__(
        self, network: Network, rus: Sequence[PreparedRu], *, budget_dbm: float | None, allow_idle: bool
    ) -> None:
        self.model = model_of(network.radio)
        self.dus = network.dus
        self.total_power_w = math.inf if budget_dbm is None else watts(budget_dbm)
        self.overloaded = overloaded_dus(rus)
        dropped = floors_to_drop(rus) if self.overloaded else {}
        self.rus = [ru._replace(min_power_w=0.0) if ru.settings.id in dropped else ru for ru in rus]
        self.floor_notices = floor_notices(dropped)
        self.notices = self._idle_notices() + overload_notices(self.overloaded) + self.floor_notices
        if self.model.channel_refusal():
            message = "This network was stored with channels that FR2-2 lacks, so FR2-1's are assumed."
            self.notices.append(Notice(code="wrong_band", message=f"{message} Register its radio again."))

        self.receiver_factors = np.array([self.model.receiver_factor(ru.settings) for ru in rus])
        self.snr_per_gain = np.array([self.model.snr_per_gain(ru.settings) for ru in rus])
        self.menu, idle_rows = stacked([ru.menu for ru in rus])
        """Every option that a choice can name."""
        self.fleet = self._build_fleet(idle_rows, allow_idle=allow_idle)
        self.du_of_ru: list[int] = self.fleet.rus["du"].tolist()
        self.ru_ids = [ru.settings.id for ru in rus]
        self.usable_ids = {ru.settings.id for ru in rus if ru.is_usable}
        self.described: dict[tuple[int, int], RuAllocation] = {}
        """Checked answers at zero power, by RU and option. The same few recur."""

    def carry_over(self, earlier: "NetworkState", choice: Indices) -> Indices | None:
        """An earlier choice in this state's terms, or None if it no longer fits.

        Each RU takes its lightest option that is no weaker. One that must now idle does so.
        """
        if earlier is self:
            return choice
        weights = dict(zip(earlier.ru_ids, earlier.fleet.waveforms(choice).weight.tolist(), strict=True))
        carried = self.fleet.column("lightest")
        for k, (ru, strongest) in enumerate(zip(self.rus, self.fleet.rus["strongest"].tolist(), strict=True)):
            if ru.is_usable and (weight := weights.get(ru.settings.id)):
                no_weaker = len(ru.menu.rows) - ru.menu.rows["weight"].searchsorted(weight)
                if no_weaker == 0:
                    return None
                carried[k] = strongest - no_weaker + 1
        return carried if fits(self.fleet, carried) else None

    def _build_fleet(self, idle_rows: Sequence[int], *, allow_idle: bool) -> Fleet:
        du_index = {du.id: index for index, du in enumerate(self.dus)}
        records = []
        for ru, idle_row in zip(self.rus, idle_rows, strict=True):
            may_park = not ru.min_power_w and (allow_idle or ru.settings.du in self.overloaded)
            lightest = idle_row if may_park or not ru.is_usable else idle_row + 1
            strongest = idle_row + len(ru.menu.rows) - 1 if ru.is_usable else idle_row
            # RUs whose DU has not registered share one more, which has no capacity.
            du = du_index.get(ru.settings.du, len(self.dus))
            records.append((du, lightest, strongest, ru.min_power_w, ru.max_power_w, False, 0, 0, 0.0))
        capacities = [with_tolerance(du.compute_gops) for du in self.dus] + [0.0]
        budget_w = max(self.total_power_w * (1 - _POWER_MARGIN), sum(ru.min_power_w for ru in self.rus))
        options = self.menu.rows[["weight", "symbols", "du_gops"]].astype(OPTION)
        return build_fleet(options, np.array(records, RU), capacities, budget_w)

    def _idle_notices(self) -> list[Notice]:
        waiting = [ru.settings for ru in self.rus if ru.is_available and ru.du is None]
        homeless = {ru.id: f"Register DU {ru.du!r}." for ru in waiting}
        short = {ru.settings.id: f"Raise {ru.shortfall}." for ru in self.rus if ru.shortfall}
        return [
            *notice_by_advice("unknown_du", "An RU is idle until its DU registers.", homeless),
            *notice_by_advice("no_feasible_option", "An RU is idle if no option fits its limits.", short),
        ]
