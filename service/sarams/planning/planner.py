"""A plan, phase by phase: score the network as it is, rank single changes, then search the splits."""

import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from sarams.allocation.engine import Engine
from sarams.errors import Fault, InvalidInputError
from sarams.planning.area import Area
from sarams.planning.changes import single_changes
from sarams.planning.scoring import BudgetSpentError, Scorer, as_sample, error_m, p90
from sarams.planning.splits import SplitSearch, with_splits
from sarams.radio.models import model_of
from sarams.schema.network import SPLITS, Network, Split
from sarams.schema.plan import Draws, Plan, PlanRequest, RankedChange, SplitPlan
from sarams.schema.report import Report
from sarams.suggest import nearest_ids

_FLIGHT_BAND_M = 275

OnProgress = Callable[[str, float], None]
"""Takes the phase's name, and the share of it that is done."""


class _Baseline(NamedTuple):
    samples: list[Report]
    """Without the targets that cannot be located, and without those that then have none."""
    errors_m: list[float]
    ignored_targets: int
    power_w: Mapping[str, float]


def make_plan(
    network: Network,
    request: PlanRequest,
    *,
    version: int | None = None,
    time_limit_s: float | None = None,
    on_progress: OnProgress = lambda _phase, _share: None,
) -> Plan:
    """`time_limit_s` replaces the request's own limit, which is capped for a server's sake."""
    started_ns = time.perf_counter_ns()
    deadline_ns = started_ns + int(1e9 * (time_limit_s or request.time_limit_ms / 1e3))
    allowed = _allowed_splits(network, request)
    scorer = Scorer(deadline_ns, request.work_limit)
    baseline = _score_as_it_is(scorer, network, _samples(network, request), on_progress)
    baseline_ns = time.perf_counter_ns() - started_ns
    baseline_work = scorer.work

    scorer.deadline_ns = (time.perf_counter_ns() + deadline_ns) // 2
    scorer.work_limit = (scorer.work + request.work_limit) / 2
    changes, changes_complete = _rank(scorer, network, baseline, allowed, request.upgrade_factor, on_progress)

    # What the baseline took is kept back, to score the search's result.
    scorer.deadline_ns = deadline_ns - baseline_ns
    scorer.work_limit = request.work_limit - baseline_work
    half = len(baseline.samples) // 2
    hardest_first = [baseline.samples[n] for n in np.argsort(baseline.errors_m[:half])[::-1]]
    search = SplitSearch(scorer, network, hardest_first, allowed)
    scorer.all_proved = True
    is_complete = search.run(lambda share: on_progress("Searching splits", share)) and scorer.all_proved
    scorer.deadline_ns = deadline_ns
    scorer.work_limit = request.work_limit
    splits = None
    with suppress(BudgetSpentError):
        before_m = p90(baseline.errors_m[half:])
        after_m = scorer.p90_error_m(with_splits(network, search.best), baseline.samples[half:])
        splits = SplitPlan(
            assignment={ru.id: split for ru, split in zip(network.rus, search.best, strict=True)},
            changed=[ru.id for ru, split in zip(network.rus, search.best, strict=True) if split != ru.split],
            held_out_samples=len(baseline.samples) - half,
            held_out_before_m=before_m,
            held_out_after_m=after_m,
            gain=1 - after_m / before_m,
            complete=is_complete,
            assignments_tried=search.tried_count,
        )
    return Plan(
        network_version=version,
        samples=len(baseline.samples),
        ignored_targets=baseline.ignored_targets,
        p90_error_m=p90(baseline.errors_m),
        changes=changes,
        changes_complete=changes_complete,
        splits=splits,
        stopped_by=scorer.stopped_by,
        work=scorer.work,
    )


def _allowed_splits(network: Network, request: PlanRequest) -> dict[str, Sequence[Split]]:
    allowed: dict[str, Sequence[Split]] = dict.fromkeys((ru.id for ru in network.rus), SPLITS)
    for ru_id, splits in request.allowed_splits.items():
        if ru_id not in allowed:
            message = f"is not an RU of the network. {nearest_ids(ru_id, allowed)}"
            raise InvalidInputError(Fault.at(("allowed_splits", ru_id), message))
        allowed[ru_id] = list(dict.fromkeys(splits))
    return allowed


