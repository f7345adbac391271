"""Models that take NumPy's scalars, and whose errors name the field and the fix."""

import functools
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

from sarams.errors import Fault, InvalidInputError
from sarams.schema.explain import faults_in
from sarams.schema.limits import MAX_NESTING

Result = TypeVar("Result")


class InvalidModelError(InvalidInputError, ValidationError):
    """Caught as either of its parents. It reads as ours, and `errors()` gives pydantic's details."""

    def __init__(self, *_arguments: object, **_keywords: object) -> None:
        """Pydantic's `__new__` has taken the arguments."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _with_faults, (self.title, self.errors(), self.faults)


def _with_faults(title: str, details: list[ErrorDetails], faults: tuple[Fault, ...]) -> InvalidModelError:
    def rebuilt(detail: ErrorDetails) -> InitErrorDetails:
        context = detail.get("ctx", {})
        # Only pydantic's own kinds of error have a page in its manual.
        is_known = "url" in detail
        kind = (
            detail["type"]
            if is_known
            else PydanticCustomError(detail["type"], "{message}", context | {"message": detail["msg"]})
        )
        return {"type": kind, "loc": detail["loc"], "input": detail["input"], "ctx": context}

    error = InvalidModelError.from_exception_data(title, [rebuilt(detail) for detail in details])
    error.faults = faults
    return error


def without_numpy(value: Any, depth: int = 0) -> Any:
    """The same document in Python's own types, with any models in it as they are."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping) and depth < MAX_NESTING:
        return {without_numpy(key): without_numpy(child, depth + 1) for key, child in value.items()}
    if isinstance(value, list | tuple) and depth < MAX_NESTING:
        return [without_numpy(child, depth + 1) for child in value]
    return value


def _helpfully(model: type[BaseModel], build: Callable[[Any], Result], document: Any) -> Result:
    # Converting only after a refusal costs the usual document nothing.
    with suppress(ValidationError):
        return build(document)
    document = without_numpy(document)
    try:
        return build(document)
    except ValidationError as error:
        raise _with_faults(error.title, error.errors(), faults_in(model, document, error)) from None


class HelpfulModel(BaseModel):
    # Type checkers go on seeing pydantic's own signatures.
    if not TYPE_CHECKING:

        def __init__(self, /, **fields: Any) -> None:
            _helpfully(type(self), lambda fields: BaseModel.__init__(self, **fields), fields)

        # Without this mark, pydantic would call the method above for every nested model too.
        __init__.__pydantic_base_init__ = True

        @classmethod
        def model_validate(cls, obj: Any, **options: Any) -> Self:
            return _helpfully(cls, functools.partial(super().model_validate, **options), obj)

        @classmethod
        def model_validate_json(cls, json_data: str | bytes | bytearray, **options: Any) -> Self:
            return _helpfully(cls, functools.partial(super().model_validate_json, **options), json_data)
