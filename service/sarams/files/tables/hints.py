"""What a user can say about a file when the file itself leaves doubt, and the flags that say it."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Literal, Self


@dataclass(frozen=True)
class FileHints:
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    ignored_columns: list[str] = field(default_factory=list)
    units: list[tuple[str, str]] = field(default_factory=list)
    """Pairs of a quantity's name and its unit."""
    crs: str | None = None
    lat_column: str | None = None
    lon_column: str | None = None
    x_column: str | None = None
    y_column: str | None = None
    point_column: str | None = None
    coordinates: Literal["degrees", "metres"] | None = None
    axis_order: Literal["lat,lon", "lon,lat"] | None = None

    @classmethod
    def from_flags(cls, settings: argparse.Namespace) -> Self:
        flags = vars(settings)
        return cls(**{option.name: flags[option.name] for option in fields(cls) if option.name in flags})

    @property
    def position_columns(self) -> list[str]:
        named = (self.lat_column, self.lon_column, self.x_column, self.y_column, self.point_column)
        return [name for name in named if name]


def _delimiter(text: str) -> str:
    delimiter = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}.get(
        text.lower(), text
    )
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise argparse.ArgumentTypeError(f"{text!r} is neither one character nor 'tab'")
    return delimiter


def _decimal_mark(text: str) -> str:
    mark = {"point": ".", "dot": ".", "comma": ","}.get(text.lower(), text)
    if mark not in (".", ","):
        raise argparse.ArgumentTypeError(f"{text!r} is neither 'point' nor 'comma'")
    return mark


def add_hint_flags(
    parser: argparse.ArgumentParser,
    unit_names: Sequence[str],
    *,
    has_positions: bool = True,
    has_axis_columns: bool = True,
) -> None:
    """The flags that `FileHints.from_flags` reads. `unit_names` are the quantities that `--unit` may name."""

    def unit(text: str) -> tuple[str, str]:
        name, _, spelling = text.partition("=")
        if name not in unit_names or not spelling:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not NAME=UNIT, with one of {', '.join(unit_names)}"
            )
        return name, spelling

    group = parser.add_argument_group(
        "reading the file", "Needed only where a message asks for them. Name a column, or number it from 1."
    )
    add = group.add_argument
    example = "x=ft" if has_positions else "time=ms"
    add("--encoding", metavar="NAME", help="such as cp1252 or cp1251")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="one character, or tab")
    add("--decimal", type=_decimal_mark, metavar="MARK", help="point or comma")
    add("--sheet", "--layer", metavar="NAME", help="a sheet or layer, by name or from 1")
    add("--header-row", type=int, metavar="N", help="the row that names the columns, from 1; 0 for none")
    add(
        "--unit",
        dest="units",
        type=unit,
        action="append",
        default=[],
        metavar="NAME=UNIT",
        help=f"a column's unit, as in {example}; may be repeated. NAME is one of {', '.join(unit_names)}",
    )
    add(
        "--ignore-column",
        dest="ignored_columns",
        action="append",
        default=[],
        metavar="NAME",
        help="leave a column out; may be repeated",
    )
    if not has_positions:
        return
    if has_axis_columns:
        add("--lat-column", metavar="NAME", help="WGS 84 latitude")
        add("--lon-column", metavar="NAME", help="WGS 84 longitude")
        add("--x-column", metavar="NAME", help="metres east")
        add("--y-column", metavar="NAME", help="metres north")
    add("--point-column", metavar="NAME", help="WKT, or pairs of numbers")
    system = group.add_mutually_exclusive_group().add_argument
    system("--crs", metavar="NAME", help="the map grid that the positions are on, such as EPSG:25832")
    system("--coordinates", choices=["degrees", "metres"], help="the unit of x and y, or of points")
    add("--axis-order", choices=["lat,lon", "lon,lat"], metavar="ORDER", help="of points: lat,lon or lon,lat")
