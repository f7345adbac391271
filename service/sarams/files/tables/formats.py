"""Telling a file's format from its content, so that a refusal can name it."""

import io
import re
import zipfile
from pathlib import PurePosixPath

from sarams.errors import InvalidInputError
from sarams.files.tables.table import MAX_FILE_BYTES, listed, table_error, too_large

ZIP_SIGNATURE = b"PK\x03\x04"
SHAPEFILE_SIGNATURE = b"\x00\x00\x27\x0a"
READABLE = "CSV, xlsx, GeoJSON, KML, GPX, GeoPackage or a shapefile"

_FOREIGN_STARTS = {
    rb"\xd0\xcf\x11\xe0": "an xls workbook, or an xlsx with a password",
    rb"%PDF-": "a PDF document",
    rb"PAR1[\x00-\x1f]": "a Parquet file",
    rb"ARROW1\x00": "an Arrow or Feather file",
    rb"\x1f\x8b": "a gzip archive",
    rb"BZh\d1AY": "a bzip2 archive",
    rb"\xfd7zXZ": "an xz archive",
    rb"7z\xbc\xaf": "a 7z archive",
    rb"Rar!\x1a": "a RAR archive",
    rb"SQLite format 3\x00": "an SQLite database that is no GeoPackage",
    rb"....Standard (Jet|ACE) DB": "an Access database",
    rb"fgb\x03": "a FlatGeobuf file",
    rb"\x89HDF": "an HDF5 file",
    rb"MATLAB \d": "a MATLAB file",
    rb"\x89PNG|\xff\xd8\xff|II\*\x00|MM\x00\*": "a PNG, JPEG or TIFF picture",
    rb"[\x03\x83\x8b].[\x01-\x0c][\x01-\x1f]...\x00": "a dBase table (a shapefile's main part is its .shp)",
    rb"ULog\x01": "a PX4 ULog (pyulog's ulog2csv exports its GPS messages)",
    rb"\x00[\x04-\x07].{6}[\xfd\xfe]": "a MAVLink tlog (pymavlink's mavtogpx.py exports its track)",
    rb"#ROSBAG|\x89MCAP": "a ROS bag",
    rb"[\x0c\x0e].{7}\.FIT": "a Garmin FIT file",
    rb"([^\n]*\n)?\$G[A-Z]{4},[^\n]*\*[0-9A-F]{2}\s": "an NMEA log",
    rb"A\w{3}[^\n]*\nH[FO]DTE": "an IGC flight log",
    rb"(?i:!table\s+!version|version \d+\s+charset)": "a MapInfo file",
}
_FOREIGN_MEMBERS = {
    "content.xml": "an OpenDocument file, such as an ods spreadsheet",
    "word/document.xml": "a Word document",
    "xl/workbook.bin": "an xlsb workbook",
}


def unread_format(name: str) -> InvalidInputError:
    return table_error(f"This is {name}, which cannot be read; save what it holds as {READABLE}")


def refuse_foreign_format(data: bytes) -> None:
    for start, name in _FOREIGN_STARTS.items():
        if re.match(start, data[:1000], re.DOTALL):
            raise unread_format(name)


def is_geopackage(data: bytes) -> bool:
    return data.startswith(b"SQLite format 3\0") and data[68:70] == b"GP"


def unzipped(data: bytes) -> dict[str, bytes] | None:
    """By suffix, the parts of the one map file in a ZIP archive, such as a KMZ. None for a workbook."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never unpacks more than a member declares.
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise too_large()
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
            if foreign := [_FOREIGN_MEMBERS[name] for name in names if name in _FOREIGN_MEMBERS]:
                raise unread_format(foreign[0])
            if "[Content_Types].xml" in names:
                return None
            maps = [name for name in names if name.lower().endswith((".kml", ".shp", ".gpkg"))]
            if len(maps) != 1:
                raise table_error(f"This is a ZIP archive of {listed(names)}; unpack it, and give one file")
            stem = maps[0].rpartition(".")[0]
            parts = [name for name in names if name.rpartition(".")[0] == stem]
            return {PurePosixPath(name).suffix.lower(): archive.read(name) for name in parts}
    except InvalidInputError:
        raise
    except Exception as error:  # each kind of compression has errors of its own
        raise table_error(
            f"This is no readable xlsx workbook or ZIP archive ({error!r:.100}); save it again"
        ) from None
