"""Where an RU or a target is."""

from typing import Annotated, Self

from pydantic import ConfigDict, Field, model_validator

from sarams.schema.base import InputModel, Number, is_none, omitted_at, refusal

Metres = Annotated[Number, Field(ge=-1e8, le=1e8)]
HeightM = Annotated[Number, Field(ge=-1e6, le=1e7)]

NEEDS_TERRAIN = "needs a network with terrain; run `sarams add-terrain`"


class Position(InputModel):
    """Either metres east and north of any origin, or WGS 84 degrees. A network uses one kind throughout."""

    model_config = ConfigDict(
        json_schema_extra={"oneOf": [{"required": ["x_m", "y_m"]}, {"required": ["lat", "lon"]}]}
    )

    x_m: Metres | None = Field(default=None, exclude_if=is_none)
    y_m: Metres | None = Field(default=None, exclude_if=is_none)
    lat: Annotated[Number, Field(ge=-90, le=90)] | None = Field(default=None, exclude_if=is_none)
    lon: Annotated[Number, Field(ge=-360, le=360)] | None = Field(default=None, exclude_if=is_none)
    height_m: HeightM = omitted_at(0)
    """Above one level that is common to the network. Only `nr3d` and terrain use it."""
    above_ground_m: Annotated[Number, Field(ge=0, le=1e6)] | None = omitted_at(None)
    """In place of `height_m`, in a network with terrain."""

    @classmethod
    def of(cls, east: float, north: float, height_m: float = 0, *, geodetic: bool) -> Self:
        if geodetic:
            return cls(lon=east, lat=north, height_m=height_m)
        return cls(x_m=east, y_m=north, height_m=height_m)

    @property
    def kind(self) -> str:
        return "x_m and y_m" if self.lat is None else "lat and lon"

    @property
    def coordinates(self) -> tuple[float, float]:
        """East, then north."""
        return self.x_m or self.lon or 0.0, self.y_m or self.lat or 0.0

    @property
    def height_field(self) -> str | None:
        """The name of the height that it has, unless that is 0 on the network's level."""
        return "above_ground_m" if self.above_ground_m is not None else "height_m" if self.height_m else None

    @property
    def names_a_height(self) -> bool:
        return self.above_ground_m is not None or "height_m" in self.model_fields_set

    @model_validator(mode="after")
    def _check_one_pair(self) -> Self:
        given = (self.x_m is not None, self.y_m is not None, self.lat is not None, self.lon is not None)
        if given not in ((True, True, False, False), (False, False, True, True)):
            raise refusal("must hold either x_m and y_m, or lat and lon")
        if self.above_ground_m is not None and self.height_m:
            raise refusal("stands in place of height_m; give only one", "above_ground_m")
        return self
