"""The near-RT RIC's conventions: the xApp descriptor, and registering with the app manager."""

import json
import logging
import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import Any

from sarams.errors import Fault, InvalidInputError
from sarams.schema.reading import decode_text, parse_json

Descriptor = dict[str, Any]

DESCRIPTOR: Descriptor = json.loads((resources.files(__package__) / "config-file.json").read_bytes())

_RETRY_S = 5
_TIMEOUT_S = 3

_log = logging.getLogger("sarams")


def load_descriptor() -> Descriptor:
    """The one that the platform mounted, or else our own."""
    folder = os.environ.get("XAPP_DESCRIPTOR_PATH")
    if not (name := os.environ.get("CONFIG_FILE") or (folder and str(Path(folder) / "config-file.json"))):
        return DESCRIPTOR
    try:
        descriptor = parse_json(decode_text(Path(name).read_bytes()))
    except (OSError, InvalidInputError) as error:
        raise InvalidInputError(Fault("", f"the xApp descriptor {name!r} cannot be read: {error}")) from None
    if not (isinstance(descriptor, dict) and isinstance(descriptor.get("name"), str)):
        raise InvalidInputError(Fault("", f"the xApp descriptor {name!r} must be an object with a name"))
    return descriptor


class AppManager:
    def __init__(self, url: str, endpoint: str, descriptor: Descriptor) -> None:
        """`endpoint` is the host:port at which the RIC reaches this replica."""
        self._url = url.rstrip("/")
        self._names = {"appName": descriptor["name"], "appInstanceName": socket.gethostname()}
        self._details = {
            "appVersion": descriptor.get("version", ""),
            "httpEndpoint": endpoint,
            # We speak no RMR, but the app manager refuses a registration without this.
            "rmrEndpoint": f"{endpoint.rpartition(':')[0]}:4560",
            "configPath": "/ric/v1/config",
            "config": json.dumps(descriptor),
        }
        self._leaving = threading.Event()

    @contextmanager
    def registered(self, ready: threading.Event) -> Iterator[None]:
        """Register in the background once `ready` is set, and undo that on the way out."""
        _log.warning(
            "WARNING: --app-manager CAN STALL OTHER XAPPS. It registers an RMR endpoint on which nothing"
            " listens. The RIC's routing manager waits for it at every subscription change, so other xApps'"
            " E2 subscriptions can time out. SARAMS works without it: unset --app-manager and"
            " SARAMS_APP_MANAGER."
        )
        thread = threading.Thread(
            target=self._stay_registered, args=(ready,), name="app-manager", daemon=True
        )
        thread.start()
        try:
            yield
        finally:
            self._leaving.set()
            thread.join(3 * _TIMEOUT_S)

    def _stay_registered(self, ready: threading.Event) -> None:
        while not ready.is_set():
            if self._leaving.wait(0.1):
                return
        while failure := self._post("register", self._names | self._details):
            _log.warning("Could not register with the app manager (%s); retrying in %d s.", failure, _RETRY_S)
            if self._leaving.wait(_RETRY_S):
                return
        _log.info("Registered with the app manager.")
        self._leaving.wait()
        if failure := self._post("deregister", self._names):
            _log.warning("Could not deregister from the app manager (%s).", failure)

    def _post(self, action: str, document: dict[str, str]) -> str | None:
        """What went wrong, if anything did."""
        import httpx

        try:
            response = httpx.post(
                f"{self._url}/ric/v1/{action}", json=document, timeout=_TIMEOUT_S, trust_env=False
            )
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            return type(error).__name__
        return None if response.is_success else f"status {response.status_code}"
