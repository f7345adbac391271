"""The features of a map file into a table: one column for each property, and the geometry as WKT."""

from collections.abc import Sequence
from typing import Literal

from sarams.files.tables.hints import FileHints
from sarams.files.tables.table import MAX_CELLS, MAX_COLUMNS, Cell, Column, FileTable, Row, too_large

GEOMETRY = "feature geometry"
OUTLINE_ADVICE = "`sarams add-watch NETWORK FILE` makes a watched area of an outline"

Feature = dict[str, Cell]
Content = Literal["sites", "tracks", "areas"]


def feature_table(features: Sequence[Feature], hints: FileHints, row_word: str = "feature") -> FileTable:
    names = list(dict.fromkeys(name for feature in features for name, cell in feature.items() if cell != ""))
    if len(names) > MAX_COLUMNS or len(names) * len(features) > MAX_CELLS:
        raise too_large()
    rows = [
        Row(number, [feature.get(name, "") for name in names]) for number, feature in enumerate(features, 1)
    ]
    return FileTable([Column(*entry) for entry in enumerate(names)], rows, hints, row_word=row_word)
