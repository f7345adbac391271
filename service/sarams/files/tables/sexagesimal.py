"""Degrees, minutes and seconds as people spell them."""

import re

from sarams.errors import SaramsError

_HEMISPHERE = re.compile(
    r"(?<![A-Z])(?:(?P<N>NORTH|NORD|NORTE)|(?P<S>SOUTH|SUD|SÜD|SUR|SUL)|(?P<E>EAST|ESTE|EST|OST|LESTE)"
    r"|(?P<W>WEST|OUEST|OESTE|OVEST))(?![A-Z])"
)
_PART = r"(\d{1,3}(?:[.,]\d+)?)"
_MARKS = r"[-°º˚'′’‘´`\"″”“:_*\s]"
_DEGREE_WORD = r"(?:DEGREES?|DEG|D)"
_MINUTE_WORD = r"(?:MINUTES?|MIN|M)"
_SEPARATED = re.compile(
    rf"{_PART}(?:(?:{_MARKS}|{_DEGREE_WORD})+{_PART}(?:(?:{_MARKS}|{_MINUTE_WORD})+{_PART})?)?"
    rf"(?:{_MARKS}|{_DEGREE_WORD}|{_MINUTE_WORD})*"
)
_DOTTED = re.compile(r"(\d{1,3})\.(\d\d?)\.(\d\d?(?:[.,]\d+)?)")
_PACKED = re.compile(r"(\d{2,3})(\d\d)(\d\d(?:[.,]\d+)?)|(\d\d|0\d\d|\d{3}(?=\d\d[.,]))(\d\d(?:[.,]\d+)?)()")
"""DDMMSS as in aviation, or DDMM.mm as in NMEA. Five bare digits could be either, and so are neither."""
_SIGNED = re.compile(r"([-+NSEW]?)\s*(\d.*?)\s*([NSEW]?)")
_LETTER_WITHIN = re.compile(r"(\d{1,3})\s*°?\s*([NSEW])\s*(\d\d)[\s']*(?:(\d\d)[.,]?(\d*))?[\"']*")
"""Such as 21E01'30". Brazil's register runs on into hundredths of a second, as in 46W381525."""


class NoAngleError(SaramsError):
    """Degrees, minutes and seconds that make no angle, such as 70 minutes or a northern longitude."""


def sexagesimal_deg(text: str, hemispheres: str) -> float | None:
    """None for a plain number, or for text of another kind. `hemispheres` is `NS` or `EW`."""
    if not (signed := _SIGNED.fullmatch(_normalized(text))):
        return None
    sign = signed[1] + signed[3]
    body = signed[2]
    match = _SEPARATED.fullmatch(body) or _DOTTED.fullmatch(body)
    if not match and sign.isalpha():
        match = _PACKED.fullmatch(body)
    parts = [float(part.replace(",", ".")) for part in match.groups() if part] if match else []
    if not parts or (len(parts) == 1 and not sign.isalpha()):
        return None
    if sign not in ("", "+", "-", *hemispheres):
        raise NoAngleError
    return joined_deg(*parts) * (-1 if sign in ("-", "S", "W") else 1)


def joined_deg(degrees: float, minutes: float = 0, seconds: float = 0) -> float:
    """Rounding leaves some registers with 60 seconds."""
    has_inner_fraction = ((minutes or seconds) and degrees % 1) or (seconds and minutes % 1)
    if has_inner_fraction or not (0 <= minutes < 60 and 0 <= seconds <= 60):
        raise NoAngleError
    return degrees + minutes / 60 + seconds / 3600


def hemisphere_letters(text: str) -> str:
    """In upper case, with a word such as `South` as its letter."""
    return _HEMISPHERE.sub(lambda match: str(match.lastgroup), text[:100].upper())


def _normalized(text: str) -> str:
    """With the hemisphere as one letter at either end, and no S that means seconds."""
    text = hemisphere_letters(text).replace("−", "-")
    text = re.sub(r"(?<=\d)O(?=\s*[\d.,]+\s*['′’])", "°", text)
    text = re.sub(r"\s*SEC(ONDS?)?", '"', text)
    text = re.sub(r"(M(?:IN)?\s*[\d.,]+)S", r'\1"', text)
    if within := _LETTER_WITHIN.fullmatch(text):
        return f"{within[1]} {within[3]} {within[4] or 0}.{within[5] or 0}{within[2]}"
    return text
