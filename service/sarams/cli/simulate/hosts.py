"""Where the allocator and the tracker of `sarams simulate` run: in this process, or in a service."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import TypeVar

import httpx

import sarams
from sarams.cli.simulate.lending import lend
from sarams.cli.support import say
from sarams.schema.network import Network
from sarams.schema.tracking import Scan, TrackUpdate
from sarams.sim.loop import Allocate
from sarams.sim.spatial_sensing import Follow

Request = TypeVar("Request")
Answer = TypeVar("Answer")


class InProcess:
    def name_of(self, network: Network) -> Network | str:
        return "default"

    def allocator(self, network: Network) -> Allocate:
        return sarams.Allocator(network).allocate

    def tracker(self, network: Network, where: Network | str) -> Follow:
        return sarams.Tracker(network).track


class Service:
    """`loans` ends the registrations of changed networks. A patient run outlasts a restart or an overload."""

    def __init__(
        self, client: sarams.Client, network_id: str, network: Network, loans: ExitStack, *, is_patient: bool
    ) -> None:
        self._client = client
        self._network_id = network_id
        self._network = network
        self._loans = loans
        self._is_patient = is_patient

    def name_of(self, network: Network) -> Network | str:
        """What a request is to give as its `network`."""
        if network is self._network:
            return self._network_id
        return self._loans.enter_context(lend(self._client, network))

    def allocator(self, network: Network) -> Allocate:
        return lambda report: self._ask(self._client.allocate, report)

    def tracker(self, network: Network, where: Network | str) -> Follow:
        state = None

        def follow(scan: Scan) -> TrackUpdate:
            nonlocal state
            update = self._ask(self._client.track, scan.model_copy(update={"network": where, "state": state}))
            state = update.state
            return update

        return follow

    def _ask(self, send: Callable[[Request], Answer], request: Request) -> Answer:
        while True:
            try:
                return send(request)
            except (httpx.TransportError, sarams.ServiceError) as error:
                if not self._is_patient or getattr(error, "status", 503) != 503:
                    raise
                say(f"Waiting for the service: {error}")
                time.sleep(1)


Host = InProcess | Service
