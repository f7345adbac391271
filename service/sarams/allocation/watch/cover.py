"""A watch's floors in one state of the network, and what an allocation that keeps them covers."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from sarams.allocation.notices import notice_about
from sarams.allocation.watch.samples import Sampler, Samples
from sarams.arrays import Floats, Indices
from sarams.schema.allocation import AreaCover, Notice
from sarams.solver.search.cover.floors import Floors

ROUNDED_ENERGY = 1 + 1e-6
"""Gains are kept in single precision, and another scheduler's powers come rounded."""
_NEARLY_ALL = 0.98
"""A little always slips between the points that the floors were chosen for."""


class Cause(NamedTuple):
    """Why some areas are not wholly covered."""

    sentence: str
    areas: set[int]


@dataclass(frozen=True)
class WatchCover:
    floors: Floors
    area_ids: list[str]
    checked_count: int
    """Of points in each area."""
    hole_counts: Indices
    """Of those that the floors leave open."""
    closable: Samples | None
    """The holes that more energy could close."""
    causes: list[Cause]
    notices: list[Notice]
    is_provisional: bool = False
    sampler: Sampler | None = None
    """Given if a hole may be closed by an RU that it does not list, as where it lists one RU a site."""

    @classmethod
    def of_no_mast(cls, ru_count: int, area_ids: list[str]) -> Self:
        floors = Floors(np.zeros(ru_count), np.zeros(ru_count))
        cause = Cause("No RU has a position.", set(range(len(area_ids))))
        return cls(floors, area_ids, 1, np.ones(len(area_ids), np.int64), None, [cause], [])

    def under(self, strengths: Floats) -> list[AreaCover]:
        open_counts = self.hole_counts
        if self.closable:
            strengths = ROUNDED_ENERGY * strengths
            listed = self.sampler.relisted(self.closable, strengths) if self.sampler else self.closable
            closed = listed.only(listed.are_covered(strengths))
            open_counts = open_counts - closed.counts(len(self.area_ids))
        return area_covers(self.area_ids, open_counts / self.checked_count)

    @property
    def shares(self) -> Floats:
        """Under the floors alone."""
        return 1 - self.hole_counts / self.checked_count


def area_covers(area_ids: list[str], open_shares: Floats) -> list[AreaCover]:
    pairs = zip(area_ids, open_shares.tolist(), strict=True)
    return [AreaCover(id=area_id, covered_share=1 - open_share) for area_id, open_share in pairs]


def cover_notices(covers: list[AreaCover], causes: list[Cause]) -> list[Notice]:
    # A hole at the very edge may hold none of the points by which the share is measured.
    with_holes = {area for cause in causes for area in cause.areas}
    short = [
        cover for area, cover in enumerate(covers) if area in with_holes or cover.covered_share < _NEARLY_ALL
    ]
    least = min((cover.covered_share for cover in short), default=1)
    extent = f"; as little as {least:.1%} is covered." if least < 0.9995 else "; the holes are small."
    after = " ".join([extent, *(cause.sentence for cause in causes)])
    ids = [cover.id for cover in short]
    return notice_about("watch_incomplete", ids, "A new target could go unseen in ", after)
