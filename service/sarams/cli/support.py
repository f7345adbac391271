"""What the subcommands share: settings from the environment, input files and errors."""

import argparse
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sarams.errors import InvalidInputError
from sarams.schema.explain import Model, validate
from sarams.schema.limits import MAX_BODY_BYTES
from sarams.schema.reading import decode_text, parse_json, parse_yaml

AddParser = Callable[..., argparse.ArgumentParser]

BAD_INPUT, FAILURE = 2, 1

_MAX_FILE_BYTES = 8 * MAX_BODY_BYTES
"""A file is often indented, or in UTF-16, so it may be larger than the same report as a request."""
_SWITCH_WORDS = {
    "1": True,
    "true": True,
    "yes": True,
    "on": True,
    "0": False,
    "false": False,
    "no": False,
    "off": False,
}


class CommandError(Exception):
    """Ends the command with a message, and no traceback."""

    def __init__(self, message: str, exit_code: int = BAD_INPUT) -> None:
        super().__init__(message)
        self.exit_code = exit_code


def _switch(word: str) -> bool:
    if word.lower() not in _SWITCH_WORDS:
        raise argparse.ArgumentTypeError(f"{word!r} is neither true nor false")
    return _SWITCH_WORDS[word.lower()]


def add_setting(parser: argparse.ArgumentParser, flag: str, default: str, meaning: str, **extra: Any) -> None:
    """A flag that falls back on its `SARAMS_` variable, and then on `default`."""
    variable = "SARAMS_" + flag.removeprefix("--").replace("-", "_").upper()
    help_text = f"{meaning} (default: ${variable}, or {default})"
    parser.add_argument(flag, default=os.environ.get(variable) or default, help=help_text, **extra)


def add_switch(parser: argparse.ArgumentParser, flag: str, meaning: str) -> None:
    add_setting(parser, flag, "false", meaning, type=_switch, nargs="?", const=True, metavar="BOOL")


def read_file(model: type[Model], name: str) -> Model:
    """A JSON or YAML file, or standard input if the name is `-`."""
    try:
        if name == "-":
            data = sys.stdin.buffer.read(_MAX_FILE_BYTES + 1)
        else:
            with Path(name).open("rb") as file:
                data = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise CommandError(f"cannot read {name!r}: {error.strerror}") from None
    if len(data) > _MAX_FILE_BYTES:
        raise CommandError(f"{name!r} is larger than {_MAX_FILE_BYTES >> 20} MiB")
    try:
        text, suffix = decode_text(data), Path(name).suffix.lower()
        is_json = suffix == ".json" or (suffix not in (".yaml", ".yml") and text.lstrip().startswith("{"))
        return validate(model, parse_json(text) if is_json else parse_yaml(text))
    except InvalidInputError as error:
        raise invalid_file(name, error) from None


def invalid_file(name: str, error: InvalidInputError) -> CommandError:
    return CommandError(f"cannot use {name!r}:" + "".join(f"\n  {fault}" for fault in error.faults))
