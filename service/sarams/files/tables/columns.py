"""Finding a column by its usual names, and the unit that its header states."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

from sarams.files.tables.table import Column, FileTable, as_text, listed, table_error
from sarams.files.tables.units import NO_UNITS, Units
from sarams.suggest import nearest

Objection = Callable[[FileTable, Column], str | None]
"""Why a column does not hold what its name suggests, if it does not."""

_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_PERIOD = re.compile(r"(of|past)[\W_]*(the[\W_]*)?(day|hour)", re.IGNORECASE)
"""In `seconds_of_day`, the day is no unit."""
_FACTOR = re.compile(
    r"(?<![\d.,])(?:(?P<tenth>0[.,]1|1/10|tenths?)|0[.,]0+1|1/10+|(?<![a-z])[x×*] ?100?|hundredths?)"
    r"(?![\d^⁶⁷]|e\d)",
    re.IGNORECASE,
)
"""As in `Tilt (0.1 deg)`, whose cells count tenths."""
_OWNERS = re.compile(
    r"((site|cell|sector|station|node|bs|gnb|enb|ru|radio|transmitter|tx|antenna|ant|location|position|gps"
    r"|coordinates|properties|attributes)s?\.)+",
    re.IGNORECASE,
)
"""As in `transmitter.lat`. That of a `receiver` or a `home` is another thing's."""
_BYTE_RATE = re.compile(r"[kKMGT]B(/s|ps)")


