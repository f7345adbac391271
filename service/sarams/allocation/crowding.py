"""DUs that cannot carry all their RUs, and the floors that must then go."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from sarams.allocation.notices import notice_by_advice
from sarams.allocation.rus import PreparedRu
from sarams.radio.menu import LOAD_TOLERANCE
from sarams.radio.shortfall import rounded_up
from sarams.schema.allocation import Notice
from sarams.schema.network import Du


def _room_gops(du: Du) -> float:
    # Half the tolerance, so that the kernels' own sums agree on what fits.
    return du.compute_gops * (1 + LOAD_TOLERANCE / 2)


def overloaded_dus(rus: Iterable[PreparedRu]) -> dict[str, float]:
    """The DUs that cannot carry these RUs at their lightest, with the capacity that they would need."""
    needs_gops: dict[str, float] = defaultdict(float)
    overloaded = {}
    for ru in rus:
        if ru.du:
            needs_gops[ru.du.id] += ru.lightest_gops
            if needs_gops[ru.du.id] > _room_gops(ru.du):
                overloaded[ru.du.id] = needs_gops[ru.du.id]
    return overloaded


def overload_notices(overloaded: dict[str, float]) -> list[Notice]:
    advice = {
        du_id: f"Raise compute_gops to at least {rounded_up(need)}." for du_id, need in overloaded.items()
    }
    return notice_by_advice("du_overloaded", "A DU that cannot carry all its RUs parks some.", advice)


def floors_to_drop(rus: Sequence[PreparedRu]) -> dict[str, str]:
    """An RU with a floor cannot be parked, so each DU keeps as many floors as it can, lightest RU first.

    Returns advice for each RU that loses its floor.
    """
    floored = sorted((ru for ru in rus if ru.min_power_w), key=lambda ru: (ru.lightest_gops, ru.settings.id))
    needs_gops = overloaded_dus(floored)
    carried_gops: dict[str, float] = defaultdict(float)
    advice = {}
    for ru in floored:
        carried_gops[ru.settings.du] += ru.lightest_gops
        if ru.du and carried_gops[ru.du.id] > _room_gops(ru.du):
            need = rounded_up(needs_gops[ru.du.id])
            advice[ru.settings.id] = f"Raise compute_gops of DU {ru.du.id!r} to at least {need}."
    return {ru.settings.id: advice[ru.settings.id] for ru in rus if ru.settings.id in advice}


def floor_notices(advice: dict[str, str]) -> list[Notice]:
    finding = "Where a DU cannot carry all its RUs that have a min_power_dbm, some lose that floor."
    return notice_by_advice("floors_dropped", finding, advice)
