"""Runs `sarams` in a fork of a process that has loaded it already, which spares seconds of each start."""

import contextlib
import multiprocessing
import os
import sys
from pathlib import Path

_CONTEXT = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
_CONTEXT.set_forkserver_preload(["tests.preloaded"])


def _run(arguments, folder, environment, log):
    from sarams.cli import main

    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    with log.open("ab") as file:
        os.dup2(file.fileno(), sys.stderr.fileno())
    sys.exit(main(arguments))


class ForkedCommand:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, arguments, folder, environment, log):
        self._process = _CONTEXT.Process(target=_run, args=(arguments, folder, environment, log))
        # The first start creates the process to fork, which finds `tests` in its working folder.
        with contextlib.chdir(Path(__file__).parent.parent):
            self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self):
        self._process.kill()
