"""The search for the best assignment of splits."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence

from sarams.allocation.rus import PreparedRu, overridden, prepare_ru
from sarams.arrays import Records
from sarams.planning.baseline import BaselineSample
from sarams.planning.comparison import Comparison
from sarams.planning.difference import are_matched
from sarams.planning.holes import Holes
from sarams.planning.scoring import LEAST_GAIN, BudgetSpentError, Scorer
from sarams.radio.menu import exceeds
from sarams.radio.models import radio_of
from sarams.schema.network import Network, Ru, Split
from sarams.schema.report import Override

Assignment = tuple[Split, ...]

_MOST_ASSIGNMENTS = 100_000
"""With more than this, going through them all would never finish."""


def with_splits(network: Network, assignment: Assignment) -> Network:
    rus = [
        ru if split == ru.split else ru.model_copy(update={"split": split})
        for ru, split in zip(network.rus, assignment, strict=True)
    ]
    return network.model_copy(update={"rus": rus})


class SplitSearch:
    """Improves one RU at a time, then goes through all the assignments that could still be better.

    Each is scored as a whole network, so the non-coherent penalty follows its number of 7.2b RUs. None is
    taken that lowers the cover.
    """

    def __init__(
        self,
        scorer: Scorer,
        baseline: Sequence[BaselineSample],
        allowed: Mapping[str, Sequence[Split]],
        *,
        holes: Holes,
        ru_order: Sequence[str],
    ) -> None:
        """`ru_order` names the RUs whose split may change, the most promising first."""
        prepared = scorer.original
        network = prepared.network
        self._scorer = scorer
        self._network = network
        self._baseline = baseline
        self._holes = holes
        self._order = [prepared.geometry.ru_index[ru_id] for ru_id in dict.fromkeys(ru_order)]
        self._allowed = allowed
        self._may_overload = bool(prepared.as_registered.overloaded)
        self._candidates: list[list[Split]] = []
        self._tried: set[Assignment] = set()
        self.is_finished = False
        self._best_m = math.inf
        self._lower_bound_m = math.inf
        self.best: Assignment = tuple(
            ru.split if ru.split in allowed[ru.id] else self._candidates_of(ru)[0] for ru in network.rus
        )

    @property
    def tried_count(self) -> int:
        return len(self._tried)

    def run(self, on_progress: Callable[[float], None]) -> bool:
        """True if no assignment can be better."""
        try:
            for ru in self._network.rus:
                self._scorer.check_time()
                self._candidates.append(self._candidates_of(ru))
            total = math.prod(map(len, self._candidates))
            is_enumerable = total <= _MOST_ASSIGNMENTS
            every_one = itertools.product(*self._candidates) if is_enumerable else ()
            self._try(self.best)
            for assignment in itertools.chain(self._neighbours(), every_one):
                self._try(assignment)
                on_progress(min(len(self._tried) / total, 1))
            self._undo_needless_changes()
        except BudgetSpentError:
            return False
        self.is_finished = True
        return is_enumerable and self._lower_bound_m >= self._best_m * (1 - 2 * LEAST_GAIN)

    def _try(self, assignment: Assignment, least_gain: float = LEAST_GAIN) -> None:
        if assignment in self._tried and least_gain > 0:
            return
        changed = self._scorer.prepare(with_splits(self._network, assignment))
        if self._may_overload or not changed.as_registered.overloaded:
            to_beat_m = self._best_m * (1 - least_gain)
            score = Comparison(self._scorer, self._baseline, changed).score(to_beat_m=to_beat_m)
            is_better = score.error_m < to_beat_m
            if not is_better or min(self._holes.cover_of(changed).gains_over(self._holes.as_it_is)) >= 0:
                self._lower_bound_m = min(self._lower_bound_m, score.lower_bound_m)
                if is_better:
                    self.best = assignment
                    self._best_m = min(score.error_m, self._best_m)
        self._tried.add(assignment)

    def _neighbours(self) -> Iterator[Assignment]:
        """Those of the best so far, until none of them replaces it."""
        before = None
        while before != self.best:
            before = self.best
            for k in self._order:
                for split in self._candidates[k]:
                    yield (*self.best[:k], split, *self.best[k + 1 :])

    def _undo_needless_changes(self) -> None:
        for k, ru in enumerate(self._network.rus):
            if self.best[k] != ru.split and ru.split in self._allowed[ru.id]:
                self._try((*self.best[:k], ru.split, *self.best[k + 1 :]), least_gain=-LEAST_GAIN)

    def _candidates_of(self, ru: Ru) -> list[Split]:
        """The allowed splits that the RU can run, less each coherent one that another covers.

        Coherent splits differ in their options alone, so one whose every option another matches cannot win.
        """
        radio, registered = radio_of(self._network), Override()
        du = next((du for du in self._network.dus if du.id == ru.du), None)
        given = (sample.seen.report.overrides.get(ru.id, registered) for sample in self._baseline)
        overrides = [registered, *set(given) - {registered}]

        def prepared(split: Split, override: Override) -> PreparedRu:
            settings = overridden(ru, override).model_copy(update={"split": split})
            return prepare_ru(radio, settings, du, is_available=override.available)

        units = {
            split: [prepared(split, override) for override in overrides] for split in self._allowed[ru.id]
        }
        kept = [split for split in units if units[split][0].is_usable]
        for split in list(kept):
            rivals = (units[rival] for rival in kept if rival != split and "7.2b" not in (split, rival))
            if not self._may_overload and any(
                all(map(self._covers, rival, units[split])) for rival in rivals
            ):
                kept.remove(split)
        return kept or [ru.split if ru.split in units else next(iter(units))]

    def _covers(self, rival: PreparedRu, unit: PreparedRu) -> bool:
        if not (rival.is_usable and unit.is_usable):
            return rival.is_usable == unit.is_usable
        is_spatial = self._scorer.original.model.is_spatial
        return are_matched(self._usable(unit), self._usable(rival), "du_gops", is_spatial=is_spatial)

    def _usable(self, unit: PreparedRu) -> Records:
        options = unit.menu.rows[1:]
        usable: Records = options[~exceeds(options["du_gops"], unit.du.compute_gops if unit.du else 0)]
        return usable
