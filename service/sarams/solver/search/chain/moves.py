"""Annealing's moves where options form a chain."""

from sarams.solver.choices import fill_weights, members_of, spare_capacity, strongest_within
from sarams.solver.fleet import Fleet
from sarams.solver.jit import implements, kernel
from sarams.solver.power import Aim
from sarams.solver.search import anneal
from sarams.solver.search.anneal import Walker, uniform
from sarams.solver.search.chain.branch import ChainNode
from sarams.solver.search.energy import Energy, Step, settle, shift
from sarams.solver.search.state import Search

_POWER_MOVE_SHARE = 0.75


@kernel
def _step(ranging_change: float) -> Step:
    """Where every echo counts, nothing else about a step matters."""
    return Step(ranging_change, 0.0, 0.0, 0.0)


@kernel
def _move_power(fleet: Fleet, energy: Energy, walker: Walker, k: int, allowed_rise: float) -> None:
    """Mostly small steps, in proportion to the RU's power; large enough to wake a silent one."""
    ru = fleet.rus[k]
    power = walker.power[k]
    draw = 2.0 * uniform(walker) - 1.0
    step = 0.7 * draw * abs(draw) * (power + 0.2 * energy.totals.budget / len(fleet.rus))
    new_power = min(max(power + step, ru.lower_power), ru.upper_power)
    if new_power != power:
        shift(energy, k, _step((new_power - power) * walker.weight[k]))
        if settle(energy, new_power - power, allowed_rise):
            walker.power[k] = new_power


@kernel
def _promote(fleet: Fleet, walker: Walker, k: int) -> bool:
    """Draw a stronger option for RU k, weaken others on its DU until it fits, and hand out what is left."""
    du = fleet.rus[k].du
    choice = walker.new_choice
    options = fleet.options
    members = members_of(fleet, du)
    for j in members:
        choice[j] = walker.choice[j]
    choice[k] += 1 + int(uniform(walker) * (fleet.rus[k].strongest - choice[k]))
    spare = spare_capacity(fleet, du, choice)
    for attempt in range(3 * len(members)):
        j = members[int(uniform(walker) * len(members))]
        if j != k or spare >= 0.0:
            # While the DU is overloaded this weakens RU j, and after that it strengthens it.
            room = options[choice[j]].load + spare
            choice[j] = strongest_within(fleet, fleet.rus[j].lightest, fleet.rus[j].strongest, room)
            spare = room - options[choice[j]].load
        if spare >= 0.0 and attempt >= 2 * len(members):
            break
    return spare_capacity(fleet, du, choice) >= 0.0


@kernel
def _power_after_change(walker: Walker, power: float, ratio: float, fair_share: float) -> float:
    """A power to try once an RU's weight is divided by `ratio`. A `fair_share` above zero may wake it."""
    kind = uniform(walker)
    draw = uniform(walker)
    if kind < 0.5 and fair_share > 0.0:
        return 2.0 * fair_share * draw
    if ratio < 1.0 or (kind < 0.5 and ratio < 4.0):
        return float(power * ratio**draw)
    return power * draw * draw


@kernel
def _move_options(fleet: Fleet, energy: Energy, walker: Walker, k: int, allowed_rise: float) -> None:
    if walker.choice[k] == fleet.rus[k].strongest or not _promote(fleet, walker, k):
        return
    members = members_of(fleet, fleet.rus[k].du)
    options = fleet.options
    keeps_information = uniform(walker) < 0.35
    extra_power = 0.0
    for j in members:
        power = walker.power[j]
        weight = options[walker.new_choice[j]].weight
        if weight == 0.0:
            power = 0.0
        elif keeps_information:
            power *= walker.weight[j] / weight
        elif weight != walker.weight[j]:
            fair_share = energy.totals.budget / len(fleet.rus) if j == k else 0.0
            power = _power_after_change(walker, power, walker.weight[j] / weight, fair_share)
        walker.new_power[j] = min(max(power, fleet.rus[j].lower_power), fleet.rus[j].upper_power)
        extra_power += walker.new_power[j] - walker.power[j]
    # Gains go first: a target left blind halfway would swamp the running sum.
    for sign in (1.0, -1.0):
        for j in members:
            before = walker.weight[j] * walker.power[j]
            change = options[walker.new_choice[j]].weight * walker.new_power[j] - before
            if sign * change > 1e-9 * before:
                shift(energy, j, _step(change))
    if settle(energy, extra_power, allowed_rise):
        for j in members:
            walker.choice[j] = walker.new_choice[j]
            walker.power[j] = walker.new_power[j]
            walker.weight[j] = options[walker.choice[j]].weight


@implements(anneal.begin_walk, ChainNode)
def _begin_walk(_node: ChainNode, search: Search, energy: Energy, walker: Walker) -> float:
    fill_weights(search.fleet, walker.choice, walker.weight)
    if search.problem.aim == Aim.THRIFT:
        # A choice that is more precise at the present power can also do with less.
        spent = 0.0
        for power in walker.power:
            spent += power
        energy.totals.budget = min(spent, search.fleet.total_power)
    return float(len(walker.power))


@implements(anneal.move, ChainNode)
def _move(
    _node: ChainNode, search: Search, energy: Energy, walker: Walker, k: int, allowed_rise: float
) -> None:
    ru = search.fleet.rus[k]
    if uniform(walker) >= _POWER_MOVE_SHARE and ru.lightest < ru.strongest:
        _move_options(search.fleet, energy, walker, k, allowed_rise)
    elif walker.weight[k] > 0.0:
        _move_power(search.fleet, energy, walker, k, allowed_rise)
