"""What differs between two states of one network, and what an answer for one says about the other."""

import functools

import numpy as np

from sarams.allocation.state import NetworkState
from sarams.arrays import Floats, Indices, Records
from sarams.schema.network import Ru
from sarams.schema.position import Position
from sarams.solver.fleet import Fleet
from sarams.solver.power import Start, Waveforms, least_powers


class Difference:
    """Both states have the same RUs and DUs, in the same order."""

    def __init__(self, before: NetworkState, after: NetworkState, *, keeps_cover: bool = False) -> None:
        """With `keeps_cover`, an answer for `before` is known to cover all that `after`'s floors do."""
        self.before = before
        self.after = after
        pairs = list(enumerate(zip(before.rus, after.rus, strict=True)))
        edited = [
            (k, old.settings, new.settings) for k, (old, new) in pairs if old.settings is not new.settings
        ]
        self._with_new_menus = [
            k for k, (old, new) in pairs if old.menu is not new.menu or old.is_usable != new.is_usable
        ]
        self._with_new_echoes = {k for k, old, new in edited if _echo_settings(old) != _echo_settings(new)}
        self.raises_masts = any(old.position != new.position for _, old, new in edited)
        """If so, echoes that were hidden may appear, even under a flat model."""
        self._limits = after.fleet.rus.copy()
        if keeps_cover:
            self._limits["least_energy"] = 0
        self.gain_factors = np.ones(len(pairs))
        """On each RU's echoes, under a flat model."""
        if self._with_new_echoes and not after.model.is_spatial:
            self.gain_factors = after.penalties / before.penalties
        self._at_risk = {k for k, old, new in edited if old.split != new.split} | self._with_new_echoes
        self._at_risk.update(np.flatnonzero(self.gain_factors < 1).tolist())

    def keeps(self, lit_rus: set[int]) -> bool:
        """True if any answer that lights only these RUs is sure to do as well afterwards."""
        return self._asks_no_more and self._at_risk.isdisjoint(lit_rus)

    @functools.cached_property
    def _asks_no_more(self) -> bool:
        """An RU that becomes usable, or may no longer be parked, takes compute and power from the others."""
        old, new = self.before.fleet, self.after.fleet
        return bool(
            (new.options["load"][new.rus["lightest"]] <= old.options["load"][old.rus["lightest"]]).all()
            and all(
                (self._limits[floor] <= old.rus[floor]).all() for floor in ("lower_power", "least_energy")
            )
        )

    @functools.cached_property
    def adds_nothing(self) -> bool:
        """True if whatever can be allocated afterwards could be matched before."""
        old, new = self.before.fleet, self.after.fleet
        menus = ((_options(new, k), _options(old, k)) for k in self._with_new_menus)
        return bool(
            not self._with_new_echoes
            # In a carrier, an option that another outdoes may still be the one that finds a place.
            and not (self.after.carrier and self._with_new_menus)
            and new.total_power <= old.total_power
            and (new.dus["capacity"] <= old.dus["capacity"]).all()
            and (new.rus["upper_power"] <= old.rus["upper_power"]).all()
            and all((new.rus[floor] >= old.rus[floor]).all() for floor in ("lower_power", "least_energy"))
            and self.before.overloaded == self.after.overloaded
            and all(are_matched(*pair, "load", is_spatial=self.after.model.is_spatial) for pair in menus)
        )

    def carried(self, answer: Start) -> Start | None:
        """A feasible allocation afterwards that is close to this one, or None if the others leave no room."""
        old, new = self.before.fleet, self.after.fleet
        choice = np.maximum(answer.choice - old.rus["strongest"] + new.rus["strongest"], new.rus["lightest"])
        choice[self._with_new_menus] = new.rus["lightest"][self._with_new_menus]
        spare = new.dus["capacity"] - np.bincount(new.rus["du"], new.options["load"][choice], len(new.dus))
        if spare.min() < 0:
            return None
        for k in self._with_new_menus:
            if answer.power[k]:
                du = new.rus["du"][k]
                room = spare[du] + new.options["load"][choice[k]]
                choice[k] += self._replacement(_options(new, k), old.options[answer.choice[k]], room)
                spare[du] = room - new.options["load"][choice[k]]
        power = self._feasible_power(choice, answer.power)
        return None if power is None else Start(choice, power)

    def _replacement(self, options: Records, old: Records, room: float) -> int:
        """Of the options that fit, the lightest that is no worse, or else the one that comes nearest."""
        kept_shares = options["weight"] / old["weight"]
        if self.after.model.is_spatial:
            kept_shares = np.minimum(kept_shares, options["symbols"] / old["symbols"])
        return int((np.minimum(kept_shares, 1) * (options["load"] <= room)).argmax())

    def _feasible_power(self, choice: Indices, wanted: Floats) -> Floats | None:
        symbols = self.after.fleet.options["symbols"][choice]
        ceilings = self._limits["upper_power"] * (symbols > 0)
        floors = least_powers(self._limits, symbols)
        spare = self.after.fleet.total_power - floors.sum()
        if spare < 0 or (symbols * ceilings < self._limits["least_energy"]).any():
            return None
        extra: Floats = np.clip(wanted, floors, ceilings) - floors
        return floors + extra * (spare / extra.sum() if extra.sum() > spare else 1)

    @functools.cached_property
    def best_waveforms(self) -> Waveforms:
        return self.with_gains(self.after.fleet.best_waveforms())

    def with_gains(self, waveforms: Waveforms) -> Waveforms:
        """With which a flat scene that was read before stands for the one afterwards."""
        return waveforms._replace(weight=waveforms.weight * self.gain_factors)

    def most_precision(self, prices: Floats) -> float:
        """What a cut from before allows afterwards: the budget goes to the RUs whose power is worth most."""
        fleet = self.after.fleet
        worth = prices * self.best_waveforms.weight
        order = np.argsort(-worth)
        floors = fleet.rus["lower_power"]
        room = (fleet.rus["upper_power"] - floors)[order]
        spent = np.clip(fleet.total_power - floors.sum() - (room.cumsum() - room), 0, room)
        return float(worth @ floors + worth[order] @ spent)


def are_matched(options: Records, rivals: Records, load: str, *, is_spatial: bool) -> bool:
    """True if each option has a rival that is no weaker, and no heavier in the field `load`."""
    is_no_worse = (rivals["weight"] >= options["weight"][:, None]) & (rivals[load] <= options[load][:, None])
    if is_spatial:
        is_no_worse &= rivals["symbols"] >= options["symbols"][:, None]
    return bool(is_no_worse.any(axis=1).all())


def _options(fleet: Fleet, k: int) -> Records:
    return fleet.options[fleet.rus["lightest"][k] : fleet.rus["carried"][k] + 1]


def _echo_settings(ru: Ru) -> tuple[bool, float, Position | None]:
    """Those that a plan may change."""
    return ru.split == "7.2b", ru.downtilt_deg, ru.position
