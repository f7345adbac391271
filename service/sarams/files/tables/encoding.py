"""Bytes into text. A code page is trusted only for cells that read the same in every likely one.

charset-normalizer always names one encoding, and for a few accents among digits it often names the wrong
one (`test_a_detector_would_garble_ids`). That would change ids without a word, so it is not used.
"""

import json
import re
import unicodedata
from contextlib import suppress

from sarams.files.tables.table import Column, FileTable, Row, as_text, table_error

_LATIN_CODE_PAGES = ("cp1252", "cp1250", "cp1254", "cp1257")
_OTHER_CODE_PAGE = "cp1251"
"""Stands for every script but Latin: it disagrees with cp1252 on all letters."""
_BALTIC_LETTERS = frozenset("āąäčēėęģīįķļņõöšūųüž")
_SPREADSHEET_DAMAGE = re.compile(r"#[A-Z/0]+[!?]|#N/A|#{3,}|\d[.,]\d+E\+\d+")


def decode(data: bytes, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    """The text and, if its encoding is not certain, the code pages that it may be in."""
    detected = json.detect_encoding(data)
    is_marked = detected != "utf-8"
    try:
        return data.decode(detected if is_marked else encoding or detected).lstrip("\ufeff"), ()
    except LookupError:
        raise table_error(f"--encoding {encoding!r} is unknown; try a name such as cp1252") from None
    except ValueError as error:
        if encoding or is_marked:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise table_error(
                f"Line {line} is not valid {detected if is_marked else encoding} text; "
                "save the file as UTF-8, or give the right --encoding"
            ) from None
    text = data.decode("utf-8", "surrogateescape")
    stray_count = len(data) - len(data.decode("utf-8", "ignore").encode())
    non_ascii_count = len(text) - len(text.encode("ascii", "ignore"))
    if 4 * stray_count <= non_ascii_count:  # UTF-8 with a little damage, which matters only in a used cell
        return text, ()
    code_pages = _likely_code_pages(data)
    return data.decode(code_pages[0], "surrogateescape"), code_pages


def _likely_code_pages(data: bytes) -> tuple[str, ...]:
    high_bytes = bytes(byte for byte in range(128, 256) if byte in data)
    likely = []
    for code_page in _LATIN_CODE_PAGES:
        with suppress(UnicodeDecodeError):
            letters = set(filter(str.isalpha, high_bytes.decode(code_page).lower()))
            if code_page != "cp1257" or letters <= _BALTIC_LETTERS:
                likely.append(code_page)
    # Accents come one or two at a time, in words of ASCII letters. Other scripts make whole words.
    other_script = rb"[\xc0-\xff]{4}|(?<![A-Za-z\x80-\xff])[\xc0-\xff]{2,3}(?![A-Za-z\x80-\xff])"
    if "cp1252" not in likely or re.search(other_script, data):
        return "cp1252", _OTHER_CODE_PAGE
    return tuple(likely)


def read_name(table: FileTable, row: Row, column: Column) -> str:
    """A cell whose exact text matters, such as an id."""
    text = as_text(row.cell(column))
    if _SPREADSHEET_DAMAGE.fullmatch(text):
        raise table.error(row, column, f"a spreadsheet left {text!r:.80} here; store the column as text")
    if re.search("[\udc80-\udcff]", text):
        raise table.error(row, column, f"{text!r:.80} has a byte that is no character; check --encoding")
    if table.code_pages and not text.isascii():
        first = table.code_pages[0]
        try:
            raw = text.encode(first, "surrogateescape")
        except UnicodeEncodeError:  # a JSON escape, beside bytes in a code page
            raise table.error(
                row, column, "the file is not UTF-8; name its code page with --encoding"
            ) from None
        readings = {page: raw.decode(page, "replace") for page in table.code_pages}
        # Below 0xA0, and alone, a byte may well come from a DOS, Mac or other code page instead.
        is_stray = re.search(rb"[\x80-\x90\x95\x98-\x9f]|[A-Za-z][\x91\x93\x94\x96\x97][a-z]", raw)
        is_lone = re.search(rb"(?<![A-Za-z\x80-\xff])[\xc0-\xff]+(?![A-Za-z\x80-\xff])", raw)
        if is_stray or is_lone:
            page = "cp850" if is_stray else _OTHER_CODE_PAGE
            readings[page] = raw.decode(page, "replace")
        if other := next((page for page in readings if readings[page] != readings[first]), None):
            raise table.error(
                row,
                column,
                f"the file is not UTF-8, and this is {readings[first]!r:.80} in {first} but "
                f"{readings[other]!r:.80} in {other}; name its code page, as in --encoding {first}",
            )
    return unicodedata.normalize("NFC", text)
