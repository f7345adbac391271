"""Times of day packed into one number, as 104935 for 10:49:35."""

import itertools
import math
import re
import statistics

from sarams.files.tracks.stamps import DAY_S


def fits_hhmmss(value: float) -> bool:
    return 0 <= value < 240_000 and value % 10_000 < 6000 and value % 100 < 60


def unpacked_s(value: float) -> float:
    return value // 10_000 * 3600 + value // 100 % 100 * 60 + value % 100


def looks_packed(texts: list[str], values: list[float]) -> bool | None:
    """Whether the numbers skip from 59 to 00, as 104959 does to 105000. None if they leave it open.

    Within one minute it makes no difference, and they count as seconds.
    """
    if not all(map(fits_hhmmss, values)):
        return False
    if any(re.fullmatch(r"0\d{5}([.,]\d+)?", text) for text in texts):
        return True
    pairs = [(first, second) for first, second in itertools.pairwise(values) if first != second]
    crossings = [(first, second) for first, second in pairs if first // 100 != second // 100]
    if max(values) < 10_000 or not crossings:
        return False
    inner_steps = [abs(second - first) for first, second in pairs if first // 100 == second // 100]
    usual_step = statistics.median(inner_steps or [math.nan])
    if min(abs(second - first) for first, second in crossings) <= 1.25 * usual_step:
        return False
    steps_s = [abs(unpacked_s(second) - unpacked_s(first)) for first, second in crossings]
    return True if min(*steps_s, DAY_S - max(steps_s)) <= 2 * usual_step else None
