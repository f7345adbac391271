"""Keeping a closed loop from going deaf: a silent RU detects nothing, so nothing would light it again."""

from typing import NamedTuple

import numpy as np

from sarams.allocation.last_answer import LastAnswer
from sarams.allocation.notices import notice_about
from sarams.allocation.state import NetworkState
from sarams.arrays import Indices
from sarams.schema.allocation import Notice
from sarams.schema.report import Report
from sarams.solver.carrier import NO_SPOT, place, unplaced
from sarams.solver.catalogue import IDLE_ROW
from sarams.solver.choices import build_fleet
from sarams.solver.fleet import Fleet
from sarams.solver.scene import Scene
from sarams.solver.search.lanes.problem import LaneProblem
from sarams.solver.search.lanes.search import solve_in_carrier
from sarams.solver.search.lanes.seating import has_floor
from sarams.solver.search.serving import can_keep_floors
from sarams.solver.search.solution import Solution
from sarams.solver.search.solve import screen
from sarams.solver.search.task import Task
from sarams.solver.search.triage import Triage


class Probe(NamedTuple):
    fleet: Fleet
    """With a floor under each RU that is lit."""
    rus: list[int]
    next_turn: int | None
    """The index of the RU with which the next answer begins to look, if that is to change."""


def in_turn(ru_count: int, turn: int) -> Indices:
    return np.roll(np.arange(ru_count), -(turn % max(ru_count, 1)))


def solve_probing(fleet: Fleet, task: Task, order: Indices) -> tuple[Probe, Solution]:
    """Light the first RU in this order, or all of them while a target cannot be located or there is none."""
    if task.carrier:  # floors find their places first
        fleet = LaneProblem(fleet, task).fleet
    queue = order[fleet.waveforms(fleet.carried).weight[order] > 0]
    probe = _light_one(fleet, task.scene, queue)
    screened = screen(probe.fleet, task)
    # A watch's floors already find new targets, with far less power than lighting every RU would take.
    is_left_to_the_watch = len(task.scene.targets) == 0 and fleet.rus["least_energy"].any()
    if is_left_to_the_watch or not _is_any_lost(task, screened):
        solution = solve_in_carrier(probe.fleet, task, screened=screened)
        # Shedding can lose a target that the screening had kept.
        if is_left_to_the_watch or not _is_any_lost(task, solution.triage):
            return probe, solution
    probe = _light_all(fleet, queue, task)
    return probe, solve_in_carrier(probe.fleet, task)


def _is_any_lost(task: Task, triage: Triage) -> bool:
    # A target that was shed could be located, so it is not lost.
    is_lost = triage.hopeless.any() if task.needs_m2 is not None else not triage.keeps_all
    return bool(is_lost or not triage.kept.any())


def _light_one(fleet: Fleet, scene: Scene, queue: Indices) -> Probe:
    """The first RU of the queue that lacks an echo from some target."""
    echo_counts = np.bincount(scene.echoes["ru"], minlength=len(fleet.rus))
    if not (lit := _wakeable(fleet, queue[echo_counts[queue] < len(scene.targets)])[:1]):
        return Probe(fleet, [], None)
    return Probe(_with_floors(fleet, lit, fleet.total_power / len(queue)), lit, lit[0] + 1)


def _light_all(fleet: Fleet, queue: Indices, task: Task) -> Probe:
    """Where a DU or the carrier cannot hold all the RUs, they take turns."""
    lit = _wakeable(fleet, queue)
    if len(lit) < len(queue) and can_keep_floors(fleet, fleet.waveforms(fleet.lightest).symbols):
        # A watch's RUs make room, by keeping their floors with fewer symbols.
        rus = fleet.rus.copy()
        rus["preferred"] = np.where(rus["least_energy"] > 0, fleet.lightest, rus["preferred"])
        fleet = build_fleet(fleet.options, rus, fleet.dus["capacity"], fleet.total_power)
        lit = _wakeable(fleet, queue)
    if (carrier := task.carrier) and task.catalogue:
        narrowest = task.catalogue.entries["channel"][0, IDLE_ROW + 1]
        places = unplaced(np.full(len(fleet.rus), carrier.widths[narrowest]))
        place(carrier, places, np.flatnonzero(has_floor(fleet)))
        place(carrier, places, np.array(lit, np.int64))
        lit = [k for k in lit if places.spots[k] != NO_SPOT]
    if not lit:
        return Probe(fleet, [], None)
    left_dark = queue[~np.isin(queue, lit)].tolist()
    floored = _with_floors(fleet, lit, fleet.total_power / len(lit))
    return Probe(floored, sorted(lit), left_dark[0] if left_dark else None)


def _lightest_active(fleet: Fleet, rus: Indices | list[int]) -> Indices:
    lightest: Indices = fleet.rus["lightest"][rus]
    return np.where(fleet.waveforms(lightest).weight == 0, lightest + 1, lightest)


def _wakeable(fleet: Fleet, queue: Indices) -> list[int]:
    """Those of the queue that their DUs can carry, in order, beside the RUs that may not be parked."""
    loads = fleet.options["load"][fleet.lightest_start()]
    # A hair is kept back, so that the kernels' own sums agree that these fit.
    capacities = fleet.dus["capacity"] * (1 - 1e-13)
    spare = (capacities - np.bincount(fleet.rus["du"], loads, len(capacities))).tolist()
    extra_loads = np.maximum(fleet.options["load"][_lightest_active(fleet, queue)] - loads[queue], 0)
    woken = []
    for k, du, load in zip(
        queue.tolist(), fleet.rus["du"][queue].tolist(), extra_loads.tolist(), strict=True
    ):
        if load <= max(spare[du], 0):
            spare[du] -= load
            woken.append(k)
    return woken


def _with_floors(fleet: Fleet, lit: list[int], share_w: float) -> Fleet:
    """Raise these RUs' floors to the share, or as near as their ceilings and the budget allow."""
    rus = fleet.rus.copy()
    rus["is_probing"][lit] = True
    rus["lightest"][lit] = _lightest_active(fleet, lit)
    rus["lower_power"][lit] = fleet.at_level(fleet.affordable_level(share_w, lit), lit)[lit]
    return build_fleet(fleet.options, rus, fleet.dus["capacity"], fleet.total_power)


def deafness_notices(state: NetworkState, report: Report, scene: Scene, last: LastAnswer) -> list[Notice]:
    """A warning if none of the RUs that the last answer silenced has an echo, measured or predicted."""
    hearing_rus = set(scene.echoes["ru"].tolist())
    # With a watch, it is the floors that find new targets.
    if state.cover or len(hearing_rus) == len(state.rus):
        return []
    before = zip(last.state.rus, last.power.tolist(), strict=True)
    silenced_ids = {ru.settings.id for ru, power_w in before if ru.is_usable and not power_w}
    if any(state.ru_ids[k] in silenced_ids for k in hearing_rus):
        return []
    silenced = [ru.settings for ru in state.rus if ru.is_usable and ru.settings.id in silenced_ids]
    # From positions, the absence of an echo is a prediction, and no sign of deafness.
    is_predicted = bool(report.targets) and all(target.position for target in report.targets)
    return notice_about(
        "silenced_rus_unheard",
        [ru.id for ru in silenced if not (is_predicted and ru.position)],
        "The last answer gave no power to ",
        ". A silent RU detects nothing, so it is never lit again; set options.probe to light them in turn.",
    )
