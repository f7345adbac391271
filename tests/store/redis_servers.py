"""Real redis-server processes on loopback."""

import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager

import redis

from tests.servers import wait_until

IS_INSTALLED = shutil.which("redis-server") is not None
DURABLE = ("appendonly yes", "appendfsync always")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class RedisServer:
    """It keeps its port and its folder when it is killed and started again."""

    def __init__(self, folder, *settings, flags=()):
        folder.mkdir(exist_ok=True)
        self.folder, self.port, self._flags = folder, free_port(), flags
        self.url = f"redis://127.0.0.1:{self.port}"
        lines = ["bind 127.0.0.1", f"port {self.port}", 'save ""', "logfile redis.log", *settings]
        (folder / "redis.conf").write_text("\n".join(lines) + "\n")
        self.start()

    def start(self):
        self.process = subprocess.Popen(["redis-server", "./redis.conf", *self._flags], cwd=self.folder)
        try:
            wait_until(self._answers)
        except BaseException:
            self.kill()
            raise

    def _answers(self):
        assert self.process.poll() is None, (self.folder / "redis.log").read_text()
        try:
            return self.call("PING")
        except redis.AuthenticationError:
            return True
        except redis.ConnectionError:
            return False

    def call(self, *command):
        connection = redis.Connection(
            "127.0.0.1", self.port, protocol=2, decode_responses=True, socket_timeout=60
        )
        try:
            connection.send_command(*command)
            return connection.read_response()
        finally:
            connection.disconnect()

    def contents(self):
        """Every key, with its fields if it is a hash."""

        def value(key):
            if self.call("TYPE", key) != "hash":
                return self.call("GET", key)
            flat = self.call("HGETALL", key)
            return dict(sorted(zip(flat[::2], flat[1::2], strict=True)))

        return {key: value(key) for key in sorted(self.call("KEYS", "*"))}

    def load(self, contents):
        for key, fields in contents.items():
            self.call("HSET", key, *(part for field in fields.items() for part in field))

    def kill(self):
        self.process.kill()
        self.process.wait()

    @contextmanager
    def killed(self):
        self.kill()
        yield
        self.start()

    @contextmanager
    def hung(self):
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
