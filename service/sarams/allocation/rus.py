"""One RU's options and limits."""

from dataclasses import dataclass, replace

from sarams.radio.menu import IDLE_MENU, Capability, Menu, pruned_menu, with_tolerance
from sarams.radio.physics import watts
from sarams.radio.shortfall import shortfall
from sarams.schema.network import Du, Radio, Ru
from sarams.schema.report import Override


@dataclass(slots=True)
class PreparedRu:
    settings: Ru
    """With any override applied."""
    du: Du | None
    """None until it registers."""
    is_available: bool
    is_usable: bool
    """False if it must stay idle."""
    menu: Menu
    shortfall: str | None
    """What to raise, if no option fits."""
    min_power_w: float
    max_power_w: float

    @property
    def lightest_gops(self) -> float:
        return self.menu.lightest_gops if self.is_usable else 0.0


def overridden(ru: Ru, override: Override) -> Ru:
    return ru.model_copy(update=override.model_dump(exclude={"available"}, exclude_none=True))


def prepare_ru(
    radio: Radio,
    ru: Ru,
    du: Du | None,
    *,
    is_available: bool = True,
    menus: dict[Capability, Menu] | None = None,
) -> PreparedRu:
    """Through `menus`, alike RUs share one menu even if it is too large for the cache of all networks."""
    idle = PreparedRu(ru, du, is_available, False, IDLE_MENU, None, 0.0, watts(ru.max_power_dbm))
    if du is None or not is_available:
        return idle
    capability = Capability.of(radio, ru)
    menus = {} if menus is None else menus
    menu = menus[capability] = menus.get(capability) or pruned_menu(capability)
    if len(menu.rows) == 1 or menu.lightest_gops > with_tolerance(du.compute_gops):
        return replace(idle, menu=menu, shortfall=shortfall(capability, du.id, du.compute_gops))
    min_power_w = 0.0 if ru.min_power_dbm is None else watts(ru.min_power_dbm)
    return replace(idle, is_usable=True, menu=menu, min_power_w=min_power_w)