def _samples(network: Network, request: PlanRequest) -> list[Report]:
    for number, report in enumerate(request.reports or []):
        if isinstance(report.network, Network) and report.network != network:
            raise InvalidInputError(
                Fault.at(("reports", number, "network"), "differs from the plan's; remove it")
            )
    if request.reports:
        return [as_sample(report) for report in request.reports]
    draws = request.draws or Draws()
    random = np.random.default_rng(draws.seed)
    positions = Area(network).draw(random, draws.count * draws.targets)
    fields: list[dict[str, Any]] = [{"position": position} for position in positions]
    if model_of(network.radio).geometry == "spatial":
        # Small drones, as far above the masts as TR 38.765 flies them.
        mast_m = np.median([ru.position.height_m for ru in network.rus if ru.position])
        heights_m = (mast_m + random.uniform(0, _FLIGHT_BAND_M, len(positions))).tolist()
        fields = [
            {
                "position": own.model_copy(update={"height_m": height_m}),
                "kind": "small_uav",
                "vertical_accuracy_m": 1,
            }
            for own, height_m in zip(positions, heights_m, strict=True)
        ]
    drawn = (
        [{"id": str(q), **fields[first + q]} for q in range(draws.targets)]
        for first in range(0, len(fields), draws.targets)
    )
    return [as_sample(Report.model_validate({"targets": targets})) for targets in drawn]


def _score_as_it_is(
    scorer: Scorer, network: Network, samples: list[Report], on_progress: OnProgress
) -> _Baseline:
    engine = Engine(network)
    kept_samples = []
    errors_m = []
    ignored = 0
    power_w: dict[str, float] = defaultdict(float)
    for number, sample in enumerate(samples):
        try:
            allocation = scorer.allocate(engine, sample)
        except BudgetSpentError:
            limit = "work_limit" if scorer.stopped_by == "work" else "time_limit_ms"
            message = f"ran out after {number} of {len(samples)} samples; raise it, or use fewer"
            raise InvalidInputError(Fault(limit, message)) from None
        except InvalidInputError as error:
            raise InvalidInputError(
                *(Fault(f"reports[{number}].{field}", fix) for field, fix in error.faults)
            ) from None
        located = [n for n, target in enumerate(allocation.targets) if target.speb_m2 is not None]
        ignored += len(sample.targets) - len(located)
        if located:
            kept_samples.append(sample.model_copy(update={"targets": [sample.targets[n] for n in located]}))
            scored = allocation.model_copy(update={"targets": [allocation.targets[n] for n in located]})
            errors_m.append(error_m(scored, kept_samples[-1]))
        for ru in allocation.rus:
            power_w[ru.id] += ru.power_w
        on_progress("Scoring the network", (number + 1) / len(samples))
    if len(kept_samples) < 2:
        raise InvalidInputError(
            Fault("reports", "must hold two or more with a target that the network can locate")
        )
    return _Baseline(kept_samples, errors_m, ignored, power_w)


def _rank(
    scorer: Scorer,
    network: Network,
    baseline: _Baseline,
    allowed: Mapping[str, Sequence[Split]],
    factor: float,
    on_progress: OnProgress,
) -> tuple[list[RankedChange], bool]:
    changes = list(single_changes(network, allowed, factor, baseline.power_w))
    ranked = []
    with suppress(BudgetSpentError):
        for change in changes:
            after_m = scorer.p90_error_m(change.applied_to(network), baseline.samples)
            gain = 1 - after_m / p90(baseline.errors_m)
            ranked.append(RankedChange(**change._asdict(), p90_error_m=after_m, gain=round(gain, 4) + 0.0))
            on_progress("Ranking changes", len(ranked) / len(changes))
    return sorted(ranked, key=lambda change: -change.gain), len(ranked) == len(changes)
