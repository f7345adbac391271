"""Prepares a network and its changed variants, within a plan's time."""

import time

from sarams.allocation.network import PreparedNetwork
from sarams.planning.scoring import Scorer
from sarams.schema.network import Network


class Variants:
    """The search for a watch's floors cannot be interrupted, so none begins that is unlikely to end in time.

    A tilt changes what an RU sees, so its watch is surveyed afresh, which takes far longer.
    """

    def __init__(self, scorer: Scorer, network: Network) -> None:
        self._scorer = scorer
        started_ns = time.perf_counter_ns()
        self.original = PreparedNetwork(network)
        _ = self.original.as_registered
        self._last_ns = {True: time.perf_counter_ns() - started_ns, False: 0}
        """How long the last one took, by whether it was surveyed."""

    def has_time(self, *, is_tilted: bool) -> bool:
        return self._scorer.has_time(self._last_ns[is_tilted])

    def prepare(self, network: Network, *, is_tilted: bool = False) -> PreparedNetwork:
        self._scorer.check_time(self._last_ns[is_tilted])
        started_ns = time.perf_counter_ns()
        changed = PreparedNetwork(network)
        if not is_tilted:  # a few tilts would push this watch out of the cache of all networks
            changed.watch = self.original.watch
        _ = changed.as_registered
        self._last_ns[is_tilted] = time.perf_counter_ns() - started_ns
        return changed
