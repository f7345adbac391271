"""What the subcommands share: settings from the environment, input files and errors."""

import argparse
import importlib.util
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from sarams.errors import InvalidInputError, SaramsError
from sarams.files.documents import parse_document
from sarams.schema.explain import Validated, validate
from sarams.schema.limits import MAX_BODY_BYTES
from sarams.schema.reading import decode_text, parse_json
from sarams.schema.report import Report

AddParser = Callable[..., argparse.ArgumentParser]

BAD_INPUT = 2
FAILURE = 1

_MAX_FILE_BYTES = 8 * MAX_BODY_BYTES
"""A file is often indented, or in UTF-16, so it may be larger than the same report as a request."""
_TRUE_WORDS = ("1", "true", "yes", "on")
_FALSE_WORDS = ("0", "false", "no", "off")


class CommandError(SaramsError):
    """Ends the command with a message, and no traceback."""

    def __init__(self, message: str, exit_code: int = BAD_INPUT) -> None:
        super().__init__(message)
        self.exit_code = exit_code


def _switch(word: str) -> bool:
    if word.lower() not in _TRUE_WORDS + _FALSE_WORDS:
        raise argparse.ArgumentTypeError(f"{word!r} is neither true nor false")
    return word.lower() in _TRUE_WORDS


# pydantic-settings was tried: it takes `--demo` or `--demo false` but not both, and its errors name no flag.
def add_setting(
    parser: argparse.ArgumentParser, flag: str, default: str | None, meaning: str, **extra: Any
) -> None:
    """A flag that falls back on its `SARAMS_` variable, and then on `default`."""
    variable = "SARAMS_" + flag.removeprefix("--").replace("-", "_").upper()
    help_text = f"{meaning} (default: ${variable}{f', or {default}' if default else ''})"
    parser.add_argument(flag, default=os.environ.get(variable) or default, help=help_text, **extra)


def add_switch(parser: argparse.ArgumentParser, flag: str, meaning: str) -> None:
    add_setting(parser, flag, "false", meaning, type=_switch, nargs="?", const=True, metavar="BOOL")


def whole(least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (text.isascii() and text.isdigit() and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least} to {most}")
        return int(text)

    return parse


def positive(text: str) -> float:
    if not 0 < float(text) < 1e9:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")
    return float(text)


def between(least: float, most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= float(text) <= most:
            raise argparse.ArgumentTypeError(f"{text!r} is not a number from {least:g} to {most:g}")
        return float(text)

    return number


def read_bytes(name: str) -> bytes:
    """A file's contents, or standard input's if the name is `-`."""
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
    return data


def read_token(variable: str, file_name: str | None) -> str | None:
    """A token is never a flag, which every user of the machine could see. No message repeats it."""
    if file_name:
        token = read_bytes(file_name).decode("utf-8-sig", "replace")
    elif not (token := os.environ.get(variable, "")):
        return None
    if not re.fullmatch("[!-~]+", token := token.strip()):
        source = repr(file_name) if file_name else variable
        raise CommandError(f"{source} must hold one token, of ASCII letters, digits and punctuation")
    return token


def read_file(model: type[Validated], name: str) -> Validated:
    """A JSON or YAML file."""
    with errors_from(repr(name)):
        return parse_document(model, read_bytes(name), name=name)


def read_reports(name: str) -> list[Report]:
    """One report, or one for each line of a `.jsonl` file."""
    if Path(name).suffix.lower() not in (".jsonl", ".ndjson"):
        return [read_file(Report, name)]
    with errors_from(repr(name)):
        lines = re.split(r"\r\n?|\n", decode_text(read_bytes(name)))
    reports = []
    for number, line in enumerate(lines, start=1):
        if line.strip():
            with errors_from(f"line {number} of {name!r}"):
                reports.append(validate(Report, parse_json(line.lstrip("\ufeff"))))
    return reports


@contextmanager
def errors_from(source: str) -> Iterator[None]:
    """Say where invalid input came from."""
    try:
        yield
    except InvalidInputError as error:
        raise CommandError(
            f"cannot use {source}:" + "".join(f"\n  {fault}" for fault in error.faults)
        ) from None


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CommandError(f"cannot write {str(path)!r}: {error.strerror}", FAILURE) from None


def require_matplotlib(picture: Path | None = None) -> None:
    """Fail before the work, and not after it."""
    if importlib.util.find_spec("matplotlib") is None:
        raise CommandError(
            "drawing needs matplotlib; in the project's folder, run: pip install '.[plot]'", FAILURE
        )
    if picture and picture.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise CommandError(f"{str(picture)!r} must end in .png, .pdf or .svg")


def say(*notes: str) -> None:
    print(*notes, sep="\n", file=sys.stderr)


def print_json(model: BaseModel, *, only_set: bool = False) -> None:
    sys.stdout.flush()
    sys.stdout.buffer.write(model.model_dump_json(indent=2, exclude_unset=only_set).encode() + b"\n")
