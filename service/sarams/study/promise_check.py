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

Model = Literal["nr3d", "nr"]
Fading = Literal["independent", "common"]
OBJECTIVES: tuple[Objective, ...] = ("min_error", "min_power")
CONFIDENCES = (0.9, 0.95)
TOLERANCE = 0.03
"""A promise is broken if its share of trials is this far below the confidence."""

_UMA_LOSSES_DB = (0, 10, 20)
_UMA_BUDGETS_DBM = (None, 40)
_OWN_DRONES = 5
_OWN_CLIMB_M = 275
_FIRST_TRIALS = 200
_DOUBLINGS = 6
_RISKS = ("promise_at_risk", "curved_fix", "mirrored_fix")
_OPTIONS = {"warm_start": False, "time_limit_ms": 60_000, "work_limit": 500}


class Scene(NamedTuple):
    family: str
    seed: int
    network: Network
    targets: list[Target]

    @classmethod
    def of(cls, family: str, seed: int, request: Json) -> "Scene":
        targets = [Target.model_validate(own) for own in request["targets"]]
        return cls(family, seed, Network.model_validate(request["network"]), targets)


def yard_scene(seed: int) -> Scene:
    return Scene.of("yard", seed, scenarios.yard(seed))


def uma_scene(seed: int) -> Scene:
    """Any six seeds in a row take in each loss, with a budget and without."""
    request = scenarios.uma(
        seed, system_loss_db=_UMA_LOSSES_DB[seed % 3], total_power_dbm=_UMA_BUDGETS_DBM[seed % 2]
    )
    return Scene.of("uma", seed, request)


def own_scene(network: Network, seed: int) -> Scene:
    """Small drones among a user's masts, from the lowest mast's height upward, that need 10 m both ways."""
    random = np.random.default_rng(seed)
    positions = Area(network).draw(random, _OWN_DRONES)
    lowest_m = min(ru.position.height_m for ru in network.rus if ru.position)
    targets = [
        Target(
            id=f"t{q + 1}",
            kind="small_uav",
            accuracy_m=10,
            vertical_accuracy_m=10,
            position=position.model_copy(update={"height_m": lowest_m + random.uniform(0, _OWN_CLIMB_M)}),
        )
        for q, position in enumerate(positions)
    ]
    return Scene("own", seed, network, targets)


class Case(NamedTuple):
    """How a scene is allocated for, and how its echoes fade. It is always flown under `nr3d`."""

    model: Model
    objective: Objective
    confidence: float
    fading: Fading
    robust: bool = False


class Score(NamedTuple):
    """One error of one target, at the confidence."""

    promised_m: float
    reached_m: float
    """Infinite if too many fixes were missed."""
    share_within: float
    """The share of trials within the promise. A missed fix is not."""

    @classmethod
    def of(cls, promised_m: float, errors_m: Floats, confidence: float) -> "Score":
        reached_m = np.quantile(errors_m, confidence, method="inverted_cdf")
        return cls(promised_m, float(reached_m), float(np.mean(errors_m <= promised_m)))


class Promise(NamedTuple):
    """What one target was promised, and how it fared."""

    family: str
    seed: int
    case: Case
    target: str
    trials: int
    horizontal: Score
    vertical: Score | None
    was_warned: bool
    """Whether the answer warned that this promise might not hold."""

    @property
    def least_share(self) -> float:
        return min(score.share_within for score in (self.horizontal, self.vertical) if score)

    @property
    def margin(self) -> float:
        """Negative if the promise is broken."""
        return self.least_share - (self.case.confidence - TOLERANCE)


def cases_of(scene: Scene) -> list[Case]:
    """Every third scene is also flown under common fading, and with a flat model's allocation.

    `min_power` is flown without `robust` too, to show what that option is for.
    """
    kinds: list[tuple[Model, Fading]] = [("nr3d", "independent")]
    if scene.seed % 3 == 0:
        kinds += [("nr3d", "common"), ("nr", "independent")]
    cases = [
        Case(model, objective, confidence, fading, robust=model == "nr3d")
        for model, fading in kinds
        for objective in OBJECTIVES
        for confidence in CONFIDENCES
    ]
    return cases + [
        own._replace(robust=False) for own in cases if own.robust and own.objective == "min_power"
    ]


def fly(scene: Scene, case: Case, seed: int) -> list[Promise]:
    """Allocate for the scene, and try each target that is promised an error, amid false alarms.

    While a share is within two standard errors of the limit, its trials are doubled, up to six times.
    """
    allocation = _allocate(scene, case)
    random = np.random.default_rng([seed, scene.seed, round(1000 * case.confidence)])
    limit = case.confidence - TOLERANCE
    warned_ids = {own_id for own in allocation.warnings if own.code in _RISKS for own_id in own.ids}
    promises = []
    receiver = PanelReceiver(
        Deployment(scene.network), common_fading=case.fading == "common", false_alarms=True
    )
    for target, answer in zip(scene.targets, allocation.targets, strict=True):
        if answer.peb_m is None:
            continue
        promised_m = answer.error_m or answer.peb_m * error_factor(case.confidence, 0)
        errors_m = np.empty((2, 0))
        for _ in range(_DOUBLINGS + 1):
            seen = receiver.observe(
                random, allocation.rus, [target], trials=errors_m.shape[1] or _FIRST_TRIALS
            )
            errors_m = np.hstack([errors_m, [seen.errors_m[0], seen.vertical_errors_m[0]]])
            horizontal = Score.of(promised_m, errors_m[0], case.confidence)
            vertical = None
            if answer.vertical_error_m:
                vertical = Score.of(answer.vertical_error_m, errors_m[1], case.confidence)
            promise = Promise(
                scene.family,
                scene.seed,
                case,
                target.id,
                errors_m.shape[1],
                horizontal,
                vertical,
                target.id in warned_ids,
            )
            if abs(promise.margin) > 2 * math.sqrt(limit * (1 - limit) / promise.trials):
                break
        promises.append(promise)
    return promises


def _allocate(scene: Scene, case: Case) -> Allocation:
    """A flat model's `peb_m` is a standard deviation, which a normal error's quantile turns into a promise.

    So that model is asked for an accuracy that is finer by the same factor.
    """
    network = scene.network
    targets = scene.targets
    if case.model == "nr":
        network = network.model_copy(update={"radio": network.radio.model_copy(update={"model": "nr"})})
        factor = error_factor(case.confidence, 0)
        targets = [own.model_copy(update={"accuracy_m": (own.accuracy_m or 1) / factor}) for own in targets]
    options = _OPTIONS | {"objective": case.objective, "confidence": case.confidence, "robust": case.robust}
    return Allocator(network).allocate({"targets": targets, "options": options})
