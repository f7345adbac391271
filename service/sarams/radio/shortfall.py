"""Why an RU has no feasible option, and the least change that would give it one."""

import math

import numpy as np

from sarams.radio.menu import Capability, all_options, exceeds
from sarams.radio.models import model_of


def rounded_up(value: float) -> str:
    """Four significant digits, never below `value`: a user who copies the figure must be served by it."""
    step = 10.0 ** (math.floor(math.log10(value)) - 3)
    return f"{math.ceil(value / step * (1 - 1e-13)) * step:.10g}"


def shortfall(capability: Capability, du_id: str, du_gops: float) -> str:
    """The limits to raise, for the option that needs the fewest raised, and then by the least."""
    options = all_options(capability.radio, capability.split, capability.rx_antennas)
    options = options[options["symbols"] <= model_of(capability.radio).most_symbols]
    limits = {
        "max_bandwidth_mhz": (options["bandwidth_mhz"], capability.max_bandwidth_mhz),
        "max_airtime": (options["airtime"], min(capability.max_airtime, 1)),
        "fronthaul_mbps": (options["fronthaul_mbps"], capability.fronthaul_mbps),
        "compute_gops": (options["ru_gops"], capability.compute_gops),
        f"compute_gops of DU {du_id!r}": (options["du_gops"], du_gops),
    }
    needs = np.array([need for need, _ in limits.values()])
    exceeded = np.array([exceeds(need, limit) for need, limit in limits.values()])
    excess = np.log(needs, out=np.zeros_like(needs), where=exceeded)
    excess -= exceeded * np.log([[max(limit, 1e-300)] for _, limit in limits.values()])
    nearest = np.lexsort((excess.sum(axis=0), exceeded.sum(axis=0)))[0]
    return " and ".join(
        f"{name} to at least {rounded_up(needs[row, nearest])}"
        for row, name in enumerate(limits)
        if exceeded[row, nearest]
    )
