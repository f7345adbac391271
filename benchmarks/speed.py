"""Time to a proved optimum on small networks, beside Clarabel, the paper's algorithm and general solvers.

Our side always gets a report that it has not seen, in turns with its peer.
"""

import gc
from collections import defaultdict
from collections.abc import Iterator
from statistics import mean, median

import numpy as np

import sarams
from benchmarks import cone_models, peers
from benchmarks.common import (
    Json,
    Settings,
    allocate,
    allocator_of,
    ms,
    print_table,
    report_of,
    seconds_of,
    speb_m2,
    timed_after_another,
    value,
)
from sarams.planning.area import Area
from sarams.radio.physics import watts
from sarams.sim import scenarios

_PEER_LIMIT_S = 10


def _against_the_paper(settings: Settings) -> Iterator[list[str]]:
    requests = [request for request, _ in settings.requests("paper", 1000)]
    allocator = allocator_of(requests[0])
    reports = [report_of(request) for request in requests]
    solves = [peers.direct_clarabel(peers.Instance(request)) for request in requests]
    texts = [report.model_dump_json(exclude_unset=True) for report in reports]
    gc.freeze()

    def from_text(text: str) -> None:
        allocator.allocate(sarams.Report.model_validate_json(text))

    # The machine's speed drifts, so each of our times is divided by that of the solve that follows it.
    for name, ours, inputs in (
        ("`Allocator.allocate`, cold, to a proof", allocator.allocate, reports),
        ("The same, with parsing the report's JSON", from_text, texts),
    ):
        pairs = zip(inputs, solves, strict=True)
        ours_s, theirs_s = np.array(
            [(seconds_of(ours, report), seconds_of(solve)) for report, solve in pairs]
        ).T
        yield [name, ms(median(ours_s)), f"{median(ours_s / theirs_s):.2f}"]
    clarabel_s = median(theirs_s)
    yield ["One power solve in Clarabel", ms(clarabel_s), "1"]

    solvers = {
        "parametrized and cached": peers.CachedSdp(6, 3),
        "built for each candidate": peers.rebuilt_sdp,
    }
    for name, solver in solvers.items():
        peers.algorithm_1(peers.Instance(requests[-1]), solver)
        theirs_s = median(
            seconds_of(peers.algorithm_1, peers.Instance(each), solver) for each in requests[:10]
        )
        yield [f"Algorithm 1 in CVXPY, SDP {name}", ms(theirs_s), f"{theirs_s / clarabel_s:,.0f}"]


def _excess_of_algorithm_1(settings: Settings) -> Iterator[list[str]]:
    requests = [request for request, _ in settings.requests("paper", 1000)]
    excess = [
        speb_m2(allocate(request, method="bcd")[0]) / speb_m2(allocate(request)[0]) - 1
        for request in requests
    ]
    yield [
        f"{len(excess):,}",
        *(f"{share:+.0%}" for share in (mean(excess), median(excess), np.percentile(excess, 90))),
    ]


def _against_solvers(settings: Settings, family: str, count: int) -> Iterator[list[str]]:
    """Strongest first. A ratio is over the draws that the peer answered."""
    build = cone_models.spatial_model if family == "yard" else cone_models.flat_model
    runs = defaultdict(list)
    served = 0
    for request, _ in settings.requests(family, count):
        ours, ours_s = timed_after_another(request)
        if all(target.status != "unlocalizable" for target in ours.targets):
            served += 1
            for solver in cone_models.solvers():
                if theirs := cone_models.run(build(request), solver, _PEER_LIMIT_S):
                    runs[solver].append((theirs.seconds / ours_s, theirs, theirs.value / value(ours) - 1))
    for solver, timings in sorted(runs.items(), key=lambda item: median(ratio for ratio, _, _ in item[1])):
        ratios, theirs, excess = zip(*timings, strict=True)
        yield [
            f"`{family}`",
            solver,
            f"{sum(run.is_proved for run in theirs)} of {served}",
            ms(median(run.seconds for run in theirs)),
            f"{median(ratios):,.0f}",
            f"{min(excess):+.2%} to {max(excess):+.2%}",
        ]
    for solver in cone_models.solvers():
        if solver not in runs:
            yield [f"`{family}`", solver, "refused or no answer", "", "", ""]


