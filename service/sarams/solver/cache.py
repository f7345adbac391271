"""Where the entry points' machine code is kept between starts.

Numba's cache raises if a file is cut short or the disk is full, and runs damaged code unchecked. In this one
a file is used only if it matches its checksum, and any trouble costs no more than compiling again.
"""

import functools
import hashlib
import logging
import os
import pickle
import secrets
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching, compiler, serialize

_CHECKSUM_BYTES = hashlib.sha256().digest_size

_log = logging.getLogger("sarams")


class KernelCache(caching.NullCache):
    """One function's cache: a file for each signature and processor."""

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self._folder = folder
        self._function = function

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """None has Numba compile the function, and then save it over whatever was there."""
        target_context.refresh()
        path = self._path(sig, target_context.codegen())
        try:
            content = path.read_bytes()
        except OSError:
            return None
        checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != _checksum(path, pickled):
            _warn_once(f"A file in {self._folder} is damaged, so its part of the solver is compiled again.")
            return None
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(pickled))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        path = self._path(sig, cres.codegen)
        pickled = serialize.dumps(cres._reduce())
        partial = path.with_name(f"partial.{secrets.token_hex(8)}")
        try:
            partial.write_bytes(_checksum(path, pickled) + pickled)
            partial.replace(path)
        except OSError as error:
            with suppress(OSError):
                partial.unlink()
            _warn_once(
                f"Cannot save the compiled solver in {self._folder}: {error.strerror}. "
                "The next start will compile it again, unless SARAMS_CACHE_DIR names a folder with room."
            )

    def _path(self, signature: Any, codegen: Any) -> Path:
        module, name = self._function.__module__, self._function.__qualname__
        toolchain = (sys.implementation.cache_tag, numba.__version__, codegen.magic_tuple())
        key = repr((module, [str(argument) for argument in signature], toolchain))
        return self._folder / f"{module.rpartition('.')[2]}.{name}.{_short_digest(key.encode())}"


def _checksum(path: Path, pickled: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + pickled).digest()


def _short_digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@functools.cache
def _warn_once(message: str) -> None:
    _log.warning("%s", message)


def _cache_roots() -> Iterator[Path]:
    for variable in ("SARAMS_CACHE_DIR", "NUMBA_CACHE_DIR"):
        if folder := os.environ.get(variable):
            yield Path(folder)
    yield platformdirs.user_cache_path("sarams")
    if hasattr(os, "getuid"):
        shared = Path(tempfile.gettempdir()) / f"sarams-{os.getuid()}"
        shared.mkdir(mode=0o700, exist_ok=True)
        status = shared.lstat()
        # Cached code is executed, so a folder that someone else could write to will not do.
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield shared


def _writable_cache_folder() -> Path | None:
    """An entry point's code includes all that it calls, so each state of the solver's files gets a folder."""
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    digest = _short_digest(b"".join(path.read_bytes() for path in sources))
    with suppress(OSError):
        for root in _cache_roots():
            with suppress(OSError):
                (root / digest).mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=root / digest).close()
                return root / digest
    return None


CACHE_FOLDER = _writable_cache_folder()
"""None where nothing is writable: every start then compiles."""
