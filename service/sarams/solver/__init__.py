"""Arrays in, arrays out. Knows no ids, units or HTTP.

A target's *precision* is 1 / its squared error. The solver maximizes a *value*, such as the worst precision,
so its bounds are upper bounds. `search/` chooses each RU's option, and asks a geometry, such as `planar/`,
for the powers. docs/solver.md explains the method.
"""
