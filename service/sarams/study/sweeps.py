"""The paper's Monte Carlo sweeps. Every point sees the same draws, so curves differ by method alone."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from sarams.allocator import Allocator
from sarams.arrays import Floats
from sarams.planning.area import Area
from sarams.radio.physics import dbm, watts
from sarams.radio.world import World
from sarams.schema.network import SPLITS, Network
from sarams.schema.report import Method, Report
from sarams.study.scenes import draw_on_ground

METHODS: tuple[Method, ...] = ("exact", "bcd", "initial", "equal_power")
POWER_SHARES = tuple(tenths / 10 for tenths in range(1, 11))
TARGET_COUNTS = tuple(range(1, 9))
POWER_SHARE = 0.1
TARGET_COUNT = 3

_HETEROGENEOUS_MHZ = (40, 100, 100, 100, 60, 60)
_WORK_LIMIT = 500
"""Never reached on the paper's network. On a user's large one it keeps the study finite and repeatable."""


def with_power_share(network: Network, share: float) -> Network:
    """P_tot = α · Σ P_max."""
    budget_dbm = dbm(share * sum(watts(ru.max_power_dbm) for ru in network.rus))
    return network.model_copy(update={"total_power_dbm": budget_dbm})


def wideband(network: Network) -> Network:
    """Enough fronthaul and compute for the paper's bandwidth limits to bind."""
    rus = [ru.model_copy(update={"fronthaul_mbps": 10_000, "compute_gops": 300}) for ru in network.rus]
    dus = [
        du.model_copy(update={"compute_gops": 90 * sum(ru.du == du.id for ru in rus)}) for du in network.dus
    ]
    return network.model_copy(update={"rus": rus, "dus": dus})


def heterogeneous(network: Network) -> Network:
    limits = zip(network.rus, itertools.cycle(_HETEROGENEOUS_MHZ))
    rus = [
        ru.model_copy(update={"max_bandwidth_mhz": min(mhz, ru.max_bandwidth_mhz or math.inf)})
        for ru, mhz in limits
    ]
    return network.model_copy(update={"rus": rus})


def other_layout(network: Network, seed: int) -> Network:
    """The same masts with splits and DUs dealt afresh. Every split occurs, as in the paper's figure."""
    random = np.random.default_rng([seed, 2])
    count = len(network.rus)
    splits = random.permutation([*random.permutation(SPLITS), *random.choice(SPLITS, count)][:count]).tolist()
    dus = random.permutation([ru.du for ru in network.rus]).tolist()
    rus = [
        ru.model_copy(update={"split": s, "du": du})
        for ru, s, du in zip(network.rus, splits, dus, strict=True)
    ]
    return network.model_copy(update={"rus": rus})


class Results(NamedTuple):
    worst_speb_m2: Floats
    """Shape (draws, METHODS); NaN where no target could be located."""
    mean_power_w: Floats
    """Shape (METHODS, RUs)."""


def run_point(network: Network, target_count: int, draw_count: int, seed: int) -> Results:
    allocator = Allocator(network)
    area, relief = Area(network), World(network).relief
    worst_speb_m2 = np.empty((draw_count, len(METHODS)))
    power_w = np.zeros((len(METHODS), len(network.rus)))
    options = {"warm_start": False, "time_limit_ms": 60_000, "work_limit": _WORK_LIMIT}
    for draw in range(draw_count):
        positions = draw_on_ground(area, relief, np.random.default_rng([seed, draw]), target_count)
        targets = [{"id": str(q), "position": position} for q, position in enumerate(positions)]
        for m, method in enumerate(METHODS):
            allocation = allocator.allocate(
                Report.model_validate({"targets": targets, "options": {**options, "method": method}})
            )
            worst_speb_m2[draw, m] = allocation.worst_speb_m2 or math.nan
            power_w[m] += [ru.power_w for ru in allocation.rus]
    return Results(worst_speb_m2, power_w / draw_count)


class Headline(NamedTuple):
    """The paper's three figures, each at the 90th percentile."""

    bcd_speb_m2: float
    gain_over_equal_power: float
    bcd_above_optimum: float

    @classmethod
    def of(cls, results: Results) -> "Headline":
        exact, bcd, _, equal = np.nanpercentile(results.worst_speb_m2, 90, axis=0).tolist()
        return cls(bcd, 1 - bcd / equal, bcd / exact - 1)


PAPER_HEADLINES = {"uniform": Headline(0.3049, 0.657, 0.087), "heterogeneous": Headline(0.3632, 0.603, 0.048)}
