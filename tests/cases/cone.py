"""The allocation problem as a mixed-integer cone program for SCIP. It shares no code with the product.

A target's Fisher information is J = [[a, c], [c, b]], which is linear in each RU's weight × power. Its SPEB
is (a + b) / (ab − c²), so its precision, 1 / SPEB, is at least t if (a − t)(b − t) ≥ c² + t². That is a
rotated cone. The program maximizes t.
"""

import cmath
import math
from typing import NamedTuple

import pyscipopt
from pyscipopt import quicksum

from tests import oracle


class Option(NamedTuple):
    bandwidth_mhz: float
    symbols: int
    weight: float
    du_gops: float


class Solution(NamedTuple):
    choice: list[Option]
    powers_w: list[float]
    lower_bound_m2: float


class Problem:
    """The least worst SPEB, with every RU switched on. RUs are counted in the request's order."""

    def __init__(self, request):
        rus = oracle.rus_of(request)
        _refuse_what_is_not_modelled(request, rus)
        self.ru_ids = [ru["id"] for ru in rus]
        self.menus = [_menu(oracle.radio_of(request), ru) for ru in rus]
        self.max_powers_w = [oracle.watts(ru["max_power_dbm"]) for ru in rus]
        self.budget_w = min(oracle.budget_w(request), sum(self.max_powers_w))
        self.equal_powers_w = [min(most, oracle.budget_w(request) / len(rus)) for most in self.max_powers_w]
        self.echoes = [oracle.echoes(request, target) for target in request["targets"]]
        self.dus = [
            (du.get("compute_gops", 60), [k for k, ru in enumerate(rus) if ru["du"] == du["id"]])
            for du in request["network"]["dus"]
        ]
        if self.overloaded_rus([menu[0] for menu in self.menus]):
            raise ValueError("a DU cannot carry even the lightest options of its RUs")

    def overloaded_rus(self, choice):
        """The RUs whose DU cannot carry this choice."""
        return [
            k
            for capacity_gops, members in self.dus
            if sum(choice[k].du_gops for k in members) > capacity_gops * oracle.ROUNDING
            for k in members
        ]

    def worst_speb_m2(self, choice, powers_w):
        return max(oracle.speb_of(_information(echoes, choice, powers_w)) for echoes in self.echoes)


def _refuse_what_is_not_modelled(request, rus):
    if "options" in request or any("accuracy_m" in target for target in request["targets"]):
        raise ValueError("options and accuracies are not modelled")
    if any(ru["min_power_dbm"] > -math.inf or not ru["available"] for ru in rus):
        raise ValueError("power floors and unavailable RUs are not modelled")


def _menu(radio, ru):
    """The RU's options, lightest first, less those that load the DU more for no more weight."""
    options = [
        Option(bandwidth_mhz, symbols, oracle.weight(radio, bandwidth_mhz, symbols), du_gops)
        for bandwidth_mhz, symbols, du_gops in oracle.feasible_options(radio, ru)
    ]
    if not options:
        raise ValueError(f"{ru['id']} has no option within its limits")
    menu = []
    for option in sorted(options, key=lambda option: (option.du_gops, -option.weight)):
        if not menu or option.weight > menu[-1].weight:
            menu.append(option)
    return menu


def _information(echoes, choice, powers_w):
    return [(gain * choice[k].weight * powers_w[k], bearing_deg) for k, gain, bearing_deg in echoes]


def solve(problem, menus, *, near_choice, near_powers_w, time_limit_s):
    """The best options from these menus, and their powers.

    Echoes differ by ten orders of magnitude, and SCIP's tolerances are absolute. So every quantity is
    measured against its value in the allocation `near_choice`, `near_powers_w`, which must fit the DUs.
    If SCIP finds nothing, that allocation comes back with a bound of zero.
    """
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"limits/time": time_limit_s, "limits/gap": 1e-7, "numerics/feastol": 1e-8})
    # With thousands of options an RU, presolving and the nonlinear heuristics take longer than the search.
    model.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.setParam("nlp/disable", True)

    picks, powers, strengths = [], [], []
    for k, menu in enumerate(menus):
        most = problem.max_powers_w[k] / near_powers_w[k]
        picks.append({option: model.addVar(vtype="B") for option in menu})
        shares = {option: model.addVar(ub=most) for option in menu}
        model.addCons(quicksum(picks[k].values()) == 1)
        for option in menu:
            model.addCons(shares[option] <= most * picks[k][option])
        powers.append(near_powers_w[k] * quicksum(shares.values()))
        strengths.append(model.addVar())
        weighted = quicksum(option.weight / near_choice[k].weight * shares[option] for option in menu)
        model.addCons(strengths[k] == weighted)
    model.addCons(quicksum(powers) / problem.budget_w <= 1)
    for capacity_gops, members in problem.dus:
        loads = [option.du_gops * pick for k in members for option, pick in picks[k].items()]
        model.addCons(quicksum(loads) <= capacity_gops)

    near_speb_m2 = problem.worst_speb_m2(near_choice, near_powers_w)
    improvement = model.addVar()
    for echoes in problem.echoes:
        information = _information(echoes, near_choice, near_powers_w)
        _add_cone(model, information, [strengths[k] for k, _, _ in echoes], improvement / near_speb_m2)
    model.setObjective(improvement, "maximize")

    model.optimize()
    if not model.getNSols():
        return Solution(near_choice, near_powers_w, lower_bound_m2=0)
    return Solution(
        choice=[max(ru_picks, key=lambda option: model.getVal(ru_picks[option])) for ru_picks in picks],
        powers_w=_within_limits(problem, [model.getVal(power) for power in powers]),
        lower_bound_m2=near_speb_m2 / model.getDualbound(),
    )


def _add_cone(model, information, strengths, precision):
    """Require this precision of one target, on the principal axes of its `information`."""
    doubled = sum(cmath.rect(x, 2 * math.radians(bearing_deg)) for x, bearing_deg in information)
    axis_rad = cmath.phase(doubled) / 2
    roots = [cmath.rect(math.sqrt(x), math.radians(bearing_deg) - axis_rad) for x, bearing_deg in information]
    a_unit = sum(root.real**2 for root in roots)
    b_unit = sum(root.imag**2 for root in roots)
    c_unit = math.sqrt(a_unit * b_unit)
    terms = list(zip(roots, strengths, strict=True))

    def named(expression, *, least=0):
        """SCIP recognizes a cone only if it is written in single variables."""
        variable = model.addVar(lb=least)
        model.addCons(variable == expression)
        return variable

    a_less_t = named((quicksum(root.real**2 * strength for root, strength in terms) - precision) / a_unit)
    b_less_t = named((quicksum(root.imag**2 * strength for root, strength in terms) - precision) / b_unit)
    c = named(quicksum(root.real * root.imag * strength for root, strength in terms) / c_unit, least=None)
    t = named(precision / c_unit)
    model.addCons(c * c + t * t <= a_less_t * b_less_t)


def _within_limits(problem, powers_w):
    """SCIP may overstep a limit by its tolerance, which a witness must not."""
    clipped = [min(max(power, 0), most) for power, most in zip(powers_w, problem.max_powers_w, strict=True)]
    scale = min(1, problem.budget_w / sum(clipped) / oracle.ROUNDING)
    return [power * scale for power in clipped]
