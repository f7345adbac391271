"""Annealing's moves where echoes must be heard. A power move tends to land just on a rung."""

import math

from sarams.solver.choices import members_of, spare_capacity, strongest_within
from sarams.solver.jit import implements, kernel
from sarams.solver.power import HEARING_MARGIN, Aim
from sarams.solver.search import anneal
from sarams.solver.search.anneal import Walker, draw_rise, uniform
from sarams.solver.search.ladder.node import LadderNode, least_power, level_at, need_of
from sarams.solver.search.state import Search
from sarams.solver.search.surrogate import RuChange, Surrogate, most_added_terms, settle, shift

_OPTION_MOVE_SHARE = 0.4
_HAND_OVER_SHARE = 0.3
_RUS_A_TARGET = 2
_HIGHEST_PRICE = 100.0
_MULTIPLIER_RATE = 0.125
_SHARPNESSES = (2, 8)
"""Softer than on the plane, since an error jumps when an echo is lost."""
_MIN_POWER_SHARPNESSES = (8, 8)
"""A softer start ends with more power spent."""
_MOST_ERROR = 30.0
"""A target with no position counts as this many times the worst of the others, so that a walk can find it
one.
"""


@implements(anneal.begin_walk, LadderNode)
def _begin_walk(_node: LadderNode, search: Search, surrogate: Surrogate, _walker: Walker) -> float:
    totals = surrogate.totals
    totals.most_error = _MOST_ERROR
    # Where thresholds take most of the budget, a little more of it raises the precision by a large share.
    totals.highest_price = _HIGHEST_PRICE
    totals.multiplier_rate = _MULTIPLIER_RATE
    totals.is_min_power = search.problem.aim == Aim.MIN_POWER
    totals.first_sharpness, totals.last_sharpness = (
        _MIN_POWER_SHARPNESSES if totals.is_min_power else _SHARPNESSES
    )
    room = 0.0
    for ru in search.fleet.rus:
        room += ru.upper_power
    if room <= totals.budget * (1.0 + 1e-9) and not totals.is_min_power:
        totals.budget = math.inf
    return float(min(len(search.fleet.rus), _RUS_A_TARGET * len(search.scene.targets)))


@kernel
def _pick(walker: Walker, first: int, end: int) -> int:
    return first + int(uniform(walker) * (end - first))


@kernel
def _level_of(node: LadderNode, search: Search, k: int, option: int, power: float) -> int:
    return level_at(node, k, search.fleet.options[option].symbols * power, node.first_rung[k + 1])


@kernel
def _draw_power(node: LadderNode, search: Search, surrogate: Surrogate, walker: Walker, k: int) -> None:
    """A power for RU k under its new option. It may exceed the ceiling, if the option cannot keep a floor."""
    ru = search.fleet.rus[k]
    before = search.fleet.options[walker.choice[k]]
    after = search.fleet.options[walker.new_choice[k]]
    power = walker.power[k]
    kind = uniform(walker)
    if surrogate.totals.budget == math.inf:
        power = ru.upper_power
    elif kind < 0.4 or power == 0.0:
        level = _level_of(node, search, k, walker.choice[k], power)
        level = min(max(level + _pick(walker, -2, 4), node.first_rung[k]), node.first_rung[k + 1])
        power = least_power(ru, after.symbols, need_of(node, k, level))
    elif kind < 0.45:
        power = 0.0
    elif walker.new_choice[k] == walker.choice[k]:
        draw = 2.0 * uniform(walker) - 1.0
        power *= math.exp(draw * abs(draw))
    elif kind < 0.7:
        power *= before.symbols / after.symbols * HEARING_MARGIN
    else:
        power *= (before.weight / after.weight) ** uniform(walker)
    power = min(power, ru.upper_power) if after.symbols > 0.0 else 0.0
    walker.new_power[k] = max(power, least_power(ru, after.symbols, 0.0))


