"""Bytes into plain data: the one place that decodes JSON and YAML."""

import json
from collections.abc import Iterator
from typing import Any

from sarams.errors import Fault, InvalidInputError, Path, UnreadableInputError
from sarams.schema.base import first_repeat
from sarams.schema.limits import MAX_JSON_CONTAINERS, MAX_JSON_VALUES, MAX_NESTING

_TOO_DEEP = f"The document is nested more than {MAX_NESTING} levels deep; flatten it"


def _unreadable(message: str) -> UnreadableInputError:
    return UnreadableInputError(Fault("", message))


def decode_text(data: bytes) -> str:
    """UTF-8, -16 or -32, with or without a byte-order mark. A code page would be a guess, so is refused."""
    encoding = json.detect_encoding(data)
    try:
        text = data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise _unreadable(f"Line {line} is not valid {encoding.upper()} text; encode it as UTF-8") from None
    if not text or text.isspace():
        raise _unreadable("The document is empty; it must be a JSON object")
    return text


class _RepeatedKey(dict[str, Any]):
    key: str


def _check_size(text: str) -> None:
    """Sixteen megabytes of `[],` would take 400 to parse. No valid document has that many parts."""

    def is_too_large(text: str) -> bool:
        return text.count("{") + text.count("[") > MAX_JSON_CONTAINERS or text.count(",") > MAX_JSON_VALUES

    if len(text) > MAX_JSON_CONTAINERS and is_too_large(text) and is_too_large(_outside_strings(text)):
        limits = f"{MAX_JSON_CONTAINERS:,} objects and lists, and {MAX_JSON_VALUES:,} values"
        raise InvalidInputError(Fault("", f"The document may hold at most {limits}; send less at once"))


def _outside_strings(text: str) -> str:
    if text.count('"') > 2 * MAX_JSON_VALUES:
        return text
    return "".join(text.replace("\\\\", "").replace('\\"', "").split('"')[::2])


def parse_json(text: str) -> Any:
    """Unlike `json.loads`, refuse a repeated key: taking either value would be a guess."""
    _check_size(text)
    has_repeat = False

    def to_dict(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        nonlocal has_repeat
        mapping = dict(pairs)
        if len(mapping) < len(pairs):
            has_repeat = True
            mapping = _RepeatedKey(mapping)
            mapping.key = pairs[first_repeat([key for key, _ in pairs]) or 0][0]
        return mapping

    try:
        document = json.loads(text, object_pairs_hook=to_dict)
    except json.JSONDecodeError as error:
        raise _unreadable(f"Invalid JSON at line {error.lineno}, column {error.colno}: {error.msg}") from None
    except RecursionError:
        raise _unreadable(_TOO_DEEP) from None
    except ValueError:
        raise _unreadable("A number has thousands of digits; shorten it") from None
    if has_repeat:
        path = next((*path, value.key) for path, value in _walk(document) if isinstance(value, _RepeatedKey))
        raise InvalidInputError(Fault.at(path, "is given twice; keep one"))
    return document


def parse_yaml(text: str) -> Any:
    """YAML 1.2, in which `1e-7` is a number and `no` is text."""
    from ruamel.yaml import YAML
    from ruamel.yaml.constructor import SafeConstructor
    from ruamel.yaml.error import MarkedYAMLError, YAMLError

    class Constructor(SafeConstructor):
        def construct_written_null(self, node: Any) -> None:
            # A forgotten value would otherwise read as "no limit".
            if not node.value:
                raise _unreadable(f"Line {node.start_mark.line + 1} has no value; give one, or write null")

    Constructor.add_constructor("tag:yaml.org,2002:null", Constructor.construct_written_null)
    # An interval labelled with a date comes back as it was written.
    Constructor.add_constructor("tag:yaml.org,2002:timestamp", Constructor.construct_yaml_str)
    reader = YAML(typ="safe", pure=True)
    reader.Constructor = Constructor
    try:
        document = reader.load(text)
    except MarkedYAMLError as error:
        mark = error.problem_mark
        place = f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        cause = ", ".join(filter(None, [error.context, error.problem]))
        hint = ". The file holds a no-break space, which YAML does not read as a space" * ("\xa0" in text)
        raise _unreadable(f"Invalid YAML{place}: {cause}{hint}") from None
    except RecursionError:
        raise _unreadable(_TOO_DEEP) from None
    except (YAMLError, ValueError, TypeError) as error:
        raise _unreadable(f"Invalid YAML: {error}") from None
    for count, _ in enumerate(_walk(document)):
        if count > MAX_JSON_CONTAINERS:
            raise _unreadable("The document's aliases expand to more than any report can hold")
    return document


def _walk(value: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    """Every object and list in a document, with its path."""
    if len(path) >= MAX_NESTING:
        raise _unreadable(_TOO_DEEP)
    yield path, value
    children = (
        value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    )
    for key, child in children:
        if isinstance(child, dict | list):
            yield from _walk(child, (*path, key))
