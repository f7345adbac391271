"""Answers as rows, and as tables in a notebook."""

import html
from collections.abc import Sequence
from typing import Any, ClassVar

from pydantic import BaseModel

from sarams.errors import Fault, InvalidInputError

Row = dict[str, Any]

_MOST_SHOWN_ROWS = 40


class Tabular(BaseModel):
    TABLES: ClassVar[tuple[str, ...]]
    """The fields that hold lists of like objects."""

    def rows(self, table: str | None = None) -> list[Row]:
        """One of the answer's lists, by default the first, as flat dicts for `pandas.DataFrame`."""
        if (table := table or self.TABLES[0]) not in self.TABLES:
            raise InvalidInputError(Fault("table", f"must be one of {', '.join(map(repr, self.TABLES))}"))
        return [_flat(item.model_dump()) for item in getattr(self, table) or []]

    def _repr_html_(self) -> str:
        tables = (_html_table(name, rows) for name in self.TABLES if (rows := self.rows(name)))
        return f"<p>{html.escape(repr(self))}</p>{''.join(tables)}"


def _flat(fields: Row) -> Row:
    row: Row = {}
    for name, value in fields.items():
        if isinstance(value, dict):
            row |= {f"{name}_{part}": number for part, number in _flat(value).items()}
        elif name == "resources":
            row[name] = [f"{resource['slot']}:{resource['first_symbol']}" for resource in value]
        else:
            row[name] = value
    return row


def _cell(value: object) -> str:
    if isinstance(value, list):
        return ("; " if value and isinstance(value[0], list) else ", ").join(map(_cell, value))
    return "" if value is None else f"{value:.4g}" if isinstance(value, float) else html.escape(str(value))


def _html_table(name: str, rows: Sequence[Row]) -> str:
    shown = rows[:_MOST_SHOWN_ROWS]
    columns = list(dict.fromkeys(column for row in shown for column in row))
    caption = name if len(shown) == len(rows) else f"{name}: the first {len(shown)} of {len(rows):,}"
    head = "".join(f"<th>{column}</th>" for column in columns)
    body = "".join(
        f"<tr>{''.join(f'<td>{_cell(row.get(column))}</td>' for column in columns)}</tr>" for row in shown
    )
    # These classes keep a notebook from reading an id between dollar signs as a formula.
    opening = '<table class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}<caption>{caption}</caption><tr>{head}</tr>{body}</table>"
