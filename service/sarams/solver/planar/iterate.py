"""The interior-point method's variables, and its starting point."""

from typing import NamedTuple

import numpy as np

from sarams.arrays import Floats, Indices, Records, record_type
from sarams.solver.fleet import RU
from sarams.solver.interior import Powers, centre_limits, find_room, new_powers
from sarams.solver.jit import hot_kernel
from sarams.solver.planar.hermitian import HERMITIAN
from sarams.solver.planar.precision import measure
from sarams.solver.power import PowerProblem
from sarams.solver.scene import Scene

TARGET_STATE = record_type(
    # What `measure` gives at the current powers.
    total=np.float64,
    mean=np.complex128,
    precision=np.float64,
    # The dual matrix, in terms that do not depend on the frame: share · (|z − centre|² + excess).
    share=np.float64,
    centre=np.complex128,
    excess=np.float64,
    # The frame in which this target's primal matrix is the identity, and matrices in that frame.
    inverse_slack=np.float64,
    corner_scale=np.float64,
    dual=HERMITIAN,
    aim=HERMITIAN,
    primal_step=HERMITIAN,
    dual_step=HERMITIAN,
    # The rows of the Newton matrix that its RUs span.
    first_position=np.int64,
    end_position=np.int64,
)
# `row`: how the primal matrix moves with this RU's power.
ECHO_STATE = record_type(row=HERMITIAN, position=np.uint32)


_MARK = record_type(solves_left=np.int64, row=np.int64)


class Shortlist(NamedTuple):
    """The RUs that recent solves had a use for, and room for a problem with only those."""

    marks: Records
    """For each RU, how long it stays listed, and its row in the tables below or −1."""
    rus: Records
    targets: Records
    echoes: Records
    vectors: Floats
    positions: Indices
    solve_power_address: int


def new_shortlist(ru_count: int, scene: Scene, solve_power_address: int) -> Shortlist:
    return Shortlist(
        marks=np.zeros(ru_count, _MARK),
        rus=np.empty(ru_count, RU),
        targets=np.empty_like(scene.targets),
        echoes=np.empty_like(scene.echoes),
        vectors=np.empty((3, ru_count)),
        positions=np.arange(ru_count),
        solve_power_address=solve_power_address,
    )


class Iterate(NamedTuple):
    """Scratch space for one solve at a time."""

    powers: Powers
    targets: Records
    echoes: Records
    rows: Floats
    """Shape (4, RUs): one target's echo rows, spread out by position."""
    shortlist: Shortlist
    may_ask_helper: bool = True
    """The Python helper knows only the whole problem."""


def new_iterate(positions: Indices, target_count: int, echo_count: int, shortlist: Shortlist) -> Iterate:
    """`positions` has each RU's row in the Newton matrix."""
    return Iterate(
        powers=new_powers(positions),
        targets=np.empty(target_count, TARGET_STATE),
        echoes=np.empty(echo_count, ECHO_STATE),
        rows=np.empty((4, len(positions))),
        shortlist=shortlist,
    )


@hot_kernel
def find_free_rus(problem: PowerProblem, scene: Scene, iterate: Iterate) -> tuple[float, float]:
    """Free the RUs whose power can help. Returns their room above the floors, and the budget's."""
    for k in range(len(iterate.powers.rus)):
        iterate.powers.rus[k].free = False
    for target in scene.targets:
        for e in range(target.first, target.end):
            iterate.powers.rus[scene.echoes[e].ru].free = True
    return find_room(problem, iterate.powers)


@hot_kernel
def measure_targets(problem: PowerProblem, scene: Scene, iterate: Iterate) -> int:
    """Measure every target at the current powers, and return the worst one."""
    worst = 0
    for q, target in enumerate(scene.targets):
        state = iterate.targets[q]
        state.total, state.mean, state.precision = measure(
            target, scene.echoes, problem.weight, iterate.powers.power
        )
        if state.precision < iterate.targets[worst].precision:
            worst = q
    return worst


@hot_kernel
def centre_duals(iterate: Iterate, level: float) -> None:
    """Choose the duals that make every complementarity product equal, with shares that sum to one."""
    inverse_product = 0.0
    for state in iterate.targets:
        inverse_product += 1.0 / (state.precision - level)
    product = 1.0 / inverse_product
    for state in iterate.targets:
        slack = state.precision - level
        state.share = product / slack
        state.centre = state.mean
        state.excess = slack / state.total
    centre_limits(iterate.powers, product)


@hot_kernel
def find_envelope(scene: Scene, iterate: Iterate) -> None:
    """Two RUs meet in the Newton matrix only if they see the same target."""
    reach = iterate.powers.system.reach
    for k in range(len(reach)):
        reach[k] = k + 1
    for q, target in enumerate(scene.targets):
        first = len(reach) - 1
        last = 0
        for e in range(target.first, target.end):
            position = iterate.echoes[e].position = iterate.powers.system.position[scene.echoes[e].ru]
            first = min(first, position)
            last = max(last, position)
        iterate.targets[q].first_position = first
        iterate.targets[q].end_position = last + 1
        reach[first] = max(reach[first], last + 1)
    for k in range(1, len(reach)):
        reach[k] = max(reach[k], reach[k - 1])
