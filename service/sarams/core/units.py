"""One RU's options and limits, in the terms that a layout is built from."""

from collections.abc import Mapping
from typing import NamedTuple

from sarams.radio.information import network_penalty, receiver_factor, snr_factor, watts
from sarams.radio.menu import IDLE_MENU, LOAD_TOLERANCE, Capability, Menu, pruned_menu
from sarams.radio.shortfall import shortfall
from sarams.schema.network import Network, Ru
from sarams.schema.report import Override


class Unit(NamedTuple):
    """An RU, with any override applied."""

    ru: Ru
    du_index: int
    """One past the last DU if the RU's own has not registered."""
    menu: Menu
    option_count: int
    """How many of the menu's options it may use: all, or none if it must stay idle."""
    lightest_gops: float
    receiver_factor: float
    snr_factor: float
    min_power_w: float
    max_power_w: float
    is_available: bool
    shortfall: str | None
    """What to raise, if no option fits."""


def overridden(ru: Ru, override: Override) -> Ru:
    return ru.model_copy(update=override.model_dump(exclude={"available"}, exclude_none=True))


def capacity(compute_gops: float) -> float:
    return compute_gops * (1 + LOAD_TOLERANCE)


class UnitMaker:
    def __init__(self, network: Network) -> None:
        self._radio, self._dus = network.radio, tuple(network.dus)
        self._du_index: Mapping[str, int] = {du.id: index for index, du in enumerate(self._dus)}
        self._penalty = network_penalty(network)

    def make(self, ru: Ru, *, is_available: bool = True) -> Unit:
        du_index = self._du_index.get(ru.du, len(self._dus))
        is_usable = is_available and du_index < len(self._dus)
        menu, lack = self._menu(ru, du_index) if is_usable else (IDLE_MENU, None)
        option_count = 0 if lack else len(menu.rows) - 1
        return Unit(
            ru=ru,
            du_index=du_index,
            menu=menu,
            option_count=option_count,
            lightest_gops=menu.lightest_gops if option_count else 0.0,
            receiver_factor=receiver_factor(self._radio, ru, self._penalty),
            snr_factor=snr_factor(self._radio, ru),
            min_power_w=watts(ru.min_power_dbm) if option_count and ru.min_power_dbm is not None else 0.0,
            max_power_w=watts(ru.max_power_dbm),
            is_available=is_available,
            shortfall=lack,
        )

    def _menu(self, ru: Ru, du_index: int) -> tuple[Menu, str | None]:
        capability, du_gops = Capability.of(self._radio, ru), self._dus[du_index].compute_gops
        menu = pruned_menu(capability)
        if len(menu.rows) > 1 and menu.lightest_gops <= capacity(du_gops):
            return menu, None
        return menu, shortfall(capability, ru.du, du_gops)
