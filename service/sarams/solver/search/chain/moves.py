"""Annealing's moves where options form a chain."""

import math

from sarams.arrays import Indices
from sarams.solver.choices import fill_weights, members_of, spare_capacity, strongest_within
from sarams.solver.fleet import Fleet
from sarams.solver.jit import hot_kernel, implements
from sarams.solver.power import Aim
from sarams.solver.search import anneal
from sarams.solver.search.anneal import Walker, draw_rise, uniform
from sarams.solver.search.chain.branch import ChainNode
from sarams.solver.search.state import Search
from sarams.solver.search.surrogate import RuChange, Surrogate, most_added_terms, settle, shift

_OPTION_MOVE_SHARE = 0.9
_SWAP_SHARE = 0.3
_PROMOTION_SHARE = 0.35
"""Both of the option moves. The others are trades."""
_THREE_WAY_SHARE = 0.2
_KEPT_INFORMATION_SHARE = 0.06
_FEEBLE_SHARE = 0.02
"""With less of its strongest option's weight than this, a silent RU is not worth waking."""
_MULTIPLIER_RATE = 0.19
_SHARPNESSES = (4, 16)


@hot_kernel
def _shift(surrogate: Surrogate, k: int, ranging_change: float, most_added: float) -> None:
    """Gains must go first. A loss then only adds to the terms, so it can be given up halfway."""
    # Where every echo counts, nothing else about a step matters.
    step = RuChange(ranging_change, 0.0, 0.0, 0.0)
    shift(surrogate, k, step, most_added if ranging_change < 0.0 else math.inf)


@hot_kernel
def _move_power(fleet: Fleet, surrogate: Surrogate, walker: Walker, k: int, allowed_rise: float) -> None:
    """Mostly small steps, in proportion to the RU's power; large enough to wake a silent one."""
    ru = fleet.rus[k]
    power = walker.power[k]
    if power == 0.0 and walker.weight[k] <= _FEEBLE_SHARE * fleet.options[ru.strongest].weight:
        return
    draw = 2.0 * uniform(walker) - 1.0
    step = 0.7 * draw * abs(draw) * (power + 0.2 * surrogate.totals.budget / len(fleet.rus))
    new_power = min(max(power + step, ru.lower_power), ru.upper_power)
    if new_power != power:
        most_added = most_added_terms(surrogate.totals, new_power - power, allowed_rise)
        _shift(surrogate, k, (new_power - power) * walker.weight[k], most_added)
        if settle(surrogate, new_power - power, most_added):
            walker.power[k] = new_power


@hot_kernel
def _any_of(walker: Walker, members: Indices) -> int:
    return int(members[int(uniform(walker) * len(members))])


@hot_kernel
def _promote(fleet: Fleet, walker: Walker, k: int) -> bool:
    """Draw a stronger option for RU k, weaken others on its DU until it fits, and hand out what is left."""
    du = fleet.rus[k].du
    choice = walker.new_choice
    options = fleet.options
    members = members_of(fleet, du)
    if choice[k] == fleet.rus[k].strongest:
        return False
    choice[k] += 1 + int(uniform(walker) * (fleet.rus[k].strongest - choice[k]))
    spare = spare_capacity(fleet, du, choice)
    for attempt in range(3 * len(members)):
        j = _any_of(walker, members)
        if j != k or spare >= 0.0:
            # While the DU is overloaded this weakens RU j, and after that it strengthens it.
            room = options[choice[j]].load + spare
            choice[j] = strongest_within(fleet, fleet.rus[j].lightest, fleet.rus[j].strongest, room)
            spare = room - options[choice[j]].load
        if spare >= 0.0 and attempt >= len(members):
            break
    return spare_capacity(fleet, du, choice) >= 0.0


@hot_kernel
def _grant(fleet: Fleet, choice: Indices, k: int, spare: float, share: float) -> float:
    """Strengthen RU k with up to this share of the spare capacity, and return what is then spare."""
    load: float = fleet.options[choice[k]].load
    choice[k] = strongest_within(fleet, choice[k], fleet.rus[k].strongest, load + share * spare)
    return float(spare + load - fleet.options[choice[k]].load)


@hot_kernel
def _trade(fleet: Fleet, walker: Walker, k: int) -> bool:
    """Pool the loads of RU k and one or two others on its DU, and share them out afresh."""
    du = fleet.rus[k].du
    choice = walker.new_choice
    members = members_of(fleet, du)
    second = _any_of(walker, members)
    third = _any_of(walker, members) if uniform(walker) < _THREE_WAY_SHARE else second
    for j in (k, second, third):
        choice[j] = fleet.rus[j].lightest
    spare = _grant(fleet, choice, k, spare_capacity(fleet, du, choice), uniform(walker))
    if third != second:
        spare = _grant(fleet, choice, third, spare, uniform(walker))
    for j in (second, third, k):
        spare = _grant(fleet, choice, j, spare, 1.0)
    return spare_capacity(fleet, du, choice) >= 0.0


