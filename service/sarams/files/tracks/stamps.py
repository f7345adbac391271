"""A written time, such as `15 Mar 2024 10:49:35 PM +01:00`, into its date, time of day and zone.

dateutil reads the date, once for each day. Given the whole text, it would take `12:34.5` for hours and
`UTC+1` for west of Greenwich, and refuse `25:00:00` (`test_dateutil_alone_would_misread_times`).
"""

import re
from typing import NamedTuple

DAY_S = 86_400

_ZONE = (
    r"\s*(?:(?:Z|UTC|GMT)?\s*(?P<sign>[-+])(?P<zone_h>\d\d?):?(?P<zone_m>\d\d)?(?!\S)"
    r"|(?:Z|UTC|GMT)\b|(?P<zone>[A-Z]{1,4}T)\b)?"
)
_WRITTEN = re.compile(
    r"(?P<date>\d{4}:\d\d:\d\d |(?:.*?[^\d:])?)"
    r"(?P<h>\d{1,3}):(?P<m>[0-5]?\d)(?::(?P<s>[0-5]?\d|60))?(?:[.,:](?P<fraction>\d+))?(?![\d:])"
    rf"\s*(?:(?P<half>[AaPp])\.?[Mm]\b\.?)?{_ZONE}(?P<rest>(?:,? .*)?)"
)
_PACKED = re.compile(
    r"(?P<date>(?:19|20)\d{6}|\d{4}-\d\d-\d\d)[-T_ ]?(?P<h>[01]\d|2[0-3])[-_.]?(?P<m>[0-5]\d)[-_.]?"
    rf"(?P<s>[0-5]\d)(?:[.,]?(?P<fraction>\d+))?{_ZONE}"
)


class Stamp(NamedTuple):
    date: str
    """As written, and empty if there is none."""
    seconds: float
    """Since that date's midnight, in UTC if the text gives an offset."""
    zone: str = ""
    """A name such as CET, which gives no sure offset."""
    is_in_minutes: bool = False
    """It has no seconds, as in `10:05`. That may be a time in minutes and seconds instead."""


def read_stamp(text: str) -> Stamp | None:
    if len(text) > 80 or not (match := _PACKED.fullmatch(text) or _WRITTEN.fullmatch(text)):
        return None
    parts = match.groupdict("")
    hours = int(parts["h"])
    if half := parts.get("half"):
        hours = hours % 12 + 12 * (half in "Pp")
    seconds = 3600 * hours + 60 * int(parts["m"]) + int(parts["s"] or 0)
    offset_s = 3600 * int(parts["zone_h"] or 0) + 60 * int(parts["zone_m"] or 0)
    seconds += offset_s if parts["sign"] == "-" else -offset_s
    date = re.sub(r"(?<=\d)[T_-]$", "", parts["date"]) + parts.get("rest", "")
    date = " ".join(date.replace(",", " ").split())
    fraction_s = float(f"0.{parts['fraction']}")
    if parts["fraction"] and not parts["s"]:  # minutes and seconds, as a spreadsheet shortens a time
        return Stamp(date, seconds / 60 + fraction_s)
    return Stamp(date, seconds + fraction_s, parts["zone"], is_in_minutes=not parts["s"])
