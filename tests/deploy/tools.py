"""The programs that check deployment files."""

import os
import shutil
import socket
import subprocess
from contextlib import contextmanager

import pytest
from ruamel.yaml import YAML

from tests.support import ROOT

DEPLOY = ROOT / "deploy"
CHART = DEPLOY / "helm" / "sarams"
CHECKERS = ROOT / ".venv" / "checkers" / "bin"


def tool(name):
    """The program's path. Without it, the test is skipped."""
    path = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}{CHECKERS}")
    return path or pytest.skip(f"{name} is not installed; .ci/install installs it")


def attempt(name, *arguments, **options):
    return subprocess.run([tool(name), *arguments], cwd=ROOT, capture_output=True, text=True, **options)


def output(name, *arguments, **options):
    done = attempt(name, *arguments, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def load_yaml(source):
    return YAML(typ="safe").load(source)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextmanager
def running(command, log, **options):
    with log.open("wb") as file, subprocess.Popen(command, stdout=file, stderr=file, **options) as process:
        try:
            yield process
        finally:
            process.kill()
