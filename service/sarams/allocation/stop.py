"""When a search must end, apart from the report's own limits."""

import time

from sarams.arrays import Record
from sarams.solver.budget import UNLIMITED


class Stop:
    def __init__(
        self, *, arrived_ns: int | None = None, deadline_ns: int = UNLIMITED, after_steps: int = UNLIMITED
    ) -> None:
        """The report's time limit counts from `arrived_ns`, or from now. `deadline_ns` may come sooner.

        Both are on the clock of `time.perf_counter_ns`. `after_steps` cancels at a repeatable point.
        """
        self.arrived_ns = time.perf_counter_ns() if arrived_ns is None else arrived_ns
        self.deadline_ns = deadline_ns
        self._step_limit = after_steps
        self._budget: Record = None

    def watch(self, budget: Record) -> None:
        if self._step_limit < UNLIMITED:
            budget["step_limit"] = self._step_limit
        self._budget = budget
        if self._step_limit == 0:  # it may have been cancelled meanwhile
            self.cancel()

    def cancel(self) -> None:
        """From any thread. The kernels read their budget at every step."""
        self._step_limit = 0
        if self._budget is not None:
            self._budget["step_limit"] = 0
