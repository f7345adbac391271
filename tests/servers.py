"""A real `sarams serve` process on loopback."""

import http.client
import os
import re
import socket
import ssl
import subprocess
import sys
import time
from pathlib import Path

import httpx
from prometheus_client.parser import text_string_to_metric_families

from tests.forked import ForkedCommand


class Server:
    may_fork = False
    """The tests set this. The benchmarks measure a process that starts as a user's does."""

    def __init__(self, folder, *flags, environment=None, verify=True, module=None):
        """With a `module`, a new interpreter runs it: `sarams`, or one from this checkout that wraps it.

        Without, the server may be a fork, in which `environment` cannot affect what is read on import.
        """
        self.log = folder / "server.log"
        arguments = ["serve", "--port", "0", *flags]
        environment = os.environ | (environment or {})
        if module not in (None, "sarams"):
            environment["PYTHONPATH"] = os.pathsep.join([str(Path(__file__).parent.parent), *sys.path])
        with self.log.open("wb") as log:
            if self.may_fork and not module:
                self.process = ForkedCommand(arguments, folder, environment, self.log)
            else:
                command = [sys.executable, "-m", module or "sarams", *arguments]
                self.process = subprocess.Popen(command, cwd=folder, stderr=log, env=environment)
        try:
            self.url = wait_until(self._announced_url)
        except BaseException:
            self.kill()
            raise
        self.client = httpx.Client(base_url=self.url, timeout=90, trust_env=False, verify=verify)

    def _announced_url(self):
        assert self.process.poll() is None, self.log.read_text()
        found = re.search(r'Ready on ([^\s"]+)[\s"]', self.log.read_text())
        return found and found[1]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.close()
        self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def connect(self, first_bytes=b""):
        """A bare socket, for what an HTTP client would not send."""
        caller = socket.create_connection(("127.0.0.1", self.client.base_url.port), timeout=30)
        caller.sendall(first_bytes)
        return caller

    def begin_post(self, path, body, head=None):
        """Closing the socket hangs up."""
        head = head or f"Content-Length: {len(body)}"
        return self.connect(f"POST {path} HTTP/1.1\r\nHost: x\r\n{head}\r\n\r\n".encode() + body)

    def wait_for_pending(self, count):
        wait_until(lambda: self.metric("sarams_pending_requests") == count, patience_s=30)

    def samples(self):
        families = text_string_to_metric_families(self.client.get("/metrics").text)
        return [sample for family in families for sample in family.samples]

    def metric(self, name, **labels):
        """The sum of the series that have these labels."""
        return sum(s.value for s in self.samples() if s.name == name and labels.items() <= s.labels.items())


def make_certificate(folder):
    """The flags with which a server in this folder serves TLS, and a client context that trusts it."""
    command = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -subj /CN=t"
    command += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return ["--tls-cert", "cert", "--tls-key", "key"], ssl.create_default_context(cafile=folder / "cert")


def read_status(caller):
    """Read one whole response from a bare socket."""
    with http.client.HTTPResponse(caller) as response:
        response.begin()
        response.read()
        return response.status


def wait_until(condition, patience_s=120):
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


def problem(response, status):
    """The response's problem document, which must have this status."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    document = response.json()
    assert document["status"] == status
    assert document["detail"]
    assert ("errors" in document) == (status == 422)
    return document
