"""A changed network's 90th-percentile error, from as few solves as will settle it.

Each sample's error lies in an interval. The baseline's answer, carried over, gives its upper end, and the
baseline's prices give its lower end. Only a sample whose interval holds the percentile is worth a solve.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sarams.allocation.network import PreparedNetwork
from sarams.allocation.state import NetworkState
from sarams.planning.baseline import BaselineSample
from sarams.planning.difference import Difference
from sarams.planning.scoring import LEAST_GAIN, SampleAnswer, SampleScene, Scorer, p90
from sarams.solver.power import Start

_CLOSE = 1 + LEAST_GAIN / 2


class Percentile(NamedTuple):
    error_m: float
    """Allocations were found that reach it."""
    lower_bound_m: float
    never_loses: bool = False
    """Every answer of the baseline still stands."""

    @classmethod
    def of(cls, baseline: Sequence[BaselineSample]) -> "Percentile":
        errors_m = [sample.answer.error_m for sample in baseline]
        return cls(p90(errors_m), p90([sample.answer.lower_bound_m for sample in baseline]))


class Comparison:
    def __init__(
        self,
        scorer: Scorer,
        baseline: Sequence[BaselineSample],
        changed: PreparedNetwork,
        *,
        keeps_cover: bool = False,
    ) -> None:
        self._scorer = scorer
        self._changed = changed
        self._baseline = sorted(baseline, key=lambda sample: -sample.answer.error_m)
        differences: dict[NetworkState, Difference] = {}
        for seen in (sample.seen for sample in baseline):
            if seen.state not in differences:
                scorer.check_time()
                after = changed.state_for(seen.report)
                differences[seen.state] = Difference(seen.state, after, keeps_cover=keeps_cover)
        self._differences = [differences[sample.seen.state] for sample in self._baseline]
        self._bounded: dict[int, tuple[SampleScene, Start | None]] = {}

        pairs = list(zip(self._baseline, self._differences, strict=True))
        errors_m = np.array([sample.answer.error_m for sample in self._baseline])
        stands = np.array([difference.keeps(sample.lit_rus) for sample, difference in pairs])
        is_no_better = np.array([difference.adds_nothing for difference in self._differences])
        self._never_loses = bool(stands.all())
        self._upper_m = np.where(stands, errors_m, math.inf)
        self._lower_m = np.where(is_no_better, [sample.answer.lower_bound_m for sample in self._baseline], 0)
        self._hope_m = np.where(is_no_better, errors_m, 0)
        """The least error that more work could be credited with. After a solve, that is what it found."""

    def score(self, *, to_beat_m: float = math.inf) -> Percentile:
        """Stops early once the error cannot come below `to_beat_m`."""
        while (hope_m := p90(self._hope_m)) < to_beat_m and (upper_m := p90(self._upper_m)) > hope_m * _CLOSE:
            matters = (self._hope_m * _CLOSE < np.minimum(self._upper_m, upper_m)) & (self._upper_m > hope_m)
            if not matters.any():
                break
            n = int(np.where(matters, self._upper_m, 0).argmax())
            if n in self._bounded:
                self._solve(n)
            else:
                self._bound(n)
        lower_m = np.minimum(self._lower_m, self._upper_m)
        return Percentile(p90(self._upper_m), p90(lower_m), self._never_loses)

    def _bound(self, n: int) -> None:
        self._scorer.check_time()
        before, difference = self._baseline[n], self._differences[n]
        fleet = difference.after.fleet
        # Unless a mast rises, a flat scene changes only by the factors that `with_gains` applies.
        seen = before.seen
        if seen.state.model.is_spatial or difference.raises_masts:
            seen = SampleScene.of(seen.report, self._changed, difference.after)
        warm = difference.carried(before.answer.allocation)
        if warm and difference.after.can_send(warm):
            waveforms = difference.with_gains(fleet.waveforms(warm.choice))
            error_m = seen.error_m(seen.scene.precisions(waveforms, warm.power).min())
            self._upper_m[n] = min(self._upper_m[n], error_m)
        if self._upper_m[n] == math.inf:
            self._upper_m[n] = seen.given_up_m
        most = seen.scene.precisions(difference.best_waveforms, fleet.column("upper_power")).min()
        if not difference.raises_masts and before.prices is not None:
            most = min(most, difference.most_precision(before.prices))
        self._lower_m[n] = max(self._lower_m[n], seen.error_m(most))
        self._hope_m[n] = min(max(self._hope_m[n], self._lower_m[n]), self._upper_m[n])
        self._bounded[n] = seen, warm

    def _solve(self, n: int) -> None:
        seen, warm = self._bounded[n]
        if seen.prepared is not self._changed:
            seen = SampleScene.of(seen.report, self._changed, self._differences[n].after)
        answer = self._scorer.solve(seen, warm=warm)
        self._lower_m[n] = max(self._lower_m[n], answer.lower_bound_m)
        self._upper_m[n] = self._hope_m[n] = min(self._upper_m[n], answer.error_m * self._luck(n, answer))

    def _luck(self, n: int, answer: SampleAnswer) -> float:
        """By how much this answer beats an unproved baseline without the change. That is no gain."""
        before, difference = self._baseline[n], self._differences[n]
        if before.answer.is_proved:
            return 1
        back = Difference(difference.after, difference.before).carried(answer.allocation)
        if not (back and difference.before.can_send(back)):
            return 1
        precisions = before.seen.scene.precisions(difference.before.fleet.waveforms(back.choice), back.power)
        return max(before.answer.error_m / before.seen.error_m(precisions.min()), 1)
