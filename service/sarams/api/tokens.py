"""Bearer tokens: who may allocate and read, and who may register."""

import hashlib
import hmac

from fastapi import Response

from sarams.api.problems import problem_response

_OPEN_PATHS = frozenset({"/", "/docs", "/openapi.json", "/metrics"})
_GUARDED_CONSOLE_PATHS = frozenset({"/console/view", "/console/compare", "/console/cover"})
_WRITE_METHODS = frozenset({"PUT", "PATCH", "DELETE"})


def _digest(token: str) -> bytes:
    """Digests have one length, so that comparing them does not reveal the token's."""
    return hashlib.sha256(token.encode()).digest()


def is_open(path: str) -> bool:
    """Health, metrics, the descriptor and static pages hold nothing that a token protects."""
    is_static = path.startswith("/console/") and path not in _GUARDED_CONSOLE_PATHS
    return path in _OPEN_PATHS or path.startswith("/ric/v1/") or is_static


class Tokens:
    """Without an admin token, the plain one also registers. Without a plain one, anyone may allocate."""

    def __init__(self, token: str | None = None, admin_token: str | None = None) -> None:
        self._plain = _digest(token) if token else b""
        self._admin = _digest(admin_token) if admin_token else b""
        self.guards_reads = bool(token)
        self.guards_writes = bool(token or admin_token)

    def refusal(self, method: str, path: str, authorization: str) -> Response | None:
        is_write = method in _WRITE_METHODS
        if not (self.guards_writes if is_write else self.guards_reads) or is_open(path):
            return None
        scheme, _, offered = authorization.partition(" ")
        digest = _digest(offered.strip() if scheme.lower() == "bearer" else "")
        is_plain = hmac.compare_digest(digest, self._plain)
        is_admin = hmac.compare_digest(digest, self._admin)
        if is_admin or (is_plain and not (is_write and self._admin)):
            return None
        if is_plain:
            return problem_response(403, "Registration needs the admin token.")
        return problem_response(
            401, "Send a valid token, as 'Authorization: Bearer TOKEN'.", {"WWW-Authenticate": "Bearer"}
        )
