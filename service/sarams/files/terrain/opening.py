"""Opening a raster so that GDAL reads nothing else, and refusing one that holds no heights.

Some drivers open whatever file or address the content names, so only those that never do are tried. GDAL is
shown no neighbouring files, since it would open a mask or an overview among them with any driver.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import rasterio
from rasterio.enums import ColorInterp
from rasterio.io import DatasetReader

from sarams.files.terrain.rules import Role, file_error

READABLE = "a GeoTIFF, an Esri ASCII grid, an SRTM .hgt or DTED"

_DRIVERS = ("GTiff", "AAIGrid", "SRTMHGT", "DTED")
_SETTINGS = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": "NO",
    "GDAL_CACHEMAX": 32 << 20,
    "GTIFF_REPORT_COMPD_CS": "YES",
}
_MOST_BLOCK_BYTES = 128 << 20
_CONVERT = "save it as a GeoTIFF, as with gdal_translate"
_UNREAD_STARTS = {
    rb"\x89PNG|\xff\xd8\xff|GIF8|RIFF....WEBP": "is a picture, and not heights; give an elevation model",
    rb"II[*+]\x00|MM\x00[*+]": "is a damaged TIFF; download or export it again",
    rb"\s*<(VRTDataset|GDAL_)": f"only names other files or addresses, which are not opened; {_CONVERT}",
    rb"\Z": "is empty; download or export it again",
    rb"LASF": "is a point cloud; make a raster of it, as with PDAL",
    rb"\x89HDF|CDF[\x01\x02]|EHFA_|\x00\x00\x00\x0cjP": f"is in a raster format that is not read; {_CONVERT}",
}
_SHADING = re.compile(r"hill.?shad|shaded|schummer|ombrage", re.IGNORECASE)


@contextmanager
def guarded_gdal() -> Iterator[None]:
    """Rasters are opened and read only within this."""
    with rasterio.Env(**_SETTINGS), warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        yield


def open_raster(path: Path) -> DatasetReader | None:
    """None for what may be another kind of map file."""
    try:
        if path.exists() and not path.is_file():
            raise file_error(path, "is a folder or a pipe; name a file")
        with path.open("rb") as file:
            start = file.read(100)
    except OSError as error:
        raise file_error(path, f"cannot be read: {error.strerror}") from None
    for driver in _DRIVERS:
        with suppress(rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError):
            return rasterio.open(path.absolute(), driver=driver)
    for pattern, reason in _UNREAD_STARTS.items():
        if re.match(pattern, start, re.DOTALL):
            raise file_error(path, reason)
    return None


def require_heights(path: Path, dataset: DatasetReader, role: Role, *, is_vouched_for: bool) -> None:
    """A user vouches for a doubtful raster by naming its unit."""
    # GDAL would open this one as soon as it looked for holes.
    if dataset.tags(ns="OVERVIEWS"):
        raise file_error(path, f"names another file as its overview, which is not opened; {_CONVERT}")
    bands = [colour for colour in dataset.colorinterp if colour != ColorInterp.alpha]
    is_bytes = dataset.dtypes[0] == "uint8"
    if ColorInterp.palette in bands or ColorInterp.red in bands or (is_bytes and len(bands) >= 3):
        colours = "a palette" if ColorInterp.palette in bands else "RGB"
        raise file_error(path, f"is a picture in {colours}, and not heights; give an elevation model")
    if len(bands) != 1 or "complex" in dataset.dtypes[0]:
        raise file_error(path, "is not one band of heights; pick that band, as with gdal_translate -b 1")
    is_bare = dataset.scales[0] == 1 and dataset.offsets[0] == 0 and not dataset.units[0]
    is_shading = _SHADING.search(f"{path.name} {dataset.descriptions[0]}")
    if not is_vouched_for and is_bare and (is_shading or (is_bytes and role != "obstacles")):
        sign = "by its name" if is_shading else "since it holds only 0 to 255"
        raise file_error(
            path,
            f"seems to be a picture, such as a hillshade, {sign}; if it does hold heights, give --unit "
            f"{role}=m",
        )
    block_bytes = np.prod(dataset.block_shapes[0], dtype=float) * np.dtype(dataset.dtypes[0]).itemsize
    if block_bytes * dataset.count > _MOST_BLOCK_BYTES:
        raise file_error(
            path,
            f"inflates to over {_MOST_BLOCK_BYTES >> 20} MiB in one piece; save it in tiles, as with "
            "gdal_translate -co TILED=YES",
        )
    if dataset.transform.is_identity or not 0 < abs(dataset.transform.determinant) < np.inf:
        raise file_error(
            path,
            "has no map grid, so nothing says where it lies. A world file beside it is not read; "
            f"{_CONVERT}, with its place inside",
        )
