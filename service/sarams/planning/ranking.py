"""Single changes, scored from the most promising on."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from operator import attrgetter

from sarams.planning.baseline import BaselineSample
from sarams.planning.changes import Upgrade
from sarams.planning.comparison import Comparison, Percentile
from sarams.planning.holes import Holes
from sarams.planning.scoring import BudgetSpentError, Scorer
from sarams.schema.plan import RankedChange


class Ranking:
    def __init__(
        self, scorer: Scorer, queue: Sequence[Upgrade], baseline: Sequence[BaselineSample], holes: Holes
    ) -> None:
        self._scorer = scorer
        self._queue = queue
        self._baseline = baseline
        self._before = Percentile.of(baseline)
        self._holes = holes
        self._ranked: dict[Upgrade, RankedChange] = {}

    def run(self, on_progress: Callable[[float], None]) -> None:
        """Until the scorer's phase ends. A later call scores those that are left."""
        scorer = self._scorer
        with suppress(BudgetSpentError):
            for change in self._queue:
                if change not in self._ranked and scorer.has_time(scorer.preparing_ns[change.moves_panels]):
                    self._ranked[change] = self._score(change)
                    on_progress(len(self._ranked) / len(self._queue))

    @property
    def unscored_count(self) -> int:
        return len(self._queue) - len(self._ranked)

    def best_first(self) -> list[RankedChange]:
        gains = attrgetter("covered_gain", "locatable_gain", "gain")
        return sorted(self._ranked.values(), key=gains, reverse=True)

    def _score(self, change: Upgrade) -> RankedChange:
        network = change.applied_to(self._scorer.original.network)
        changed = self._scorer.prepare(network, moves_panels=change.moves_panels)
        cover = self._holes.cover_of(changed)
        cover_gains = cover.gains_over(self._holes.as_it_is)
        keeps_cover = change.only_adds and cover_gains.covered_gain <= 0
        before = self._before
        after = Comparison(self._scorer, self._baseline, changed, keeps_cover=keeps_cover).score()
        least_gain = _gain(before.lower_bound_m, after.error_m) if before.lower_bound_m else None
        return RankedChange(
            **change._asdict(),
            p90_error_m=after.error_m,
            gain=_gain(before.error_m, after.error_m),
            least_gain=max(least_gain or 0, 0) if after.never_loses else least_gain,
            most_gain=_gain(before.error_m, after.lower_bound_m),
            **cover._asdict(),
            **cover_gains._asdict(),
        )


def _gain(before_m: float, after_m: float) -> float:
    return round(1 - after_m / before_m, 4) + 0.0
