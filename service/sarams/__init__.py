"""Proved-optimal power, bandwidth and symbol allocation for O-RAN sensing."""

import importlib
from typing import TYPE_CHECKING

from sarams.errors import InvalidInputError, SaramsError, ServiceError
from sarams.files.documents import load_network, load_report
from sarams.radio.models import check_frame, check_physics
from sarams.schema.allocation import Allocation
from sarams.schema.evaluation import Evaluation, EvaluationRequest
from sarams.schema.network import Network, Radio
from sarams.schema.plan import Plan, PlanRequest
from sarams.schema.report import Report
from sarams.schema.tracking import Scan, TrackUpdate

if TYPE_CHECKING:
    from sarams.allocator import Allocator
    from sarams.client import AsyncClient, Client
    from sarams.tracker import Tracker

__all__ = [
    "Allocation",
    "Allocator",
    "AsyncClient",
    "Client",
    "Evaluation",
    "EvaluationRequest",
    "InvalidInputError",
    "Network",
    "Plan",
    "PlanRequest",
    "Report",
    "SaramsError",
    "Scan",
    "ServiceError",
    "TrackUpdate",
    "Tracker",
    "load_network",
    "load_report",
]
__version__ = "0.3.0"

Radio.physics_checks.append(check_physics)
Network.physics_checks.append(check_frame)

# A program that only talks to a service should not wait for Numba, nor a library user for httpx.
_LAZY_MODULES = {"Allocator": "allocator", "AsyncClient": "client", "Client": "client", "Tracker": "tracker"}


def __getattr__(name: str) -> object:
    if name not in _LAZY_MODULES:
        raise AttributeError(f"module 'sarams' has no attribute {name!r}")
    return getattr(importlib.import_module(f"sarams.{_LAZY_MODULES[name]}"), name)
