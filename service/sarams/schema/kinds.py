"""Kinds of target, each of which stands for three of a target's fields."""

from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel, Field

from sarams.schema.base import Number

Kind = Literal["small_uav", "large_uav", "human", "vehicle", "agv"]
RcsDbsm = Annotated[Number, Field(ge=-100, le=100)]
FadingDb = Annotated[Number, Field(ge=0, le=15)]


class KindDefaults(NamedTuple):
    rcs_dbsm: float
    fading_db: float
    height_known: bool


KINDS: dict[Kind, KindDefaults] = {
    "small_uav": KindDefaults(-12.81, 3.74, False),
    "large_uav": KindDefaults(-5.85, 2.50, False),
    "human": KindDefaults(-1.37, 3.94, True),
    "vehicle": KindDefaults(11.25, 3.41, True),
    "agv": KindDefaults(-4.25, 2.51, True),
}
"""After 3GPP TR 38.901, section 7.9.2."""


def fill_from_kind(model: BaseModel, kind: Kind) -> None:
    """Give the kind's value to each of those fields that was not given, or that another kind had set.

    A document is written with the values that its kind stood for. They must not outlive an edit of the kind.
    """
    given = {name: getattr(model, name) for name in KindDefaults._fields if name in model.model_fields_set}
    for earlier in KINDS.values():
        # A round figure for the fading, by itself, may well be the user's own.
        has_its_fading = given.get("fading_db") == earlier.fading_db != round(earlier.fading_db, 1)
        if earlier != KINDS[kind] and (has_its_fading or given.get("rcs_dbsm") == earlier.rcs_dbsm):
            given = {name: value for name, value in given.items() if value != getattr(earlier, name)}
    for name, value in KINDS[kind]._asdict().items():
        if name in type(model).model_fields and name not in given:
            vars(model)[name] = value
