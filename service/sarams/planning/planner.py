"""A plan, phase by phase: score the network as it is, rank single changes, then search the splits."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from sarams.errors import Fault, InvalidInputError
from sarams.planning.baseline import BaselineSample, search_hard_samples, solve_samples
from sarams.planning.changes import single_changes, taller_masts
from sarams.planning.comparison import Comparison, Percentile
from sarams.planning.draws import drawn_reports
from sarams.planning.holes import Holes
from sarams.planning.prospects import by_prospect
from sarams.planning.ranking import Ranking
from sarams.planning.scoring import BudgetSpentError, Scorer, as_sample
from sarams.planning.splits import SplitSearch, with_splits
from sarams.radio.models import is_spatial
from sarams.schema.network import SPLITS, Network, Split
from sarams.schema.plan import Draws, Plan, PlanRequest, SplitPlan
from sarams.schema.report import Report
from sarams.suggest import nearest_ids

_MAST_STEPS_M = (10, 20)
_TILT_STEPS_DEG = (-20, -10, 10)
_RANKING_SHARE = 2 / 3
"""Of the time and work that the baseline leaves."""
_LEAST_LEFT_SHARE = 0.25
"""Of the time limit, however long the wait was."""

OnProgress = Callable[[str, float], None]
"""Takes the phase's name, and the share of it that is done."""


def make_plan(
    network: Network,
    request: PlanRequest,
    *,
    version: int | None = None,
    time_limit_s: float | None = None,
    waited_s: float = 0,
    on_progress: OnProgress = lambda _phase, _share: None,
) -> Plan:
    """`time_limit_s` replaces the request's own limit, which is capped for a server's sake.

    The caller has already `waited_s`, which counts against the limit.
    """
    started_ns = time.perf_counter_ns()
    limit_s = time_limit_s or request.time_limit_ms / 1e3
    deadline_ns = started_ns + int(1e9 * max(limit_s - waited_s, _LEAST_LEFT_SHARE * limit_s))
    allowed = _allowed_splits(network, request)
    tilt_steps_deg = _tilt_steps_deg(network, request)
    masts = taller_masts(network, _mast_steps_m(network, request))
    offered = _samples(network, request)
    is_count_chosen = bool(request.reports) or "count" in (request.draws or Draws()).model_fields_set
    # Samples that the user chose are all solved or refused, and the wait is no reason to refuse them.
    first_deadline_ns = started_ns + int(1e9 * limit_s) if is_count_chosen else deadline_ns
    scorer = Scorer(network, first_deadline_ns, request.work_limit)

    def progress_of(phase: str) -> Callable[[float], None]:
        # A phase ends with its steps or with its budget, whichever comes first.
        return lambda share: on_progress(phase, max(share, scorer.spent_share))

    prepared_ns = time.perf_counter_ns()
    on_scored = progress_of("Scoring the network")
    samples, baseline = solve_samples(scorer, offered, on_scored, may_skip_some=not is_count_chosen)
    on_scored(1)
    baseline_ns = time.perf_counter_ns() - prepared_ns
    baseline_work = scorer.work
    scorer.deadline_ns = deadline_ns
    holes = Holes(scorer.original, samples)
    with suppress(BudgetSpentError):
        search_hard_samples(scorer, baseline)

    scorer.begin_phase(
        deadline_ns - int((1 - _RANKING_SHARE) * (deadline_ns - time.perf_counter_ns())),
        scorer.work + _RANKING_SHARE * (request.work_limit - scorer.work),
    )
    changes = single_changes(network, allowed, factor=request.upgrade_factor, tilt_steps_deg=tilt_steps_deg)
    queue = by_prospect(scorer, [*changes, *masts], baseline, holes)
    ranking = Ranking(scorer, queue, baseline, holes)
    ranking.run(progress_of("Ranking changes"))

    # What the baseline took is kept back, to score the search's result.
    scorer.begin_phase(deadline_ns - baseline_ns, request.work_limit - baseline_work)
    half = len(baseline) // 2
    ru_order = [change.id for change in queue if change.kind == "split" and change.id]
    search = SplitSearch(scorer, baseline[:half], allowed, holes=holes, ru_order=ru_order)
    is_complete = search.run(progress_of("Searching splits"))
    progress_of("Searching splits")(1)
    scorer.begin_phase(deadline_ns, request.work_limit)
    splits = None
    with suppress(BudgetSpentError):
        splits = _split_plan(scorer, search, baseline[half:], is_complete=is_complete)

    if ranking.unscored_count:
        ranking.run(progress_of("Ranking the rest"))

    as_it_is = Percentile.of(baseline)
    is_finished = not ranking.unscored_count and search.is_finished and splits is not None
    located = sum(len(sample.seen.report.targets) for sample in baseline)
    return Plan(
        network_version=version,
        samples=len(baseline),
        ignored_targets=sum(len(sample.targets) for sample in samples) - located,
        p90_error_m=as_it_is.error_m,
        p90_lower_bound_m=as_it_is.lower_bound_m,
        **holes.as_it_is._asdict(),
        changes=ranking.best_first(),
        changes_complete=not ranking.unscored_count,
        changes_unscored=ranking.unscored_count,
        splits=splits,
        stopped_by="converged" if is_finished else scorer.stopped_by,
        work=scorer.work,
    )


def _split_plan(
    scorer: Scorer, search: SplitSearch, held_out: Sequence[BaselineSample], *, is_complete: bool
) -> SplitPlan:
    network = scorer.original.network
    before_m = Percentile.of(held_out).error_m
    after_m = Comparison(scorer, held_out, scorer.prepare(with_splits(network, search.best))).score().error_m
    return SplitPlan(
        assignment={ru.id: split for ru, split in zip(network.rus, search.best, strict=True)},
        changed=[ru.id for ru, split in zip(network.rus, search.best, strict=True) if split != ru.split],
        held_out_samples=len(held_out),
        held_out_before_m=before_m,
        held_out_after_m=after_m,
        gain=1 - after_m / before_m,
        complete=is_complete,
        assignments_tried=search.tried_count,
    )


def _tilt_steps_deg(network: Network, request: PlanRequest) -> Sequence[float]:
    if is_spatial(network.radio.model):
        return _TILT_STEPS_DEG if request.tilt_steps_deg is None else request.tilt_steps_deg
    if request.tilt_steps_deg:
        message = (
            f"cannot be used, because the model {network.radio.model!r} is flat; remove it, or use 'nr3d'"
        )
        raise InvalidInputError(Fault("tilt_steps_deg", message))
    return ()


def _mast_steps_m(network: Network, request: PlanRequest) -> Sequence[float]:
    if request.mast_steps_m is None:
        return _MAST_STEPS_M if network.terrain else ()
    if request.mast_steps_m and not (network.terrain or is_spatial(network.radio.model)):
        message = (
            f"cannot be used, because the model {network.radio.model!r} is flat and there is no terrain; "
            "remove it, use 'nr3d', or run `sarams add-terrain`"
        )
        raise InvalidInputError(Fault("mast_steps_m", message))
    return request.mast_steps_m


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
    reports = request.reports or drawn_reports(network, request.draws or Draws())
    return [as_sample(report) for report in reports]
