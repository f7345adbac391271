"""Allocations that fit into a carrier's lanes, and keep within each channel's ceiling on power.

The other searches know neither. So they solve first without both, which gives a bound and often the answer.
Otherwise widths that do fit are chosen here, and they solve again within those.
"""
