"""Finding a column by its usual names, and the unit that its header states."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property, lru_cache

from sarams.files.tables.table import Column, FileTable, listed, table_error
from sarams.files.tables.units import NO_UNITS, Units
from sarams.suggest import nearest

_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_BYTE_RATE = re.compile(r"[kKMGT]B(/s|ps)")


@lru_cache(maxsize=4096)
def squashed(name: str) -> str:
    """Without case, accents, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name.replace("º", "")).casefold()))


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
        if not (bracketed := _BRACKETED.search(header)):
            return self._last_unit(header)
        first, last = self._last_unit(header[: bracketed.start()].strip()), self._last_unit(header)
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
    """The column that a flag names, whatever its case and punctuation."""
    matches = [column for column in table.columns if column.name == name] or [
        column for column in table.columns if squashed(column.name) == squashed(name)
    ]
    if not matches:
        close = nearest(name, [column.name for column in table.columns], 5)
        hint = ", or give the file's --encoding" * bool(table.code_pages)
        raise table_error(f"{flag} {name!r} names no column; the nearest are {listed(close)}{hint}")
    if _differ(table, matches):
        raise table_error(f"{flag} {name!r} names {len(matches)} columns that differ; rename all but one")
    return matches[0]


def find_column(table: FileTable, quantity: Quantity, name: str | None = None) -> Column | None:
    """The column with this name or, without one, the unused column with the best usual name."""
    if name is not None:
        column = named_column(table, name, quantity.flag)
    else:
        ranks = {
            column: rank
            for column in table.columns
            if column not in table.used
            and (rank := quantity.rank(column.name[:200])) is not None
            and any(row.cell(column) != "" for row in table.rows)
        }
        if not (best := [column for column in ranks if ranks[column] == min(ranks.values())]):
            return None
        if row_number := _differ(table, best):
            raise table_error(
                f"Columns {listed(best)} could each be the {quantity.name}, and differ in {table.row_word} "
                f"{row_number}; pick one with {quantity.flag} NAME"
            )
        column = best[0]
    table.used.add(column)
    return column


def _differ(table: FileTable, columns: list[Column]) -> int | None:
    """The number of the first row in which they do."""
    rows = table.rows if len(columns) > 1 else []
    return next((row.number for row in rows if len({row.cell(column) for column in columns}) > 1), None)
