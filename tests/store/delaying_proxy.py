"""A TCP proxy on loopback that makes a real server's replies late, and counts the round trips."""

import socket
import threading
import time
from contextlib import contextmanager, suppress


class DelayingProxy:
    def __init__(self, server_port, delay_s):
        self._server_port = server_port
        self._delay_s = delay_s
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = []
        self._may_reply = threading.Event()
        self._may_reply.set()
        self.port = self._listener.getsockname()[1]
        self.replies = []
        """What the server has sent, whether or not it has been passed on yet."""
        threading.Thread(target=self._accept, daemon=True).start()

    @contextmanager
    def holding_replies(self):
        self._may_reply.clear()
        try:
            yield
        finally:
            self._may_reply.set()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                server = socket.create_connection(("127.0.0.1", self._server_port))
                self._sockets += [client, server]
                threading.Thread(target=self._pass_on, args=(client, server, False), daemon=True).start()
                threading.Thread(target=self._pass_on, args=(server, client, True), daemon=True).start()

    def _pass_on(self, source, sink, is_reply):
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(1 << 20):
                if is_reply:
                    self.replies.append(data)
                    time.sleep(self._delay_s)
                    self._may_reply.wait()
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    def close(self):
        for connection in (self._listener, *self._sockets):
            with connection, suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
