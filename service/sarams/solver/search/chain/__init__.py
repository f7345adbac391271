"""Searching where each RU's options form a chain: a heavier one is better in every way, and every echo
counts.
"""

from sarams.solver.search.chain import branch, moves  # noqa: F401 (they implement hooks)