@lru_cache(maxsize=4096)
def squashed(name: str) -> str:
    """Without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name.replace("º", "")).casefold()))


def words_of(name: str) -> str:
    """Squashed, but with one space between words. `heightAGL` is two words, and `a.s.l.` is one."""
    joined = re.sub(r"(?<=\b\w)\.(?=\w\b)", "", unicodedata.normalize("NFKC", name[:200]))
    words = re.split(r"[\W_]|(?<=[a-z])(?=[A-Z])|(?=[A-Z][a-z]{2})", joined)
    return " ".join(filter(None, map(squashed, words)))


def _unbracketed(header: str) -> str:
    return re.split(r"[(\[]", header, maxsplit=1)[0]


def unit_key(text: str) -> str:
    """The spelling under which `Units` lists a unit. Bytes a second must not pass for bits."""
    return text if _BYTE_RATE.search(text) else squashed(text)


@dataclass(frozen=True, eq=False)
class Quantity:
    """Something that a column may hold."""

    name: str
    usual_names: tuple[str, ...]
    """Groups of squashed names, apart by spaces. A name in an earlier group wins."""
    units: Units = NO_UNITS
    qualifiers: str = ""
    """Words that may come before or after a name."""

    @property
    def flag(self) -> str:
        return f"--{self.name}-column"

    @cached_property
    def _ranks(self) -> dict[str, int]:
        words = ["", *self.qualifiers.split()]
        return {
            spelling: rank
            for rank, names in reversed(list(enumerate(self.usual_names)))
            for name in names.split()
            for word in words
            for spelling in (word + name, name + word)
        }

    def rank(self, header: str) -> int | None:
        rank = self._rank(header)
        owners = _OWNERS.match(header)
        return self._rank(header[owners.end() :]) if rank is None and owners else rank

    def _rank(self, header: str) -> int | None:
        keys = [squashed(header), squashed(_BRACKETED.sub("", header)), squashed(_unbracketed(header))]
        stems = [*keys, *(stem for key in keys for stem, _ in self._endings(key))]
        return min((self._ranks[stem] for stem in stems if stem in self._ranks), default=None)

    def _endings(self, key: str) -> list[tuple[str, str]]:
        return [
            (key.removesuffix(ending), unit)
            for unit in self.units.conversions
            for ending in (unit, f"in{unit}")
            if key.endswith(ending)
        ]

    def stated_unit(self, header: str) -> str | None:
        """The unit in a header, which may be one that we do not know, or two that disagree."""
        conversions = self.units.conversions
        header = _PERIOD.sub("", header)
        if factor := _FACTOR.search(header):
            unit = self._last_unit(header[factor.end() :].strip(" )]"))
            is_base = unit is None or conversions.get(unit, lambda _: 0)(2) == 2
            return "tenths" if factor["tenth"] and is_base else header[factor.start() :].strip(" )]")
        if not (bracketed := _BRACKETED.search(header)):
            return self._last_unit(header)
        first = self._last_unit(header[: bracketed.start()].strip())
        last = self._last_unit(header)
        if first is None or first not in conversions or last is None or last not in conversions:
            return last
        return last if conversions[first](2) == conversions[last](2) else f"{first} or {last}"

    def _last_unit(self, header: str) -> str | None:
        if byte_rate := _BYTE_RATE.search(header):
            return byte_rate[0]
        bracketed = _BRACKETED.search(header)
        if bracketed and squashed(bracketed[1]) in self.units.conversions:
            return squashed(bracketed[1])
        for key in (squashed(header), squashed(_unbracketed(header))):
            for stem, unit in self._endings(key):
                if stem in self._ranks:
                    return unit
        if bracketed and "/" in bracketed[1]:
            return unit_key(bracketed[1])
        words = [squashed(word) for word in re.findall(r"[^\W_]+(?:/\w+)?", header)]
        if known := [word for word in words if word in self.units.conversions]:
            return known[-1]
        glued = [unit for _, unit in self._endings(squashed(header)) if len(unit) > 2]
        if glued:
            return max(glued, key=len)
        if bracketed and (unit := squashed(bracketed[1])) not in ("", *self.qualifiers.split()):
            return unit
        return "deg" if "°" in header else None


def named_column(table: FileTable, name: str, flag: str) -> Column:
    """The column that a flag names, whatever its case and punctuation, or numbers from 1."""
    matches = [column for column in table.columns if column.name == name]
    if not matches and table.has_header:
        matches = [column for column in table.columns if squashed(column.name) == squashed(name)]
    if not matches and re.fullmatch("[1-9][0-9]{0,3}", name) and int(name) <= table.columns[-1].place + 1:
        place = int(name) - 1
        return next((column for column in table.columns if column.place == place), Column(place, name))
    if not matches and not table.has_header:
        matches = [column for column in table.columns if as_text(table.rows[0].cell(column)) == name]
        if len(matches) != 1:
            raise table_error(f"{flag} {name!r} names no column. {table.describe_columns()}")
    if not matches:
        close = nearest(name, [column.name for column in table.columns], 5)
        hint = ", or give the file's --encoding" * bool(table.code_pages)
        raise table_error(f"{flag} {name!r} names no column; the nearest are {listed(close)}{hint}")
    if _differ(table, matches):
        raise table_error(f"{flag} {name!r} names {len(matches)} columns that differ; give one's number")
    return matches[0]


def candidates(table: FileTable, quantity: Quantity, objection: Objection | None = None) -> dict[Column, int]:
    """The free columns that have one of the quantity's usual names, with their ranks, the best first."""
    ranks = {}
    for column in table.free_columns:
        rank = quantity.rank(column.name[:200])
        if rank is None or all(row.cell(column) == "" for row in table.rows):
            continue
        if objection and (reason := objection(table, column)):
            table.note(f"Did not take {column} for the {quantity.name}: {reason}. See {quantity.flag}.")
        else:
            ranks[column] = rank
    return dict(sorted(ranks.items(), key=lambda entry: entry[1]))


def best_of(ranks: dict[Column, int]) -> list[Column]:
    return [column for column in ranks if ranks[column] == min(ranks.values())]


def only_one(table: FileTable, quantity: Quantity, rivals: list[Column]) -> Column:
    if row_number := _differ(table, rivals):
        raise table_error(
            f"Columns {listed(rivals)} could each be the {quantity.name}, and differ in {table.row_word} "
            f"{row_number}; pick one with {quantity.flag} NAME"
        )
    return rivals[0]


def find_column(
    table: FileTable, quantity: Quantity, name: str | None = None, objection: Objection | None = None
) -> Column | None:
    """The column with this name or, without one, the free column with the best usual name."""
    if name is not None:
        column = named_column(table, name, quantity.flag)
    elif rivals := best_of(candidates(table, quantity, objection)):
        column = only_one(table, quantity, rivals)
    else:
        return None
    table.used.add(column)
    return column


def _differ(table: FileTable, columns: list[Column]) -> int | None:
    """The number of the first row in which they do."""
    rows = table.rows if len(columns) > 1 else []
    return next((row.number for row in rows if len({row.cell(column) for column in columns}) > 1), None)
