"""The network as it is: each sample's answer, against which every change is measured."""

import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from sarams.allocation.state import NetworkState
from sarams.arrays import Floats
from sarams.errors import Fault, InvalidInputError
from sarams.planning.scoring import WORK_A_SAMPLE, BudgetSpentError, SampleAnswer, SampleScene, Scorer, p90
from sarams.schema.report import Report

_FEWEST_SAMPLES = 2
_ENOUGH_SAMPLES = 20
_MOST_SHARE_FOR_DRAWS = 0.25
_MOST_SHARE_FOR_FEW_DRAWS = 0.5
_WORK_A_HARD_SAMPLE = 10 * WORK_A_SAMPLE
_MOST_SHARE_FOR_HARD_SAMPLES = 0.2
_NEAR_THE_PERCENTILE = 0.9


class BaselineSample:
    """A sample that the network can locate, and its answer."""

    def __init__(self, scorer: Scorer, seen: SampleScene, answer: SampleAnswer) -> None:
        self._scorer = scorer
        self.seen = seen
        self.take(answer)

    @functools.cached_property
    def prices(self) -> Floats | None:
        """They cost a solve, and the easy samples never need them."""
        return self._scorer.prices(self.seen)

    def take(self, answer: SampleAnswer) -> None:
        self.answer = answer
        self.lit_rus = set(np.flatnonzero(answer.allocation.power).tolist())


def solve_samples(
    scorer: Scorer, samples: Sequence[Report], on_progress: Callable[[float], None], *, may_skip_some: bool
) -> tuple[Sequence[Report], list[BaselineSample]]:
    """The samples that it came to, whole; and again without the targets that cannot be located.

    With `may_skip_some`, it stops early if it must, to leave most of the budget for the changes.
    """
    solved: list[BaselineSample] = []
    # Samples with the same overrides share a state, so that a change is prepared once for all of them.
    states: dict[str, NetworkState] = {}
    for number, sample in enumerate(samples):
        may_stop = may_skip_some and len(solved) >= _FEWEST_SAMPLES
        most_share = _MOST_SHARE_FOR_DRAWS if len(solved) >= _ENOUGH_SAMPLES else _MOST_SHARE_FOR_FEW_DRAWS
        if may_stop and scorer.spent_share > most_share:
            return samples[:number], solved
        is_required = may_skip_some and not may_stop and number < _ENOUGH_SAMPLES
        try:
            if (key := state_key(sample)) not in states:
                states[key] = scorer.original.state_for(sample)
            seen = SampleScene.of(sample, scorer.original, states[key])
            if located := _solve_located(scorer, seen, is_required=is_required):
                solved.append(located)
        except BudgetSpentError:
            if may_stop:
                return samples[:number], solved
            limit = "work_limit" if scorer.stopped_by == "work" else "time_limit_ms"
            message = f"ran out after {number} of {len(samples)} samples; raise it, or use fewer"
            raise InvalidInputError(Fault(limit, message)) from None
        except InvalidInputError as error:
            raise InvalidInputError(
                *(Fault(f"reports[{number}].{field}", fix) for field, fix in error.faults)
            ) from None
        on_progress((number + 1) / len(samples))
    if len(solved) < _FEWEST_SAMPLES:
        raise InvalidInputError(
            Fault("reports", "must hold two or more with a target that the network can locate")
        )
    return samples, solved


def state_key(sample: Report) -> str:
    return sample.model_dump_json(include={"overrides", "total_power_dbm", "options"})


def _solve_located(scorer: Scorer, seen: SampleScene, *, is_required: bool) -> BaselineSample | None:
    answer = scorer.solve(seen, is_required=is_required)
    while answer.is_located.any() and not answer.is_located.all():
        targets = list(itertools.compress(seen.report.targets, answer.is_located))
        seen = SampleScene.of(seen.report.model_copy(update={"targets": targets}), seen.prepared, seen.state)
        answer = scorer.solve(seen, warm=answer.allocation, is_required=is_required)
    return BaselineSample(scorer, seen, answer) if answer.is_located.any() else None


def search_hard_samples(scorer: Scorer, solved: Sequence[BaselineSample]) -> None:
    """Search longer on the unproved samples that set the percentile, from the one nearest to it.

    Whatever the baseline leaves to be found, a change would find and be credited with.
    """
    waiting = [sample for sample in solved if not sample.answer.is_proved]
    while waiting and scorer.spent_share < _MOST_SHARE_FOR_HARD_SAMPLES:
        error_m = p90([sample.answer.error_m for sample in solved])
        sample = min(waiting, key=lambda rival: abs(rival.answer.error_m - error_m))
        waiting.remove(sample)
        if sample.answer.error_m < _NEAR_THE_PERCENTILE * error_m:
            continue
        longer = scorer.solve(sample.seen, warm=sample.answer.allocation, work=_WORK_A_HARD_SAMPLE)
        better = min(sample.answer, longer, key=lambda answer: answer.error_m)
        sample.take(better._replace(lower_bound_m=max(sample.answer.lower_bound_m, longer.lower_bound_m)))