@hot_kernel
def _swap(fleet: Fleet, walker: Walker, k: int) -> bool:
    """Let RU k and another on its DU exchange their loads, with what is spare."""
    du = fleet.rus[k].du
    choice = walker.new_choice
    members = members_of(fleet, du)
    j = _any_of(walker, members)
    load = fleet.options[choice[j]].load
    for member in (k, j):
        room = load + spare_capacity(fleet, du, choice)
        choice[member] = strongest_within(
            fleet, fleet.rus[member].lightest, fleet.rus[member].strongest, room
        )
    return spare_capacity(fleet, du, choice) >= 0.0


@hot_kernel
def _is_any_stronger(walker: Walker, members: Indices) -> bool:
    for j in members:
        if walker.new_choice[j] > walker.choice[j]:
            return True
    return False


@hot_kernel
def _power_after_change(walker: Walker, power: float, gain: float, fair_share: float) -> float:
    """A power to try once an RU's weight is multiplied by `gain`."""
    draw = uniform(walker)
    if gain < _FEEBLE_SHARE:
        return 0.0
    if gain > 1.0 and (power == 0.0 or gain > 1.0 / _FEEBLE_SHARE):
        return 2.0 * fair_share * draw
    # From keeping its information, to keeping its power or, once weakened, somewhat less.
    return float(power * gain ** ((1.0 if gain > 1.0 else 1.7) * draw - 1.0))


@hot_kernel
def _try_new_options(
    fleet: Fleet, surrogate: Surrogate, walker: Walker, members: Indices, allowed_rise: float
) -> None:
    options = fleet.options
    keeps_information = uniform(walker) < _KEPT_INFORMATION_SHARE
    fair_share = surrogate.totals.budget / len(fleet.rus)
    extra_power = 0.0
    for j in members:
        power = walker.power[j]
        weight = options[walker.new_choice[j]].weight
        if weight == 0.0:
            power = 0.0
        elif keeps_information:
            power *= walker.weight[j] / weight
        elif weight != walker.weight[j]:
            power = _power_after_change(walker, power, weight / walker.weight[j], fair_share)
        walker.new_power[j] = min(max(power, fleet.rus[j].lower_power), fleet.rus[j].upper_power)
        extra_power += walker.new_power[j] - walker.power[j]
    most_added = most_added_terms(surrogate.totals, extra_power, allowed_rise)
    # Gains go first also because a target left blind halfway would swamp the running sum.
    for sign in (1.0, -1.0):
        for j in members:
            before = walker.weight[j] * walker.power[j]
            change = options[walker.new_choice[j]].weight * walker.new_power[j] - before
            if sign * change > 1e-9 * before:
                _shift(surrogate, j, change, most_added)
    if settle(surrogate, extra_power, most_added):
        for j in members:
            walker.choice[j] = walker.new_choice[j]
            walker.power[j] = walker.new_power[j]
            walker.weight[j] = options[walker.choice[j]].weight


@implements(anneal.begin_walk, ChainNode)
def _begin_walk(_node: ChainNode, search: Search, surrogate: Surrogate, walker: Walker) -> float:
    fill_weights(search.fleet, walker.choice, walker.weight)
    surrogate.totals.focuses = True
    surrogate.totals.multiplier_rate = _MULTIPLIER_RATE
    surrogate.totals.first_sharpness, surrogate.totals.last_sharpness = _SHARPNESSES
    if search.problem.aim == Aim.MIN_POWER:
        # A choice that is more precise at the present power can also do with less.
        spent = 0.0
        for power in walker.power:
            spent += power
        surrogate.totals.budget = min(spent, search.fleet.total_power)
    return float(len(walker.power))


@implements(anneal.move, ChainNode, is_hot=True)
def _move(
    _node: ChainNode, search: Search, surrogate: Surrogate, walker: Walker, k: int, temperature: float
) -> None:
    fleet = search.fleet
    _move_power(fleet, surrogate, walker, k, draw_rise(walker, temperature))
    if uniform(walker) < _OPTION_MOVE_SHARE:
        members = members_of(fleet, fleet.rus[k].du)
        for j in members:
            walker.new_choice[j] = walker.choice[j]
        kind = uniform(walker)
        if kind < _SWAP_SHARE:
            is_drawn = _swap(fleet, walker, k)
        elif kind < _SWAP_SHARE + _PROMOTION_SHARE:
            is_drawn = _promote(fleet, walker, k)
        else:
            is_drawn = _trade(fleet, walker, k)
        if is_drawn and _is_any_stronger(walker, members):
            _try_new_options(fleet, surrogate, walker, members, draw_rise(walker, temperature))
