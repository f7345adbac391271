"""A watched area: a volume of air in which a new target must not go unseen."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from sarams.schema.base import Id, InputModel, Number, omitted_at, refusal, whole_number
from sarams.schema.kinds import FadingDb, Kind, RcsDbsm, fill_from_kind
from sarams.schema.limits import MAX_CORNERS, MAX_MIN_SITES
from sarams.schema.position import HeightM, Position

_WIDEST_DEG = 5
"""An area is taken to be flat, which a wider one is not."""


class WatchedArea(InputModel):
    """Under `nr3d`, every answer keeps enough energy in the air to detect a target of this kind here."""

    id: Id
    polygon: Annotated[list[Position], Field(min_length=3, max_length=MAX_CORNERS + 1)]
    """Its corners in order, with no heights. It may be concave, and the last may repeat the first."""
    min_height_m: HeightM = 0
    max_height_m: HeightM
    heights_above: Literal["sea", "ground"] = omitted_at("sea")
    """What those two count from. `sea` is the network's one level, and `ground` needs terrain."""
    kind: Kind | None = omitted_at(None)
    """Sets `rcs_dbsm` and `fading_db`, unless given with values of no other kind.

    It or `rcs_dbsm` is required.
    """
    rcs_dbsm: RcsDbsm = 7
    fading_db: FadingDb = 0
    detection_probability: Annotated[Number, Field(ge=0.01, le=0.9999)] = 0.95
    """A point is covered if one RU would detect the target there with this probability."""
    min_sites: Annotated[int, *whole_number(1, MAX_MIN_SITES)] = omitted_at(1)
    """It takes such RUs at this many sites. One site cannot tell a crossing drone from clutter."""

    @field_validator("polygon", mode="before")
    @classmethod
    def _refuse_geojson(cls, corners: Any) -> Any:
        if isinstance(corners, dict) or (
            isinstance(corners, list) and corners and isinstance(corners[0], list)
        ):
            raise refusal(
                "must list corners that each have lat and lon, or x_m and y_m; "
                "`sarams add-watch` converts GeoJSON"
            )
        return corners

    @field_validator("polygon")
    @classmethod
    def _check_polygon(cls, corners: list[Position]) -> list[Position]:
        for index, corner in enumerate(corners):
            if corner.kind != corners[0].kind:
                raise refusal(
                    f"is in {corner.kind}, and the first corner is not; use one kind for all", index
                )
            if field := corner.height_field:
                raise refusal("has no use on a corner; set min_height_m and max_height_m", index, field)
        if len(corners) - (corners[0] == corners[-1]) > MAX_CORNERS:
            raise refusal(f"must hold at most {MAX_CORNERS} corners")
        _check_outline(corners)
        return corners

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.min_height_m > self.max_height_m:
            raise refusal(f"must be at most max_height_m ({self.max_height_m:g})", "min_height_m")
        if self.kind:
            fill_from_kind(self, self.kind)
        elif "rcs_dbsm" not in self.model_fields_set:
            raise refusal("must say what to detect, such as 'small_uav', unless rcs_dbsm is given", "kind")
        return self


def _check_outline(corners: list[Position]) -> None:
    import shapely  # only a network with a watch pays for this

    points = np.array([corner.coordinates for corner in corners])
    if corners[0].lat is not None:
        points[:, 0] = np.unwrap(points[:, 0], period=360)
        if np.ptp(points, axis=0).max() > _WIDEST_DEG:
            raise refusal(f"spans more than {_WIDEST_DEG} degrees; check its corners, or split it")
    # Sides of no length, between repeated corners, are passed over.
    starts = np.flatnonzero((points != np.roll(points, -1, axis=0)).any(axis=1))
    if len(starts) < 3 or shapely.MultiPoint(points).convex_hull.area == 0:
        raise refusal("encloses no area; give three corners that are not in line")
    ends = (starts + 1) % len(points)
    sides = np.asarray(shapely.linestrings(np.stack([points[starts], points[ends]], axis=1)))
    for first, second in sorted(shapely.STRtree(sides).query(sides, predicate="intersects").T.tolist()):
        meeting = shapely.intersection(sides[first], sides[second])
        are_neighbours = second - first in (1, len(sides) - 1)
        if first < second and not (are_neighbours and meeting.length == 0):
            east, north = shapely.get_coordinates(meeting)[0]
            place = (
                f"x_m {east:g}, y_m {north:g}"
                if corners[0].lat is None
                else f"lat {north:.6f}, lon {(east + 180) % 360 - 180:.6f}"
            )
            one, other = (f"the side from corner {starts[side]} to {ends[side]}" for side in (first, second))
            raise refusal(f"crosses itself at {place}, where {one} meets {other}; list the corners in order")
