"""Validation whose errors name the field and the fix."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from sarams.errors import Fault, InvalidInputError, Path
from sarams.schema.limits import MAX_NESTING
from sarams.suggest import nearest

Validated = TypeVar("Validated", bound=BaseModel)

# Pydantic puts a union's tag in the path of an error. These never reach the user.
TAG_TEXT, TAG_INTEGER, TAG_NUMBER, TAG_OBJECT = UNION_TAGS = ("<text>", "<integer>", "<number>", "<object>")

_MOST_FAULTS = 20
_MOST_LISTED_ERRORS = 20_000
_ID_RULE = "must be 1 to 128 printable characters without '/'"
_OBJECT = "must be an object"
_LIST = "must be a list"
_WHOLE = "must be a whole number"
_ADVICE = {
    "missing": "is required; add it",
    "model_type": _OBJECT,
    "dict_type": _OBJECT,
    "list_type": _LIST,
    "tuple_type": _LIST,
    "bool_type": "must be true or false",
    "float_type": "must be a number, without quotes or a unit",
    "finite_number": "must be a finite number",
    "int_type": _WHOLE,
    "int_from_float": _WHOLE,
    "string_type": "must be a string; put it in quotes",
    "string_unicode": "must be valid Unicode",
    "string_too_short": _ID_RULE,
    "string_pattern_mismatch": _ID_RULE,
    "string_too_long": "must be at most {max_length} characters",
    "too_long": "must hold at most {max_length:,} entries",
    "too_short": "must hold at least 1 entry",
    "greater_than": "must be greater than {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be less than {lt:g}",
    "less_than_equal": "must be at most {le:g}",
    "literal_error": "must be {expected}",
}
# A name that is another with one of these swapped is no misspelling of it.
_OPPOSITES = (("min", "max"), ("max", "min"), ("tx", "rx"), ("rx", "tx"))


def validate(model: type[Validated], document: Any) -> Validated:
    """For parsed JSON or YAML. Unlike `model_validate`, it drops pydantic's details, which can be huge."""
    try:
        validated: Validated = model.__pydantic_validator__.validate_python(document)
    except ValidationError as error:
        faults = faults_in(model, document, error)
    else:
        return validated
    raise InvalidInputError(*faults)


def faults_in(model: type[BaseModel], document: Any, error: ValidationError) -> tuple[Fault, ...]:
    if error.error_count() <= _MOST_LISTED_ERRORS:
        details = error.errors(include_url=False)[: 10 * _MOST_FAULTS]
        return tuple(itertools.islice(_faults(model, details), _MOST_FAULTS))
    # Listing them all would take a gigabyte, and the document's beginning shows what is wrong.
    if (beginning := _beginning(document)) != document:
        try:
            validate(model, beginning)
        except InvalidInputError as in_beginning:
            return in_beginning.faults
    return (Fault("", f"The document has {error.error_count():,} faults; send less to see them"),)


def _beginning(value: Any, depth: int = 0) -> Any:
    if isinstance(value, dict) and depth < MAX_NESTING:
        return {key: _beginning(child, depth + 1) for key, child in itertools.islice(value.items(), 32)}
    if isinstance(value, list) and depth < MAX_NESTING:
        return [_beginning(child, depth + 1) for child in value[:3]]
    return value


def _faults(model: type[BaseModel], details: list[ErrorDetails]) -> Iterator[Fault]:
    """Unknown fields come first: one that is a misspelling also explains a missing field."""
    explained = set()
    for detail in sorted(details, key=lambda detail: detail["type"] != "extra_forbidden"):
        path = _user_path(detail)
        if detail["type"] == "extra_forbidden":
            known = list(_model_at(model, path[:-1]).model_fields)
            if meant := _meant_field(str(path[-1]), known):
                explained.add((*path[:-1], meant))
                yield Fault.at(path, f"is not a field; did you mean {meant!r}?")
            else:
                yield Fault.at(path, f"is not a field; remove it. The fields here are {', '.join(known)}")
        elif not (detail["type"] == "missing" and path in explained) and not _follows_from_others(
            detail, details
        ):
            path = (*path, *detail.get("ctx", {}).get("at", ()))
            message = _advice(detail, path)
            yield Fault.at(path, message if path else f"The document {message}")


def _user_path(detail: ErrorDetails) -> Path:
    """The error's location, without the steps that pydantic adds for unions and keys."""
    path = detail["loc"]
    if path[-1:] == ("[key]",) and detail["type"] != "extra_forbidden":
        path = path[:-1]
    steps = itertools.pairwise(("", *path))
    return tuple(
        part for parent, part in steps if not (parent in ("network", "interval") and part in UNION_TAGS)
    )


def _follows_from_others(detail: ErrorDetails, details: list[ErrorDetails]) -> bool:
    """Pydantic also calls a tuple too short when its entries were refused."""
    depth = len(detail["loc"])
    return detail["type"] == "too_short" and any(
        len(other["loc"]) > depth and other["loc"][:depth] == detail["loc"] for other in details
    )


def _advice(detail: ErrorDetails, path: Path) -> str:
    kind = detail["type"]
    value = detail["input"]
    if kind == "less_than" and path[-1] == "gain_db":
        return _gain_advice(value)
    if kind == "too_short" and (least := detail["ctx"]["min_length"]) > 1:
        return f"must hold at least {least} entries"
    if kind == "float_type" and type(value) is int:
        kind = "finite_number"
    return _ADVICE[kind].format_map(detail.get("ctx", {})) if kind in _ADVICE else detail["msg"]


def _gain_advice(gain: float) -> str:
    """What to write in place of a `gain_db` that is not negative."""
    if 0 < gain < 1:
        return f"{gain:g} looks like a linear gain; give it in dB: {10 * math.log10(gain):.1f}"
    if gain > 0:
        return f"an echo's gain is negative in dB; if {gain:g} is the path loss, write {-gain:g}"
    return "an echo's gain is negative in dB, such as -137; leave the detection out if there was no echo"


def _meant_field(name: str, known: list[str]) -> str | None:
    if any(word in name and name.replace(word, other, 1) in known for word, other in _OPPOSITES):
        return None
    # A bare name such as `gain` is far from `gain_db` by edit distance, but leaves no doubt.
    extended = [field for field in known if field.startswith(f"{name.lower()}_")]
    matches = extended if len(extended) == 1 else nearest(name, known, 1, least_similarity_percent=70)
    return matches[0] if matches else None


def _model_at(model: type[BaseModel], path: Path) -> type[BaseModel]:
    """The model that validates the object at `path`."""
    is_key = False
    for part in path:
        if isinstance(part, str) and not is_key:
            annotation = model.model_fields[part].annotation
            model = next(_models_in(annotation))
            is_key = getattr(annotation, "__origin__", None) is dict
        else:
            is_key = False
    return model


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
