"""A real `sarams serve` process on loopback."""

import os
import re
import subprocess
import sys
import time

import httpx
from prometheus_client.parser import text_string_to_metric_families


class Server:
    def __init__(self, folder, *flags, environment=None, verify=True):
        self.log = folder / "server.log"
        command = [sys.executable, "-m", "sarams", "serve", "--port", "0", *flags]
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                command, cwd=folder, stderr=log, env=os.environ | (environment or {})
            )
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

    def samples(self):
        families = text_string_to_metric_families(self.client.get("/metrics").text)
        return [sample for family in families for sample in family.samples]

    def metric(self, name, **labels):
        """The sum of the series that have these labels."""
        return sum(s.value for s in self.samples() if s.name == name and labels.items() <= s.labels.items())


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
