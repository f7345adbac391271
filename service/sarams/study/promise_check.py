"""The errors that an answer promises, against those that a simulated panel receiver reaches."""

import math
from typing import Literal, NamedTuple

import numpy as np

from sarams.allocator import Allocator
from sarams.arrays import Floats
from sarams.planning.area import Area
from sarams.presets import Json
from sarams.radio.detection import error_factor
from sarams.schema.allocation import Allocation
from sarams.schema.network import Network
from sarams.schema.report import Objective, Target
from sarams.sim import scenarios
from sarams.sim.deployment import Deployment
from sarams.sim.panel import PanelReceiver
from sarams.study.fixes import observe

Model = Literal["nr3d", "nr"]
Fading = Literal["independent", "common"]
OBJECTIVES: tuple[Objective, ...] = ("min_error", "min_power")
CONFIDENCES = (0.9, 0.95)
TOLERANCE = 0.03
"""A promise is broken if its share of trials is this far below the confidence."""

_UMA_LOSSES_DB = (0, 10, 20)
_UMA_BUDGETS_DBM = (None, 40)
_USER_DRONES = 5
_USER_CLIMB_M = 275
_FIRST_TRIALS = 200
_DOUBLINGS = 6
_RISKS = ("promise_at_risk", "curved_fix", "mirrored_fix")
_OPTIONS = {"warm_start": False, "time_limit_ms": 60_000, "work_limit": 500}


class Scenario(NamedTuple):
    family: str
    seed: int
    network: Network
    targets: list[Target]

    @classmethod
    def of(cls, family: str, seed: int, request: Json) -> "Scenario":
        targets = [Target.model_validate(target) for target in request["targets"]]
        return cls(family, seed, Network.model_validate(request["network"]), targets)


def yard_scene(seed: int) -> Scenario:
    return Scenario.of("yard", seed, scenarios.yard(seed))


def uma_scene(seed: int) -> Scenario:
    """Any six seeds in a row take in each loss, with a budget and without."""
    request = scenarios.uma(
        seed, system_loss_db=_UMA_LOSSES_DB[seed % 3], total_power_dbm=_UMA_BUDGETS_DBM[seed % 2]
    )
    return Scenario.of("uma", seed, request)


def user_scene(network: Network, seed: int) -> Scenario:
    """Small drones among a user's masts, from the lowest mast's height upward, that need 10 m both ways.

    Over terrain, they fly from the surface upward where that is higher.
    """
    random = np.random.default_rng(seed)
    positions = Area(network).draw(random, _USER_DRONES)
    deployment = Deployment(network)
    floors_m = np.full(_USER_DRONES, deployment.mast_heights_m.min())
    if relief := deployment.world.relief:
        floors_m = np.maximum(floors_m, relief.surface_m(relief.plane.points_m(positions)))
    targets = [
        Target(
            id=f"t{q + 1}",
            kind="small_uav",
            accuracy_m=10,
            vertical_accuracy_m=10,
            position=position.model_copy(
                update={"height_m": float(floors_m[q]) + random.uniform(0, _USER_CLIMB_M)}
            ),
        )
        for q, position in enumerate(positions)
    ]
    return Scenario("own", seed, network, targets)


class Conditions(NamedTuple):
    """How a scene is allocated for, and how its echoes fade. It is always flown under `nr3d`."""

    model: Model
    objective: Objective
    confidence: float
    fading: Fading
    robust: bool = False


class ErrorCheck(NamedTuple):
    """One error of one target, at the confidence."""

    promised_m: float
    reached_m: float
    """Infinite if too many fixes were missed."""
    share_within: float
    """The share of trials within the promise. A missed fix is not."""

    @classmethod
    def of(cls, promised_m: float, errors_m: Floats, confidence: float) -> "ErrorCheck":
        reached_m = np.quantile(errors_m, confidence, method="inverted_cdf")
        return cls(promised_m, float(reached_m), float(np.mean(errors_m <= promised_m)))


