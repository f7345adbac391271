"""What a framed answer costs every cell."""

from sarams.schema.allocation import Allocation


def reserved_share(allocation: Allocation) -> float:
    """Of all symbols. A silent RU has an airtime too, but no place, so nothing is reserved for it."""
    return max((ru.airtime for ru in allocation.rus if ru.prs), default=0)
