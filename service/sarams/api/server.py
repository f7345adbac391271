"""Run the service in this process."""

import ctypes
import gc
import ipaddress
import logging
import os
import platform
import signal
import socket
import sys
import threading
import time
from contextlib import closing, nullcontext, suppress
from typing import NamedTuple

import uvicorn

from sarams.allocation.warm_up import warm_up
from sarams.api.app import create_app
from sarams.api.connections import LimitedServer
from sarams.api.ric import AppManager
from sarams.api.service import Service
from sarams.api.tokens import Tokens
from sarams.presets import demo_networks
from sarams.schema.network import Network
from sarams.solver.loading import LANES, SIGHT
from sarams.store.base import Store, StoreError, UnreadableNetworkError

_KEEP_ALIVE_S = 75
"""Longer than any interval that a control loop is likely to keep, so that its connection stays open."""
_SPARE_CONNECTIONS = 1024
"""Allowed beyond one for each request that may be running or waiting."""
_BACKLOG = 2048
_DRAIN_S = 65
"""Just over the longest time limit."""
_GIL_TURN_S = 0.0002
"""A small request takes the GIL a dozen times. It waits this long each time while a large body is parsed."""
_MALLOPT_ARENA_MAX = -8

_log = logging.getLogger("sarams")


class TlsFiles(NamedTuple):
    certificate: str
    key: str


def listen(host: str, port: int) -> socket.socket:
    family, _, protocol, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    listener = socket.socket(family, socket.SOCK_STREAM, protocol)
    try:
        if os.name == "posix":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
        listener.listen(_BACKLOG)
    except OSError:
        listener.close()
        raise
    return listener


def warn_if_exposed(address: str, tokens: Tokens) -> None:
    if not (ipaddress.ip_address(address).is_loopback or tokens.guards_reads):
        rights = "read" if tokens.guards_writes else "change or delete"
        warning = (
            "WARNING: NO TOKEN IS SET. Whoever reaches %s can allocate and %s networks. Set SARAMS_TOKEN."
        )
        _log.warning(warning, address, rights)


def _share_one_heap() -> None:
    """glibc gives each thread its own heap, which keeps what it frees: 200 MB after one large body."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_MALLOPT_ARENA_MAX, 1)


def _register_demo(store: Store) -> None:
    for network_id, network in demo_networks().items():
        _register_if_absent(store, network_id, Network.model_validate(network))


def _register_if_absent(store: Store, network_id: str, network: Network) -> None:
    with suppress(UnreadableNetworkError):
        store.edit(network_id, lambda found: found.network if found else network)


def _register_demo_when_possible(store: Store) -> None:
    while True:
        time.sleep(1)
        with suppress(StoreError):
            return _register_demo(store)


def serve(
    listener: socket.socket,
    service: Service,
    *,
    demo: bool,
    tls: TlsFiles | None,
    app_manager: AppManager | None,
) -> bool:
    """Serve until SIGINT or SIGTERM, then finish the requests in hand. False if the solver would not load."""
    _share_one_heap()
    store = service.registry.store
    if demo and store.is_stale:
        threading.Thread(target=_register_demo_when_possible, args=(store,), name="demo", daemon=True).start()
    elif demo:
        _register_demo(store)
    config = uvicorn.Config(
        create_app(service),
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=_KEEP_ALIVE_S,
        timeout_graceful_shutdown=_DRAIN_S,
        ssl_certfile=tls.certificate if tls else None,
        ssl_keyfile=tls.key if tls else None,
    )
    limits = service.limits
    places = limits.workers + limits.queue + _SPARE_CONNECTIONS
    server = LimitedServer(config, listener, places=places, header_timeout_s=limits.receive_timeout_s)
    host, port = listener.getsockname()[:2]
    url = f"{'https' if tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"
    warn_if_exposed(host, service.tokens)
    may_listen = threading.Event()
    failed = threading.Event()

    def announce() -> None:
        # A full collection would otherwise walk all of Numba's objects, in the middle of some request.
        gc.freeze()
        if not service.ready.is_set():
            service.ready.set()
            _log.info("Ready on %s", url)
        may_listen.set()

    def load_solver() -> None:
        try:
            warm_up("planar", on_compile=may_listen.set)
            # The flat models are served while the rest compiles.
            warm_up("spatial", SIGHT, LANES, on_compile=announce, is_serving=True)
            announce()
        except Exception:
            _log.exception("The solver could not be loaded.")
            failed.set()
            server.should_exit = True
        finally:
            may_listen.set()

    # From the cache the kernels load in a moment, and the first connection finds the service ready.
    # While they compile, it already answers health checks and takes registrations.
    threading.Thread(target=load_solver, name="loader", daemon=True).start()
    may_listen.wait()
    sys.setswitchinterval(_GIL_TURN_S)
    # Uvicorn raises the signal again once it has drained, which by default would skip closing the store.
    signal.signal(signal.SIGTERM, server.handle_exit)
    registration = app_manager.registered(service.ready) if app_manager else nullcontext()
    with registration, closing(service), suppress(KeyboardInterrupt):
        # It accepts from the listener by itself.
        server.run(sockets=[])
    return not failed.is_set()
