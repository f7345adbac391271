"""Arrays in, arrays out. Knows no ids, units or HTTP.

The solver maximizes the worst target's *precision*, 1 / SPEB, so its bounds are upper bounds.
docs/solver.md explains the method.
"""
