"""Searching where echoes must be heard, and options trade ranging against energy.

An echo is heard from some *energy*, symbols × power, on. An RU's echoes, in order of that need, are the
*rungs* of its ladder, and its *level* is how far up the ladder it hears. A node allows each RU a range of
options and a range of levels. Giving the RU the highest weight and the most symbols in its range, and
counting every echo up to its highest level while it pays only for those up to its lowest, can only help. So
that power solve bounds the node.
"""

from sarams.solver.search.ladder import branch, moves  # noqa: F401 (they implement hooks)
