"""The bounds against a simulated receiver."""

import math
from typing import NamedTuple

import numpy as np

from sarams.allocation.engine import Engine
from sarams.allocation.evaluation import evaluate
from sarams.allocation.stop import Stop
from sarams.allocator import Allocator
from sarams.planning.area import Area
from sarams.radio.physics import SPEED_OF_LIGHT_M_PER_S
from sarams.schema.evaluation import EvaluationRequest
from sarams.schema.explain import validate
from sarams.schema.network import Network
from sarams.schema.report import Method, Target
from sarams.sim.deployment import Deployment
from sarams.sim.ofdm import estimate_range, simulate_echo
from sarams.sim.ranging import RangingReceiver
from sarams.study.scenes import draw_on_ground

RECEIVER_METHODS: tuple[Method, ...] = ("exact", "bcd", "equal_power")
SWEPT_SUBCARRIERS = (288, 612, 3276)
SWEPT_SNRS_DB = tuple(range(10, 23))

_SPACING_HZ = 30e3
_TRIALS_A_BATCH = 250


def error_over_bound(subcarriers: int, snr_db: float, trials: int, seed: int) -> float:
    """One RU's mean squared range error over its Cramér-Rao bound, at this integrated SNR."""
    random = np.random.default_rng([seed, subcarriers, round(10 * snr_db)])
    snr = 10 ** (snr_db / 10)
    total_m2 = 0.0
    for first in range(0, trials, _TRIALS_A_BATCH):
        range_m = random.uniform(100, 1000, min(_TRIALS_A_BATCH, trials - first))
        echo = simulate_echo(random, range_m, _SPACING_HZ, subcarriers, 1, snr / subcarriers)
        total_m2 += float(((estimate_range(echo, _SPACING_HZ).range_m - range_m) ** 2).sum())
    return total_m2 / trials * _information(subcarriers, snr)


def predicted_error_over_bound(subcarriers: int, snr_db: float) -> float:
    """A union bound on the same, which counts the misses that are too rare to simulate.

    Each of the other bins beats the echo's with probability exp(−SNR/2) / 2, and the range is then anywhere.
    """
    snr = math.pow(10, snr_db / 10)
    miss_probability = min((subcarriers - 1) / 2 * math.exp(-snr / 2), 1)
    miss_m2 = (SPEED_OF_LIGHT_M_PER_S / (2 * _SPACING_HZ)) ** 2 / 3
    return 1 + miss_probability * miss_m2 * _information(subcarriers, snr)


def _information(subcarriers: int, snr: float) -> float:
    return 8 * (math.pi * _SPACING_HZ / SPEED_OF_LIGHT_M_PER_S) ** 2 * (subcarriers**2 - 1) * snr / 3


class Delivered(NamedTuple):
    """One target of one draw, under one method's allocation for the `nr` model."""

    draw: int
    has_split_7_2b: bool
    method: Method
    nr_speb_m2: float
    paper_speb_m2: float
    measured_mse_m2: float
    """Over the trials in which two RUs gave a range; infinite if there was none."""
    fix_share: float
    is_warned: bool


def as_model(network: Network, model: str) -> Network:
    """The paper's model knows no frame, so it gets none."""
    document = network.model_dump(exclude={"frame"} if model == "paper" else None)
    return validate(Network, {**document, "radio": {**document["radio"], "model": model}})


def with_coherent_splits(network: Network) -> Network:
    rus = [ru.model_copy(update={"split": "7.2"}) if ru.split == "7.2b" else ru for ru in network.rus]
    return network.model_copy(update={"rus": rus})


def deliver(network: Network, draw: int, target_count: int, trials: int, seed: int) -> list[Delivered]:
    """Split 7.2b needs no receiver of its own: a range is the peak of a map of powers, which it sends."""
    nr_network = as_model(network, "nr")
    random = np.random.default_rng([seed, draw])
    allocator = Allocator(nr_network)
    receiver = RangingReceiver(Deployment(nr_network))
    paper = Engine(as_model(network, "paper"))
    positions = draw_on_ground(Area(network), receiver.deployment.world.relief, random, target_count)
    targets = [Target(id=str(q), position=position) for q, position in enumerate(positions)]
    has_split_7_2b = any(ru.split == "7.2b" for ru in network.rus)
    found = []
    for method in RECEIVER_METHODS:
        options = {"method": method, "warm_start": False, "time_limit_ms": 60_000, "work_limit": 500}
        allocation = allocator.allocate({"targets": targets, "options": options})
        settings = [ru.model_dump(exclude={"prs"}) for ru in allocation.rus]
        request = {"targets": targets, "options": options, "allocation": settings}
        scored = evaluate(paper, EvaluationRequest.model_validate(request), stop=Stop())
        is_warned = any(warning.code == "below_threshold_snr" for warning in allocation.warnings)
        for target, answer, on_paper in zip(targets, allocation.targets, scored.targets, strict=True):
            if answer.speb_m2 and on_paper.speb_m2:
                errors_m = receiver.measure(random, allocation.rus, target, trials).errors_m
                errors_m2 = errors_m[np.isfinite(errors_m)] ** 2
                mse_m2 = float(errors_m2.mean()) if len(errors_m2) else math.inf
                figures = (answer.speb_m2, on_paper.speb_m2, mse_m2, len(errors_m2) / trials)
                found.append(Delivered(draw, has_split_7_2b, method, *figures, is_warned))
    return found
