"""`sarams serve`."""

import argparse
import re
import socket
import ssl
import sys
from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING

from sarams.cli.support import (
    FAILURE,
    AddParser,
    CommandError,
    add_setting,
    add_switch,
    positive,
    read_token,
    whole,
)

if TYPE_CHECKING:
    from sarams.api.basemap import Basemap
    from sarams.api.server import TlsFiles


def _matching(pattern: str, expected: str) -> Callable[[str], str]:
    """Unlike `choices`, this also checks a value that came from the environment."""

    def parse(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise argparse.ArgumentTypeError(f"{text!r} is not {expected}")
        return text

    return parse


def add_command(add_parser: AddParser) -> None:
    parser = add_parser("serve", help="run the HTTP service", description="Run the HTTP service.")
    add_setting(parser, "--host", "127.0.0.1", "the address to listen on")
    add_setting(parser, "--port", "8080", "the port to listen on; 0 picks a free one", type=whole(0, 65_535))
    add_setting(parser, "--store", None, "a SQLite file or redis://URL; else $DBAAS_*, else sarams.db")
    add_switch(parser, "--demo", "register the networks 'default', 'drones' and 'tdd', if absent")
    add_setting(parser, "--token-file", None, "holds the token, in place of $SARAMS_TOKEN", metavar="FILE")
    add_setting(parser, "--admin-token-file", None, "the same for $SARAMS_ADMIN_TOKEN", metavar="FILE")
    add_setting(parser, "--tls-cert", None, "serve HTTPS with this certificate chain", metavar="FILE")
    add_setting(parser, "--tls-key", None, "its private key", metavar="FILE")
    add_setting(
        parser, "--workers", "8", "searches run at once; more if due sooner", type=whole(1, 1024), metavar="N"
    )
    add_setting(parser, "--queue", "32", "requests that may wait", type=whole(0, 100_000), metavar="N")
    add_setting(
        parser, "--body-timeout-s", "10", "time for headers, then for a body", type=positive, metavar="S"
    )
    formats = _matching("auto|text|json", "auto, text or json")
    add_setting(parser, "--log-format", "auto", "text, json, or auto for text on a terminal", type=formats)
    levels = _matching("(?i)debug|info|warning|error", "debug, info, warning or error")
    add_setting(parser, "--log-level", "info", "debug also logs every allocation", type=levels)
    url = _matching(r"https?://\S+", "an http(s) URL")
    caution = "not recommended, as it can stall other xApps' E2 subscriptions"
    add_setting(
        parser,
        "--app-manager",
        None,
        f"register with this RIC app manager; {caution}",
        type=url,
        metavar="URL",
    )
    endpoint = _matching(r"\S+:\d+", "HOST:PORT")
    add_setting(parser, "--advertise", None, "where the RIC reaches us", type=endpoint, metavar="HOST:PORT")
    tiles = "tiles to draw behind the console's map, as https://HOST/{z}/{x}/{y}.png"
    add_setting(parser, "--basemap-tiles", None, tiles, metavar="URL")
    add_setting(parser, "--basemap-attribution", None, "the credit shown with them", metavar="TEXT")
    parser.set_defaults(run=_run)


def _tls(settings: argparse.Namespace) -> "TlsFiles | None":
    from sarams.api.server import TlsFiles

    if not (settings.tls_cert or settings.tls_key):
        return None
    if not (settings.tls_cert and settings.tls_key):
        raise CommandError("TLS needs both --tls-cert and --tls-key")
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(
            settings.tls_cert, settings.tls_key, password=""
        )
    except OSError as error:
        raise CommandError(
            f"--tls-cert and --tls-key are not a PEM certificate and its plain key: {error}"
        ) from None
    return TlsFiles(settings.tls_cert, settings.tls_key)


def _basemap(settings: argparse.Namespace) -> "Basemap | None":
    from sarams.api.basemap import Basemap, is_tile_template

    if not settings.basemap_tiles:
        if settings.basemap_attribution:
            raise CommandError("--basemap-attribution needs --basemap-tiles")
        return None
    if not is_tile_template(settings.basemap_tiles):
        # It is not repeated, since it may hold a key.
        raise CommandError(
            "--basemap-tiles must be like https://HOST/{z}/{x}/{y}.png: one host name or IPv4 address, "
            "no user name, and those three placeholders alone"
        )
    return Basemap(tiles=settings.basemap_tiles, attribution=settings.basemap_attribution or "")


def _run(settings: argparse.Namespace) -> None:
    from sarams.api.logs import configure_logs
    from sarams.api.ric import AppManager, load_descriptor
    from sarams.api.server import listen, serve
    from sarams.api.service import LoadLimits, Service
    from sarams.api.tokens import Tokens
    from sarams.store.base import StoreError, TooManyNetworksError
    from sarams.store.opening import open_store

    token = read_token("SARAMS_TOKEN", settings.token_file)
    tokens = Tokens(token, read_token("SARAMS_ADMIN_TOKEN", settings.admin_token_file))
    tls = _tls(settings)
    basemap = _basemap(settings)
    descriptor = load_descriptor()
    limits = LoadLimits(
        workers=settings.workers, queue=settings.queue, receive_timeout_s=settings.body_timeout_s
    )
    try:
        listener = listen(settings.host, settings.port)
    except (OSError, UnicodeError) as error:
        place = f"{settings.host!r}, port {settings.port}"
        raise CommandError(f"cannot listen on {place}: {error}. Change --host or --port.", FAILURE) from None
    endpoint = settings.advertise or f"{socket.gethostname()}:{listener.getsockname()[1]}"
    app_manager = AppManager(settings.app_manager, endpoint, descriptor) if settings.app_manager else None
    as_json = settings.log_format == "json" or (settings.log_format == "auto" and not sys.stderr.isatty())
    try:
        with closing(listener):
            configure_logs(as_json=as_json, level=settings.log_level)
            with closing(open_store(settings.store)) as store:
                service = Service(store, tokens, limits, descriptor, basemap)
                if not serve(listener, service, demo=settings.demo, tls=tls, app_manager=app_manager):
                    raise CommandError("stopped, because the solver could not be loaded", FAILURE)
    except (StoreError, TooManyNetworksError) as error:
        raise CommandError(
            f"{str(error).rstrip('.')}. --store names another file or server.", FAILURE
        ) from None
