"""Proved-optimal power, bandwidth and symbol allocation for O-RAN sensing."""

from typing import TYPE_CHECKING

from sarams.errors import InvalidInputError
from sarams.schema.allocation import Allocation
from sarams.schema.network import Network
from sarams.schema.report import Report

if TYPE_CHECKING:
    from sarams.allocator import Allocator

__all__ = ["Allocation", "Allocator", "InvalidInputError", "Network", "Report"]
__version__ = "0.1.0"


def __getattr__(name: str) -> object:
    # The allocator brings in Numba, which a program that only builds reports should not wait for.
    if name == "Allocator":
        from sarams.allocator import Allocator

        return Allocator
    raise AttributeError(f"module 'sarams' has no attribute {name!r}")
