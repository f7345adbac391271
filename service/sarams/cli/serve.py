"""`sarams serve`."""

import argparse
from contextlib import closing
from pathlib import Path

from sarams.cli.support import FAILURE, AddParser, CommandError, add_setting, add_switch


def _port(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) <= 65_535):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)


def add_command(add_parser: AddParser) -> None:
    parser = add_parser("serve", help="run the HTTP service", description="Run the HTTP service.")
    add_setting(parser, "--host", "127.0.0.1", "the address to listen on")
    add_setting(parser, "--port", "8080", "the port to listen on; 0 picks a free one", type=_port)
    add_setting(parser, "--store", "sarams.db", "the SQLite file that keeps registrations", metavar="PATH")
    add_switch(parser, "--demo", "register the paper's hexagon as 'default' if there is no such network")
    parser.set_defaults(run=_run)


def _run(settings: argparse.Namespace) -> None:
    from sarams.api.server import listen, serve
    from sarams.store.base import StoreError, TooManyNetworksError
    from sarams.store.sqlite import SqliteStore

    if "://" in settings.store:
        raise CommandError("--store takes the path of a SQLite file, not a URL")
    try:
        listener = listen(settings.host, settings.port)
    except (OSError, UnicodeError) as error:
        place = f"{settings.host!r}, port {settings.port}"
        raise CommandError(f"cannot listen on {place}: {error}. Change --host or --port.", FAILURE) from None
    try:
        with closing(listener), closing(SqliteStore(Path(settings.store).expanduser())) as store:
            if not serve(listener, store, demo=settings.demo):
                raise CommandError("stopped, because the solver could not be loaded", FAILURE)
    except (StoreError, TooManyNetworksError) as error:
        raise CommandError(f"{str(error).rstrip('.')}. --store names another file.", FAILURE) from None
