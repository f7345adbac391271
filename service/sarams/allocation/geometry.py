"""Between a report's targets and the solver's scene, in both directions."""

import functools
import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self, get_args

import numpy as np

from sarams.allocation.notices import notice_by_advice
from sarams.allocation.state import NetworkState
from sarams.allocation.terrain import grounded_notices, mast_notices, target_notices
from sarams.arrays import Floats, Mask
from sarams.errors import Fault, InvalidInputError
from sarams.radio.world import Echoes, World
from sarams.schema.allocation import Notice, TargetAccuracy
from sarams.schema.limits import MAX_ECHOES
from sarams.schema.network import Network
from sarams.schema.position import NEEDS_TERRAIN, Position
from sarams.schema.report import Method, Objective, Options, Report, Target
from sarams.solver.power import Waveforms
from sarams.solver.scene import Scene
from sarams.solver.search.solution import Solution
from sarams.solver.search.task import Task
from sarams.solver.search.triage import out_of_reach
from sarams.suggest import nearest_ids

_MOST_HINTS = 20


Reading = tuple[Scene, list[Notice]]
"""A report's scene, and warnings of what in it could not be used."""


@dataclass(slots=True)
class Scored:
    """An allocation, and how it fares in a scene."""

    scene: Scene
    waveforms: Waveforms
    power: Floats
    precisions: Floats
    kept: Sequence[bool]
    """The targets that count. One of these that has no precision is `missed`."""
    chosen_by: Objective | Literal["caller"]


@dataclass(slots=True)
class Accuracies:
    targets: list[TargetAccuracy]
    notices: list[Notice]

    @property
    def worst_speb_m2(self) -> float | None:
        """None if no target counts, or one that counts has no position."""
        spebs_m2 = [target.speb_m2 or 0 for target in self.targets if target.status != "unlocalizable"]
        return max(spebs_m2) if spebs_m2 and all(spebs_m2) else None


class Geometry(ABC):
    methods: ClassVar[tuple[Method, ...]] = get_args(Method)

    def __init__(self, network: Network, world: World) -> None:
        self.network = network
        self.world = world
        self.ru_index = {ru.id: index for index, ru in enumerate(network.rus)}

    @abstractmethod
    def read(self, state: NetworkState, report: Report, *, is_rounded: bool = False) -> Reading:
        """`is_rounded` is for scoring another scheduler's allocation, whose figures need not be exact."""

    @abstractmethod
    def needs_m2(self, report: Report) -> Floats:
        """The squares of the accuracies that the targets name, shaped like the scene's scales;
        else infinite.
        """

    @abstractmethod
    def describe(self, state: NetworkState, report: Report, scored: Scored) -> Accuracies: ...

    def answering_ns(self, scene: Scene, options: Options) -> int:
        """About what it takes to tidy, check and encode an answer. The search must end that much earlier."""
        ru_ns = 30_000 if self.network.frame else 12_000
        return ru_ns * len(self.ru_index) + 6_000 * len(scene.targets) + 80 * len(scene.echoes)

    def mend(self, report: Report, scene: Scene, solution: Solution) -> tuple[Solution, list[Notice]]:
        """Spend spare power where the model promises more than a receiver would reach, and say so."""
        return solution, []

    def unknown_ru_notices(self, report: Report, detecting_ids: Sequence[str]) -> list[Notice]:
        """`detecting_ids` must hold the unknown ones among the detections' RUs."""
        blocked_ids = [ru_id for target in report.targets for ru_id in target.blocked]
        if not (blocked_ids or detecting_ids or report.overrides):
            return []
        named = [
            ru_id for ru_id in (*report.overrides, *detecting_ids, *blocked_ids) if ru_id not in self.ru_index
        ]
        if not named:
            return []
        advice = {
            ru_id: nearest_ids(ru_id, self.ru_index) if count < _MOST_HINTS else ""
            for count, ru_id in enumerate(dict.fromkeys(named))
        }
        return notice_by_advice("unknown_ru", "An RU that is not in the network is ignored.", advice)

    @functools.cached_property
    def mast_notices(self) -> list[Notice]:
        placed = {ru.id: ru.position for ru in self.network.rus if ru.position}
        return mast_notices(self.world, list(placed), list(placed.values()))

    def hidden_ids(self, state: NetworkState, task: Task, report: Report, *, among: Mask) -> list[str]:
        """Those of some targets that are out of reach, and would not be if the terrain hid nothing."""
        if self.world.relief is None or not among.any():
            return []
        targets = list(itertools.compress(report.targets, among))
        try:
            scene, _ = self._unhindered.read(state, report.model_copy(update={"targets": targets}))
        except InvalidInputError:  # they would give too many echoes
            return []
        stay_lost = out_of_reach((state.unwatched or state).fleet, replace(task, scene=scene))
        return [target.id for target in itertools.compress(targets, ~stay_lost)]

    @functools.cached_property
    def _unhindered(self) -> Self:
        return type(self)(self.network, self.world.unhindered())

    def _checked(self, position: Position, target_index: int) -> Position:
        """Where there is terrain, a target with no height stands on the ground."""
        path = ("targets", target_index, "position")
        if (origin := self.world.origin) and position.kind != origin.kind:
            message = (
                f"is in {position.kind}, and the network's RUs are in {origin.kind}; use one kind for all"
            )
            raise InvalidInputError(Fault.at(path, message))
        if self.world.relief is None and position.above_ground_m is not None:
            raise InvalidInputError(Fault.at((*path, "above_ground_m"), f"{NEEDS_TERRAIN}, or give height_m"))
        if self.world.relief and not position.names_a_height:
            return position.model_copy(update={"above_ground_m": 0.0})
        return position

    def _terrain_notices(self, targets: Sequence[Target], positions: Sequence[Position]) -> list[Notice]:
        if self.world.relief is None:
            return []
        ids = [target.id for target in targets]
        return self.mast_notices + target_notices(self.world, ids, positions) + grounded_notices(targets)

    def _predicted(
        self,
        targets: Sequence[Target],
        points_m: Floats,
        *,
        snr_per_gain: Floats | None = None,
        least_snrs: Floats | float = 0,
    ) -> Echoes:
        """As `World.echoes` gives them, less those that are blocked or were measured."""
        ru_count = len(self.ru_index)
        replaced = [
            q * ru_count + self.ru_index[ru_id]
            for q, target in enumerate(targets)
            for ru_id in (*target.blocked, *(detection.ru for detection in target.detections))
            if ru_id in self.ru_index
        ]
        echoes = self.world.echoes(
            points_m, snr_per_gain=snr_per_gain, least_snrs=least_snrs, most=MAX_ECHOES + len(replaced)
        )
        return echoes.only(~np.isin(echoes.point * ru_count + echoes.ru, replaced)) if replaced else echoes


def require_few_echoes(count: int) -> None:
    if count > MAX_ECHOES:
        message = f"give more than {MAX_ECHOES:,} echoes; send fewer, or lower the RUs' max_range_m"
        raise InvalidInputError(Fault("targets", message))
