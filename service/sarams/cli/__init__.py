"""The `sarams` command. Each subcommand imports what it needs only when it runs."""

import argparse
import io
import logging
import os
import sys
from collections.abc import Sequence

from sarams import __version__
from sarams.cli import (
    add_terrain,
    add_watch,
    allocate,
    coverage,
    export,
    import_sites,
    plan,
    serve,
    simulate,
    study,
    track,
)
from sarams.cli.support import CommandError, errors_from


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="sarams", description="Proved-optimal power, bandwidth and symbol allocation for O-RAN sensing."
    )
    parser.add_argument("--version", action="version", version=f"sarams {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    readers = (import_sites, add_terrain, add_watch)
    for command in (serve, allocate, export, plan, coverage, *readers, track, simulate, study):
        command.add_command(commands.add_parser)
    settings = parser.parse_args(arguments)

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an id need not fit the terminal's encoding
    logging.basicConfig(format="%(message)s")
    logging.getLogger("sarams").setLevel(logging.INFO)
    try:
        with errors_from("this input"):
            settings.run(settings)
        sys.stdout.flush()
    except CommandError as error:
        print(f"sarams: {error}", file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would complain again while exiting.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0
