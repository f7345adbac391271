"""How to run one of our modules in another process."""

import os
import sys


def child_command(module: str) -> list[str]:
    # -P keeps the working folder, which may hold anything, off the import path.
    return [sys.executable, "-P", "-m", module]


def child_environment(**variables: str) -> dict[str, str]:
    """The child imports what this process would."""
    return {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), **variables}
