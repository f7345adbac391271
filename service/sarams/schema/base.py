"""The field types and rules that every input model shares."""

from collections.abc import Hashable, Sequence
from typing import Annotated, Any

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    Strict,
    StringConstraints,
    WithJsonSchema,
)
from pydantic_core import PydanticCustomError

from sarams.schema.helpful import HelpfulModel

AS_STORED = object()
"""The context in which a document that was checked before it was stored is read again."""


class InputModel(HelpfulModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, use_attribute_docstrings=True)


def is_none(value: object) -> bool:
    return value is None


def omitted_at(default: object) -> Any:
    """A field that is not written while it has its default, so that older releases can read the document."""
    return Field(default=default, exclude_if=lambda value: value == default)


def refusal(message: str, *at: str | int) -> PydanticCustomError:
    """A validation error, optionally about the field at path `at` below the one being checked."""
    # Passed as context, and last, so that braces in a user's id are never read as a template.
    return PydanticCustomError("refused", "{message}", {"at": at, "message": message})


def first_repeat(values: Sequence[Hashable]) -> int | None:
    """The index of the first value that occurred before."""
    if len(set(values)) < len(values):
        seen = set()
        for index, value in enumerate(values):
            if value in seen:
                return index
            seen.add(value)
    return None


def require_unique_ids(ids: Sequence[str], kind: str) -> None:
    if (index := first_repeat(ids)) is not None:
        raise refusal(f"{ids[index]!r} names two {kind}s; give each its own id", index, "id")


def _whole_floats_as_int(value: Any) -> Any:
    # JSON has one number type, and many encoders write 8 as 8.0.
    return int(value) if isinstance(value, float) and value.is_integer() else value


def whole_number(least: int, most: int) -> tuple[Any, ...]:
    """Annotations for an integer in a closed range."""
    return Strict(), Field(ge=least, le=most), BeforeValidator(_whole_floats_as_int)


Id = Annotated[
    str,
    StringConstraints(strict=True, min_length=1, max_length=128, pattern=r"^(?:[^/\p{C}\p{Z}]| )+$"),
    # Few client generators know Unicode classes, so the spec carries the part that they can check.
    WithJsonSchema(
        {
            "type": "string",
            "minLength": 1,
            "maxLength": 128,
            "pattern": r"^[^/\x00-\x1f\x7f-\xa0]+$",
            "description": "1 to 128 printable characters without `/`.",
        }
    ),
]
Number = Annotated[float, Strict()]
Flag = Annotated[bool, Strict()]

# The ranges are far wider than any real radio, and narrow enough that no product of them overflows.
PowerDbm = Annotated[Number, Field(ge=-100, le=100)]
BandwidthMhz = Annotated[Number, Field(ge=0.001, le=10_000)]
Capacity = Annotated[Number, Field(ge=0, le=1e12)]
NoiseFigureDb = Annotated[Number, Field(ge=0, le=100)]
Airtime = Annotated[Number, Field(gt=0, le=1)]
AngleDeg = Annotated[Number, Field(ge=-360, le=360)]
