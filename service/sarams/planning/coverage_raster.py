"""A map of cover as a GeoTIFF. Needs rasterio."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from rasterio.crs import CRS
from rasterio.io import MemoryFile
from rasterio.transform import Affine

from sarams.arrays import Floats
from sarams.planning.coverage import CoverageMapper, Layer
from sarams.planning.coverage_shapes import height_text, quantities_of
from sarams.planning.map_grid import MapGrid
from sarams.radio.plane import Plane

_STATUSES = ("detected", "too_weak", "hidden", "buried")
"""A cell's status is its index here."""


def coverage_geotiff(mapper: CoverageMapper, grid: MapGrid, layers: Sequence[Layer]) -> bytes:
    """For each height, a band of statuses and one for each quantity. The cells are the map's own."""
    bands = [(layer, name, values) for layer in layers for name, values in _bands(layer)]
    rows, columns = grid.centres_m.shape
    west_m, _, _, north_m = grid.extent_m
    with MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            width=columns,
            height=rows,
            count=len(bands),
            dtype="float32",
            nodata=math.nan,
            crs=_crs(grid.plane),
            transform=Affine(grid.cell_m, 0, west_m, 0, -grid.cell_m, north_m),
            compress="deflate",
            interleave="band",
        ) as raster:
            raster.update_tags(**mapper.target._asdict())
            for band, (layer, name, values) in enumerate(bands, start=1):
                raster.write(values[::-1].astype(np.float32), band)
                raster.set_band_description(band, f"{name} at {height_text(mapper, layer)}")
                raster.update_tags(
                    band, layer=name, height_m=layer.height_m, heights_above=layer.heights_above
                )
                if name == "status":
                    raster.update_tags(band, **{status: code for code, status in enumerate(_STATUSES)})
        return bytes(memory.read())


def _bands(layer: Layer) -> Iterator[tuple[str, Floats]]:
    causes = {"buried": layer.is_buried, "hidden": layer.is_hidden, "too_weak": layer.margin_db < 0}
    yield "status", np.select(list(causes.values()), list(map(_STATUSES.index, causes)))
    for name, values, edges in quantities_of(layer):
        yield name, np.where(np.isfinite(values) & (values >= edges[0]), values, np.nan)


def _crs(plane: Plane) -> CRS | None:
    """A projection that any GIS reads, and that keeps close to the plane. A user's own grid has no name."""
    if not plane.is_geodetic:
        return None
    lon, lat = plane.coordinates(np.array([0j]))[0].tolist()
    return CRS.from_dict(proj="aeqd", lat_0=lat, lon_0=lon, datum="WGS84", units="m")
