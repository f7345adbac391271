"""The library's tracker: scans in, tracks out, with no server."""

from collections.abc import Mapping
from typing import Any, Self

from sarams.radio.world import World
from sarams.schema.network import Network
from sarams.schema.tracking import Scan, TrackUpdate
from sarams.tracking.step import step


class Tracker:
    """Follows the targets of one network, scan after scan. It serves one thread, and can be pickled.

    `state` is that of the last answer. Set it to None to start afresh.
    """

    def __init__(self, network: Network | Mapping[str, Any], state: str | None = None) -> None:
        self._network = Network.model_validate(network).model_copy(deep=True)
        self._world = World(self._network)
        self.state = state

    def track(self, scan: Scan | Mapping[str, Any]) -> TrackUpdate:
        """The tracks after this scan. One that raises `InvalidInputError` changes nothing.

        A `state` in the scan replaces the one held. A network id in it is not looked at, and a network given
        inline is used for that call alone.
        """
        scan = scan if isinstance(scan, Scan) else Scan.model_validate(scan)
        if scan.state is None:
            scan = scan.model_copy(update={"state": self.state})
        if isinstance(scan.network, Network) and scan.network != self._network:
            update = step(scan.network, World(scan.network), scan)
        else:
            update = step(self._network, self._world, scan)
        self.state = update.state
        return update

    def __reduce__(self) -> tuple[type[Self], tuple[Network, str | None]]:
        return type(self), (self._network, self.state)