class CheckedPromise(NamedTuple):
    """What one target was promised, and how it fared."""

    family: str
    seed: int
    conditions: Conditions
    target: str
    trials: int
    horizontal: ErrorCheck
    vertical: ErrorCheck | None
    was_warned: bool
    """Whether the answer warned that this promise might not hold."""

    @property
    def least_share(self) -> float:
        return min(score.share_within for score in (self.horizontal, self.vertical) if score)

    @property
    def margin(self) -> float:
        """Negative if the promise is broken."""
        return self.least_share - (self.conditions.confidence - TOLERANCE)


def conditions_for(scene: Scenario) -> list[Conditions]:
    """Every third scene is also flown under common fading, and with a flat model's allocation.

    `min_power` is flown without `robust` too, to show what that option is for.
    """
    kinds: list[tuple[Model, Fading]] = [("nr3d", "independent")]
    if scene.seed % 3 == 0:
        kinds += [("nr3d", "common"), ("nr", "independent")]
    usual = [
        Conditions(model, objective, confidence, fading, robust=model == "nr3d")
        for model, fading in kinds
        for objective in OBJECTIVES
        for confidence in CONFIDENCES
    ]
    mended = [conditions for conditions in usual if conditions.robust and conditions.objective == "min_power"]
    return usual + [conditions._replace(robust=False) for conditions in mended]


def fly(scene: Scenario, conditions: Conditions, seed: int) -> list[CheckedPromise]:
    """Allocate for the scene, and try each target that is promised an error, amid false alarms.

    While a share is within two standard errors of the limit, its trials are doubled, up to six times.
    """
    allocation = _allocate(scene, conditions)
    random = np.random.default_rng([seed, scene.seed, round(1000 * conditions.confidence)])
    limit = conditions.confidence - TOLERANCE
    warned_ids = {name for warning in allocation.warnings if warning.code in _RISKS for name in warning.ids}
    promises = []
    is_common = conditions.fading == "common"
    receiver = PanelReceiver(Deployment(scene.network), common_fading=is_common, false_alarms=True)
    for target, answer in zip(scene.targets, allocation.targets, strict=True):
        if answer.peb_m is None:
            continue
        promised_m = answer.error_m or answer.peb_m * error_factor(conditions.confidence, 0)
        names = (scene.family, scene.seed, conditions, target.id)
        errors_m = np.empty((2, 0))
        for _ in range(_DOUBLINGS + 1):
            trials = errors_m.shape[1] or _FIRST_TRIALS
            seen = observe(receiver, random, allocation.rus, [target], trials=trials)
            errors_m = np.hstack([errors_m, [seen.errors_m[0], seen.vertical_errors_m[0]]])
            horizontal = ErrorCheck.of(promised_m, errors_m[0], conditions.confidence)
            vertical = None
            if answer.vertical_error_m:
                vertical = ErrorCheck.of(answer.vertical_error_m, errors_m[1], conditions.confidence)
            promise = CheckedPromise(*names, errors_m.shape[1], horizontal, vertical, target.id in warned_ids)
            if abs(promise.margin) > 2 * math.sqrt(limit * (1 - limit) / promise.trials):
                break
        promises.append(promise)
    return promises


def _allocate(scene: Scenario, conditions: Conditions) -> Allocation:
    """A flat model's `peb_m` is a standard deviation, which a normal error's quantile turns into a promise.

    So that model is asked for an accuracy that is finer by the same factor.
    """
    model, objective, confidence, _, robust = conditions
    network, targets = scene.network, scene.targets
    if model == "nr":
        network = network.model_copy(update={"radio": network.radio.model_copy(update={"model": "nr"})})
        factor = error_factor(confidence, 0)
        targets = [
            target.model_copy(update={"accuracy_m": (target.accuracy_m or 1) / factor}) for target in targets
        ]
    options = _OPTIONS | {"objective": objective, "confidence": confidence, "robust": robust}
    return Allocator(network).allocate({"targets": targets, "options": options})
