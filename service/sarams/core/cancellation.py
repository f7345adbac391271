"""Stop a search from another thread."""

from sarams.solver.problem import Record


class Cancellation:
    def __init__(self) -> None:
        self._budget: Record = None
        self._is_cancelled = False

    def watch(self, budget: Record) -> None:
        self._budget = budget
        if self._is_cancelled:
            self.cancel()

    def cancel(self) -> None:
        """The kernels read their budget at every step, and a run that is out of steps leaves no trace."""
        self._is_cancelled = True
        if self._budget is not None:
            self._budget["step_limit"] = 0