def _among_many_sites(settings: Settings, network: sarams.Network) -> Iterator[list[object]]:
    allocator = sarams.Allocator(network)
    area = Area(network)
    for count in (5, 15, 30):
        answers = []
        for seed in settings.seeds(20):
            positions = area.draw(np.random.default_rng(seed), count)
            targets = [{"id": f"t{q}", "position": position} for q, position in enumerate(positions)]
            answers.append(allocator.allocate(report_of({"targets": targets}, time_limit_ms=100)))
        proved = sum(answer.status == "optimal" for answer in answers)
        yield [
            len(network.rus),
            count,
            f"{proved} of {len(answers)}",
            ms(median(answer.solve_ms for answer in answers) / 1e3),
        ]


def _proofs(settings: Settings) -> Iterator[list[str]]:
    for family in ("paper", "mixed"):
        requests = settings.requests(family, 1000)
        gc.freeze()  # or a collection of these requests would be timed
        runs = [allocate(request, time_limit_ms=1000) for request, _ in requests]
        proved = sum(allocation.status == "optimal" for allocation, _ in runs)
        times_s = sorted(seconds for _, seconds in runs)
        yield [family, f"{proved:,} of {len(runs):,}", ms(times_s[len(runs) * 99 // 100]), ms(times_s[-1])]


def _variants(settings: Settings) -> Iterator[list[str]]:
    def variants(seed: int) -> dict[str, tuple[Json, Json]]:
        request = scenarios.hexagon(seed)
        network, targets = request["network"], request["targets"]
        error_m = speb_m2(allocate(request)[0]) ** 0.5
        floored = network | {"rus": [ru | {"min_power_dbm": 0} for ru in network["rus"]]}

        def needing(*factors: float) -> Json:
            return request | {
                "targets": [t | {"accuracy_m": f * error_m} for t, f in zip(targets, factors, strict=True)]
            }

        return {
            "Default": (request, {}),
            "Unlike accuracies": (needing(1, 2, 4), {}),
            "`min_power`, easily met": (needing(3, 3, 3), {"objective": "min_power"}),
            "`min_power`, barely met": (needing(1.05, 1.05, 1.05), {"objective": "min_power"}),
            "`min_power`, out of reach": (needing(0.5, 0.5, 0.5), {"objective": "min_power"}),
            "A floor on every RU": (request | {"network": floored}, {}),
            "`allow_idle`": (request, {"allow_idle": True}),
            "Targets by position": (scenarios.hexagon(seed, by_position=True), {}),
        }

    times_s = []
    for seed in settings.seeds(300):
        named = variants(seed)
        times_s.append([timed_after_another(drawn, **options)[1] for drawn, options in named.values()])
    medians_s = [median(column) for column in zip(*times_s, strict=True)]
    for name, seconds in zip(named, medians_s, strict=True):
        yield [name, f"{seconds / medians_s[0]:.2f}"]


def _power_saved(settings: Settings) -> Iterator[list[str]]:
    requests = [request for request, _ in settings.requests("paper", 1000)]
    for accuracy_m in (0.3, 0.5, 1):
        needing = [r | {"targets": [t | {"accuracy_m": accuracy_m} for t in r["targets"]]} for r in requests]
        answers = [allocate(request, objective="min_power")[0] for request in needing]
        budget_w = watts(requests[0]["network"]["total_power_dbm"])
        met = sum(answer.objective == "min_power" for answer in answers) / len(answers)
        yield [
            f"{accuracy_m} m",
            f"{met:.1%}",
            f"{1 - mean(a.total_power_w for a in answers) / budget_w:.0%}",
        ]


def run_variants(settings: Settings) -> None:
    print_table("Variants of a report", ["Variant", "Median time over the default's"], _variants(settings))
    print_table("Least power", ["Accuracy", "Draws that meet it", "Mean power saved"], _power_saved(settings))


def run(settings: Settings) -> None:
    print_table("The paper's network", ["Work", "Median", "In Clarabel solves"], _against_the_paper(settings))
    headings = ["Draws", "Mean", "Median", "90th percentile"]
    print_table("Algorithm 1's worst SPEB over the optimum", headings, _excess_of_algorithm_1(settings))
    print_table("Proofs within 1 s", ["Family", "Proved", "99th percentile", "Longest"], _proofs(settings))


def run_solvers(settings: Settings) -> None:
    headings = ["Family", "Peer", "It proved", "Its median", "Times ours", "Its value over ours"]
    plan = (("paper", 100), ("district", 5), ("yard", 10))
    rows = (row for family, count in plan for row in _against_solvers(settings, family, count))
    print_table("Time to a proof", headings, rows)


def run_sites(settings: Settings) -> None:
    if network := settings.network_of_sites(
        rus_per_du=4, defaults={"du_compute_gops": 100}, total_power_dbm=30
    ):
        headings = ["RUs", "Targets", "Proved in 100 ms", "Median"]
        print_table("A few targets among many sites", headings, _among_many_sites(settings, network))
