"""Which columns name the RUs, and their cells as ids."""

import re
from collections.abc import Callable, Hashable, Iterator, Sequence

from sarams.files.sites.fields import ID
from sarams.files.tables.columns import best_of, candidates, only_one, words_of
from sarams.files.tables.encoding import read_name
from sarams.files.tables.table import Column, FileTable, Row, as_text, listed, table_error

_NAMING = re.compile(r"\b(id|name|code|no|number|site|sector|cell)$|^id\b")
_BREAK = re.compile(r"(?<! ) *[\t\n\v\r\xa0]\s*")


def find_id_columns(table: FileTable, place_of: Callable[[Row], Sequence[Hashable]]) -> list[Column]:
    """The best-named column whose every value stands for one place, unlike a site's own cell numbers.

    `place_of` gives what the rows of one RU must agree on, with None for what a row leaves out.
    """
    ranks = candidates(table, ID)
    if not ranks:
        return []
    places = [place_of(row) for row in table.rows]
    preferred = best_of(ranks)

    def tells_apart(*columns: Column) -> bool:
        seen: dict[Hashable, Hashable] = {}
        for row, place in zip(table.rows, places, strict=True):
            key = tuple(row.cell(column) for column in columns)
            if set(key) == {""}:
                if any(row.cell(column) != "" for column in preferred if preferred[0] not in columns):
                    return False  # the row would be lost
            elif any(
                value is not None and seen.setdefault((key, part), value) != value
                for part, value in enumerate(place)
            ):
                return False
        return True

    def is_unique(column: Column) -> bool:
        return len({row.cell(column) for row in table.rows}) == len(table.rows)

    fitting = {column: rank for column, rank in ranks.items() if tells_apart(column)}
    if rivals := [column for column in preferred if column in fitting]:
        chosen = [only_one(table, ID, rivals)]
    elif fitting:
        chosen = [next(filter(is_unique, fitting), next(iter(fitting)))]
    elif pair := next((pair for pair in _pairs(table, ranks) if tells_apart(*pair)), None):
        chosen = pair
    elif len(preferred) == 1:
        return preferred  # the rows that disagree are reported as they are merged
    else:
        raise table_error(
            f"None of the columns {listed(ranks)} tells the RUs apart; name one with --id-column NAME, or "
            "repeat the flag to join several"
        )
    if passed_over := [column for column in preferred if column not in fitting]:
        table.note(
            f"Did not take {listed(passed_over)} alone for the id: one value stands for several antennas."
        )
    return chosen


def _pairs(table: FileTable, ranks: dict[Column, int]) -> Iterator[list[Column]]:
    """The best-named column with each other one that may name something, in the file's order."""
    first, *others = ranks
    others += [column for column in table.free_columns if _NAMING.search(words_of(column.name))]
    return (sorted([first, other]) for other in others if other != first)


class Ids:
    """Joins the cells of one or more columns with `-`, which also replaces the `/` that no id may hold.

    A line break or a tab, which spreadsheets allow in a cell, becomes a space.
    """

    def __init__(self, table: FileTable, columns: list[Column]) -> None:
        self._table = table
        self._columns = columns
        self._made: dict[tuple[str, ...], str] = {}
        self._taken = {as_text(row.cell(columns[0])) for row in table.rows} if len(columns) == 1 else set()

    def read(self, row: Row) -> str:
        """Empty if the cells are. Cells that differ never get one id."""
        parts = tuple(read_name(self._table, row, column) for column in self._columns)
        joined = "-".join(filter(None, parts))
        if not joined or (len(parts) == 1 and "/" not in joined and not _BREAK.search(joined)):
            return joined
        if _BREAK.search(joined):
            self._table.note(
                f"Replaced line breaks, tabs and no-break spaces with a space in {listed(self._columns)}."
            )
        if "/" in joined:
            self._table.note(f"Replaced '/' with '-' in {listed(self._columns)}, since ids go into URLs.")
        if parts not in self._made:
            self._made[parts] = unused_id(_BREAK.sub(" ", joined).replace("/", "-"), self._taken)
            self._taken.add(self._made[parts])
        return self._made[parts]


def unused_id(wanted: str, taken: set[str]) -> str:
    name = wanted
    count = 1
    while name in taken:
        count += 1
        name = f"{wanted}-{count}"
    return name
