import pytest

from sarams.errors import InvalidInputError
from sarams.files.tables.hints import FileHints
from sarams.files.tables.numbers import Numbers
from sarams.files.tables.positions import Positions
from sarams.files.tables.reader import read_table


def coordinates(text, **hints):
    table = read_table(text.encode(), FileHints(**hints))
    positions = Positions(table)
    return positions.geodetic, [positions.read(row).coordinates for row in table.rows]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234", "2.5"], [1.234, 2.5]),
        (["1.234", "2,5"], [1234, 2.5]),
        (["1,234", "1,234,567.5"], [1234, 1234567.5]),
        (
            ["1\u202f234,5", "1'234.5", "0,125", "−1E-3", ".5", "n/a"],
            [1234.5, 1234.5, 0.125, -0.001, 0.5, None],
        ),
    ],
)
def test_a_column_shows_its_decimal_mark(cells, values):
    table = read_table("\n".join(f"{cell};a" for cell in ["x", *cells]).encode(), FileHints())
    numbers = Numbers(table, table.columns[:1])
    assert [numbers.read(row, table.columns[0]) for row in table.rows] == values


@pytest.mark.parametrize("cell", ["1.2.3", "1,23,4", "1 2", "inf", "1_000", "5 apples", "01/02/2024"])
def test_what_is_no_number_is_refused(cell):
    table = read_table(f"x;y\n{cell};0".encode(), FileHints())
    with pytest.raises(InvalidInputError, match=r"row 2, column 'x': .* is not a number"):
        Numbers(table, []).read(table.rows[0], table.columns[0])


@pytest.mark.parametrize(
    ("text", "geodetic", "pair"),
    [
        (
            "time,latitude,longitude,altitude (m),Vx m/s,Vy m/s\n2020-01-01 10:00:00,50.5,-30.25,7,0,0",
            True,
            (-30.25, 50.5),
        ),
        ("t;x (km);y (km)\n0;1,5;-2", False, (1500, -2000)),
        ("lat;lat ref;lon;lon ref\n37,5;S;1,25;W", True, (-1.25, -37.5)),
        ("lat\tlon\n-0°30'\t1:15:00 W", True, (-1.25, -0.5)),
        ('LatLng\n"43.5,5.25"', True, (5.25, 43.5)),
        ("geom\nPOINT(500 -20)", False, (500, -20)),
    ],
    ids=range(6),
)
def test_positions(text, geodetic, pair):
    assert coordinates(text) == (geodetic, [pair])


def test_flags_name_the_header_and_the_columns():
    text = "lat lon\nN E\n1.5 2.5"
    assert coordinates(text, delimiter=" ", header_row=2, lat_column="n", lon_column="e") == (
        True,
        [(2.5, 1.5)],
    )
