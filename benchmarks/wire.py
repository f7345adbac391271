"""A keep-alive HTTP client so thin that what it measures is the server."""

import json
import re
import socket
import time

from benchmarks.common import Json


def encode(method: str, path: str, document: Json | None = None) -> bytes:
    body = b"" if document is None else json.dumps(document).encode()
    return f"{method} {path} HTTP/1.1\r\nHost: bench\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body


ALIVE = encode("GET", "/ric/v1/health/alive")


class Connection:
    def __init__(self, port: int) -> None:
        self._socket = socket.create_connection(("127.0.0.1", port), timeout=120)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def __enter__(self) -> "Connection":
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def exchange(self, request: bytes) -> int:
        """Returns the status."""
        self._socket.sendall(request)
        received = b""
        while (head_size := received.find(b"\r\n\r\n")) < 0:
            received += self._receive()
        length = re.search(rb"content-length: (\d+)", received[:head_size])
        missing = head_size + 4 + (int(length[1]) if length else 0) - len(received)
        while missing > 0:
            missing -= len(self._receive())
        return int(received[9:12])

    def seconds(self, request: bytes) -> float:
        started_s = time.perf_counter()
        status = self.exchange(request)
        if status >= 300:
            raise RuntimeError(f"the server answered {status}")
        return time.perf_counter() - started_s

    def _receive(self) -> bytes:
        if not (data := self._socket.recv(1 << 20)):
            raise ConnectionError("the server closed the connection")
        return data
