"""Print new cases, one JSON object a line. To add two to a family:

    python -m tests.cases.generate mixed 100 101 >> tests/cases/mixed.jsonl

A case holds a `request`, a `witness` that scores `best`, whether that is proved optimal, and the worst SPEB
of the paper's three baselines.
"""

import argparse
import json
import sys

from sarams.sim import scenarios
from tests.cases.cone import Problem, solve

_LEAST_GAIN = 1e-6
_PROVED_GAP = 1e-5
_POWER_LIMIT_S = 60


def _nr(seed):
    request = scenarios.mixed(seed)
    request["network"]["radio"]["model"] = "nr"
    return request


FAMILIES = {
    "paper": scenarios.hexagon,
    "mixed": scenarios.mixed,
    "nr": _nr,
    "district": lambda seed: scenarios.grid(seed, ru_count=12, target_count=10, rus_per_du=3),
    "town": lambda seed: scenarios.grid(seed, ru_count=24, target_count=30, rus_per_du=4),
}


def _best_powers_w(problem, choice):
    """The second solve is scaled by the first one's answer, which sharpens it."""
    menus = [[option] for option in choice]
    powers_w = problem.equal_powers_w
    for _ in range(2):
        near_w = _lifted(problem, powers_w)
        found = solve(problem, menus, near_choice=choice, near_powers_w=near_w, time_limit_s=_POWER_LIMIT_S)
        powers_w = found.powers_w
    if not _is_proved(problem.worst_speb_m2(choice, powers_w), found):
        raise ValueError("SCIP did not prove a power solve, so the figures would be in doubt")
    return powers_w


def _is_proved(speb_m2, found):
    """A bound well above the score would be a numerical failure, and proves nothing."""
    return abs(speb_m2 - found.lower_bound_m2) <= _PROVED_GAP * speb_m2


def _lifted(problem, powers_w):
    """A power of zero cannot serve as a unit."""
    return [max(power, equal / 1000) for power, equal in zip(powers_w, problem.equal_powers_w, strict=True)]


def _score_m2(problem, choice):
    return problem.worst_speb_m2(choice, _best_powers_w(problem, choice))


def _initial_choice(problem):
    """Each RU takes its strongest option. While a DU is overloaded, its heaviest RU steps down."""
    menus = [list(menu) for menu in problem.menus]
    while overloaded := problem.overloaded_rus([menu[-1] for menu in menus]):
        heaviest = max((k for k in overloaded if len(menus[k]) > 1), key=lambda k: menus[k][-1].du_gops)
        menus[heaviest].pop()
    return [menu[-1] for menu in menus]


def _descend(problem, choice):
    """The paper's Algorithm 1. More weight never hurts, so only the strongest option that fits is tried."""
    score_m2 = _score_m2(problem, choice)
    improved = True
    while improved:
        improved = False
        for k, menu in enumerate(problem.menus):
            candidates = ([*choice[:k], option, *choice[k + 1 :]] for option in reversed(menu))
            candidate = next(one for one in candidates if not problem.overloaded_rus(one))
            if candidate != choice and (own_m2 := _score_m2(problem, candidate)) < score_m2 * (
                1 - _LEAST_GAIN
            ):
                choice = candidate
                score_m2 = own_m2
                improved = True
    return choice


def make_case(name, request, *, time_limit_s=600):
    """Raises ValueError for a request that is outside the model of `Problem`."""
    problem = Problem(request)
    initial = _initial_choice(problem)
    bcd = _descend(problem, initial)
    bcd_powers_w = _best_powers_w(problem, bcd)
    near_w = _lifted(problem, bcd_powers_w)
    found = solve(problem, problem.menus, near_choice=bcd, near_powers_w=near_w, time_limit_s=time_limit_s)
    # A search that ran out of time may be behind BCD.
    fitting = [choice for choice in (found.choice, bcd) if not problem.overloaded_rus(choice)]
    best = min(fitting, key=lambda choice: _score_m2(problem, choice))
    powers_w = _best_powers_w(problem, best)
    best_m2 = problem.worst_speb_m2(best, powers_w)
    return {
        "name": name,
        "request": request,
        "worst_speb_m2": {
            "initial": _score_m2(problem, initial),
            "bcd": problem.worst_speb_m2(bcd, bcd_powers_w),
            "equal_power": problem.worst_speb_m2(bcd, problem.equal_powers_w),
            "best": best_m2,
        },
        "best_is_optimal": _is_proved(best_m2, found),
        "witness": [
            {"id": ru_id, "power_w": power, "bandwidth_mhz": option.bandwidth_mhz, "symbols": option.symbols}
            for ru_id, option, power in zip(problem.ru_ids, best, powers_w, strict=True)
        ],
    }


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("family", choices=FAMILIES)
    parser.add_argument("seeds", type=int, nargs="+")
    parser.add_argument("--time-limit-s", type=float, default=600, help="for each case's search")
    flags = parser.parse_args(arguments)
    for seed in flags.seeds:
        name = f"{flags.family}-seed-{seed}"
        try:
            case = make_case(name, FAMILIES[flags.family](seed), time_limit_s=flags.time_limit_s)
        except ValueError as error:
            sys.exit(f"{name}: {error}. Choose another seed.")
        print(json.dumps(case), flush=True)


if __name__ == "__main__":
    main()
