"""What a forked command finds loaded."""

import pytest  # noqa: F401  (a fork imports the program that started it)

import sarams.api.server
import sarams.cli
import sarams.store.opening  # noqa: F401
from sarams.solver.loading import load_kernels

load_kernels()
