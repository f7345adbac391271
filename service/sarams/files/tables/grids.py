"""Coordinates in a named reference system, such as a national grid, into WGS 84."""

import importlib.util
import math

from sarams.files.tables.table import table_error

WGS84_SYSTEMS = frozenset(f"EPSG:{code}" for code in (4326, 4979, 4258, 4269, 4283, 7844))
"""With the continental datums that lie within two metres of it. These need no conversion."""

_AREA_MARGIN_DEG = 10
"""Countries use one zone of a grid well past its edges."""


def require_geo(purpose: str) -> None:
    if not all(map(importlib.util.find_spec, ("pyproj", "pyogrio"))):
        raise table_error(
            f"{purpose} needs pyproj and pyogrio; in the project's folder, run: pip install '.[geo]'"
        )


class Grid:
    def __init__(self, crs: str) -> None:
        require_geo(f"Converting from {crs!r:.60}")
        import pyproj
        import pyproj.network

        pyproj.network.set_network_enabled(False)  # type: ignore[attr-defined]
        try:
            system = pyproj.CRS(crs)
            self._transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
        except (pyproj.exceptions.ProjError, UnicodeError):
            system = None
        if system is None or not (system.is_projected or system.is_geographic):
            raise table_error(
                f"{crs!r:.80} is no known map grid; name one as in --crs EPSG:25832 or, if the numbers are "
                "true metres, give --coordinates metres"
            )
        self.name = system.name
        self.is_projected = system.is_projected
        self.unit_name = system.axis_info[0].unit_name
        self._unit_m = system.axis_info[0].unit_conversion_factor
        self._bounds = system.area_of_use

    def units_in(self, length_m: float) -> float:
        """How many of the grid's units make this length. Feet on a grid in survey feet are survey feet."""
        return 1 if math.isclose(length_m, self._unit_m, rel_tol=1e-5) else length_m / self._unit_m

    def degrees(self, east: float, north: float) -> tuple[float, float] | None:
        """Longitude and latitude, or None for a place that the grid does not serve."""
        lon, lat = self._transformer.transform(east, north)
        if not math.isfinite(lon + lat):
            return None
        if bounds := self._bounds:
            width_deg = (bounds.east - bounds.west) % 360 or 360
            is_inside = (lon - bounds.west + _AREA_MARGIN_DEG) % 360 <= width_deg + 2 * _AREA_MARGIN_DEG
            if not is_inside or not bounds.south - _AREA_MARGIN_DEG <= lat <= bounds.north + _AREA_MARGIN_DEG:
                return None
        return round(lon, 9), round(lat, 9)