@kernel
def _draw_options(search: Search, walker: Walker, k: int) -> bool:
    """Another option for RU k, and lighter ones for others on its DU until it fits. False if it does not."""
    fleet = search.fleet
    du = fleet.rus[k].du
    members = members_of(fleet, du)
    choice = walker.new_choice
    choice[k] = _pick(walker, fleet.rus[k].lightest, fleet.rus[k].carried + 1)
    spare = spare_capacity(fleet, du, choice)
    for attempt in range(3 * len(members)):
        # Silent RUs give way first.
        j = members[attempt] if attempt < len(members) else members[_pick(walker, 0, len(members))]
        if spare < 0.0 and j != k and (attempt >= len(members) or walker.power[j] == 0.0):
            room = fleet.options[choice[j]].load + spare
            heaviest = strongest_within(fleet, fleet.rus[j].lightest, choice[j], room)
            choice[j] = (
                heaviest if uniform(walker) < 0.5 else _pick(walker, fleet.rus[j].lightest, heaviest + 1)
            )
            spare = room - fleet.options[choice[j]].load
    return spare_capacity(fleet, du, choice) >= 0.0


@kernel
def _hand_over(node: LadderNode, search: Search, walker: Walker, k: int) -> int:
    """If RU k stops hearing some targets, raise another RU to one of them. Returns that RU, or −1."""
    before = _level_of(node, search, k, walker.choice[k], walker.power[k])
    after = _level_of(node, search, k, walker.new_choice[k], walker.new_power[k])
    if after >= before:
        return -1
    target = search.scene.targets[node.rungs[_pick(walker, after, before)].target]
    heir = -1
    heir_power = 0.0
    least_extra = math.inf
    for e in range(target.first, target.end):
        j = int(search.scene.echoes[e].ru)
        power = least_power(
            search.fleet.rus[j],
            search.fleet.options[walker.new_choice[j]].symbols,
            search.scene.echoes[e].need,
        )
        extra = (power - walker.new_power[j]) * uniform(walker) ** 2
        if j != k and power <= search.fleet.rus[j].upper_power and 0.0 < extra < least_extra:
            heir = j
            heir_power = power
            least_extra = extra
    if heir >= 0:
        walker.new_power[heir] = heir_power
    return heir


@kernel
def _shift(search: Search, surrogate: Surrogate, walker: Walker, k: int) -> float:
    """Add RU k's change to the pending one, and return the power that it adds."""
    before = search.fleet.options[walker.choice[k]]
    after = search.fleet.options[walker.new_choice[k]]
    power = walker.power[k]
    new_power = walker.new_power[k]
    if new_power != power or (walker.new_choice[k] != walker.choice[k] and power > 0.0):
        ranging = before.weight * power
        step = RuChange(
            after.weight * new_power - ranging, ranging, before.symbols * power, after.symbols * new_power
        )
        shift(surrogate, k, step, math.inf)
    return float(new_power - power)


@kernel
def _conclude(walker: Walker, k: int, is_kept: bool) -> None:
    """Between moves, the new choice and power equal the present ones."""
    if is_kept:
        walker.choice[k] = walker.new_choice[k]
        walker.power[k] = walker.new_power[k]
    else:
        walker.new_choice[k] = walker.choice[k]
        walker.new_power[k] = walker.power[k]


@implements(anneal.move, LadderNode)
def _move(
    node: LadderNode, search: Search, surrogate: Surrogate, walker: Walker, k: int, temperature: float
) -> None:
    fleet = search.fleet
    members = members_of(fleet, fleet.rus[k].du)
    is_feasible = True
    if uniform(walker) < _OPTION_MOVE_SHARE or surrogate.totals.budget == math.inf:
        is_feasible = _draw_options(search, walker, k)
    for j in members:
        if j == k or (walker.new_choice[j] != walker.choice[j] and walker.power[j] > 0.0):
            _draw_power(node, search, surrogate, walker, j)
            is_feasible = is_feasible and walker.new_power[j] <= fleet.rus[j].upper_power
    heir = _hand_over(node, search, walker, k) if is_feasible and uniform(walker) < _HAND_OVER_SHARE else -1
    is_heir_apart = heir >= 0 and fleet.rus[heir].du != fleet.rus[k].du
    is_kept = False
    if is_feasible:
        extra_power = _shift(search, surrogate, walker, heir) if is_heir_apart else 0.0
        for j in members:
            extra_power += _shift(search, surrogate, walker, j)
        most_added = most_added_terms(surrogate.totals, extra_power, draw_rise(walker, temperature))
        is_kept = settle(surrogate, extra_power, most_added)
    if is_heir_apart:
        _conclude(walker, heir, is_kept)
    for j in members:
        _conclude(walker, j, is_kept)
