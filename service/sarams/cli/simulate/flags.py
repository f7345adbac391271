"""What the flags' help shares with a run. It imports nothing that is slow to load."""

import sys

DEFAULT_INTERVALS = 200
DEFAULT_TARGETS = 3
DEFAULT_SPEED_M_PER_S = 15


def say(*notes: str) -> None:
    print(*notes, sep="\n", file=sys.stderr)
