"""KML, GPX, GeoPackage, shapefiles and map grids, and the formats that are refused by name."""

import gzip
import importlib.util
import io
import json
import struct
import zipfile

import numpy as np
import pyogrio.raw
import pytest

from sarams.errors import InvalidInputError
from sarams.files.tables import gis
from sarams.files.tables.hints import FileHints
from sarams.files.tracks.reader import TrackRules, read_tracks

KML = """<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2"><Document>
<Folder><name>North</name>
<Placemark><name>Süd</name><ExtendedData><Data name="Azimuth"><value>120</value></Data></ExtendedData>
<Point><coordinates> 7.1,50.1,30 </coordinates></Point></Placemark></Folder>
<Placemark><name>b</name><ExtendedData><SchemaData><SimpleData name="Azimuth">5</SimpleData></SchemaData>
</ExtendedData><MultiGeometry><Point><coordinates>7.2, 50.2</coordinates></Point></MultiGeometry></Placemark>
<Placemark><name>road</name><LineString><coordinates>7,50 8,51</coordinates></LineString></Placemark>
<Placemark><name>kite</name><gx:Track>
<when>2024-03-15T10:00:00Z</when><when>2024-03-15T10:00:01Z</when><when>2024-03-15T10:00:09Z</when>
<gx:coord>7.1 50.1 10</gx:coord><gx:coord>7.1 50.1001 20</gx:coord><gx:coord>7.1 50.1009 30</gx:coord>
</gx:Track></Placemark>
</Document></kml>
"""
GPX = """<gpx version="1.0" xmlns="http://www.topografix.com/GPX/1/0">
<wpt lat="50.3" lon="7.3"><name>home</name></wpt>
<trk><name>kite</name><trkseg>
<trkpt lat="50.1" lon="7.1"><ele>10</ele><time>2024-03-15T10:00:00Z</time></trkpt>
<trkpt lat="50.1001" lon="7.1"><ele>20</ele><time>2024-03-15T10:00:01Z</time></trkpt></trkseg><trkseg>
<trkpt lat="50.1009" lon="7.1"><ele>30</ele><time>2024-03-15T11:00:09+01:00</time></trkpt></trkseg></trk>
</gpx>
"""
# On its central meridian, 9° east, UTM zone 32 gives 0.9996 times the meridian's length up to 50°.
UTM_50N_9E = (500_000, 0.9996 * 5_540_847.042)
AT_50N_9E = {"lat": pytest.approx(50, abs=1e-7), "lon": pytest.approx(9, abs=1e-7)}


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def write_layer(path, names=("Süd", "b"), **settings):
    east, north = UTM_50N_9E
    points = np.array([struct.pack("<BIdd", 1, 1, east, north + 500 * n) for n in range(2)], object)
    columns = [np.array(names, object), np.array([120.5, np.nan])]
    pyogrio.raw.write(
        path, points, columns, ["name", "az"], geometry_type="Point", crs="EPSG:25832", **settings
    )
    return path


def assert_is_the_layer(network):
    assert [(ru["id"], ru.get("azimuth_deg")) for ru in network["rus"]] == [("Süd", 120.5), ("b", None)]
    assert network["rus"][0]["position"] == AT_50N_9E


@pytest.mark.parametrize(
    "content",
    [
        KML,
        ("\n" + KML).encode("utf-16"),
        KML.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
        zipped({"doc.kml": KML, "files/icon.png": ""}),
    ],
    ids=["plain", "utf-16", "latin-1", "kmz"],
)
def test_kml_sites(run, content):
    network, report = run(content)
    assert [(ru["id"], ru["azimuth_deg"], ru["position"]) for ru in network["rus"]] == [
        ("Süd", 120, {"lat": 50.1, "lon": 7.1}),
        ("b", 5, {"lat": 50.2, "lon": 7.2}),
    ]
    assert "points, lines, areas and links: 4" in report
    assert len(run(content, "--where", "folder=north")[0]["rus"]) == 1


def test_gpx_waypoints_are_sites(run):
    assert [ru["id"] for ru in run(GPX)[0]["rus"]] == ["home"]


TIMED_PLACEMARKS = "<kml>{}</kml>".format(
    "".join(
        f"<Placemark><name>p{second}</name><TimeStamp><when>2024-03-15T10:00:0{second}Z</when></TimeStamp>"
        f"<Point><coordinates>7.1,50.100{second},{height}</coordinates></Point></Placemark>"
        for second, height in [(0, 10), (1, 20), (9, 30)]
    )
)


@pytest.mark.parametrize("text", [KML, GPX, TIMED_PLACEMARKS], ids=["kml", "gpx", "placemarks"])
def test_tracks(text):
    (track,) = read_tracks(text.encode(), TrackRules()).tracks
    assert track.times_s.tolist() == [0, 1, 9]
    assert track.heights_m.tolist() == [10, 20, 30]
    assert [position.lat for position in track.positions] == [50.1, 50.1001, 50.1009]


def test_a_kml_line_is_no_track():
    line = b"<kml><Placemark><LineString><coordinates>7,50 8,51</coordinates></LineString></Placemark></kml>"
    with pytest.raises(InvalidInputError, match="KML file holds no point with a time"):
        read_tracks(line, TrackRules())


def test_gdal_drops_the_times_of_a_kml_track(tmp_path):
    (path := tmp_path / "track.kml").write_text(KML, "utf-8")
    layers = [pyogrio.raw.read(path, name, datetime_as_string=True) for name, _ in pyogrio.list_layers(path)]
    cells = str([layer[3] for layer in layers])
    assert "kite" in cells
    assert "10:00:01" not in cells


def test_an_entity_is_never_expanded(run, tmp_path):
    (other := tmp_path / "other.txt").write_text("private")
    doctype = f'<!DOCTYPE kml [<!ENTITY other SYSTEM "{other.as_uri()}">]>\n<kml '
    network, message = run(KML.replace("<kml ", doctype).replace("Süd", "&other;"))
    assert network is None
    assert "declares entities" in message


def test_a_geopackage_and_its_layers(run, tmp_path):
    path = write_layer(tmp_path / "masts.gpkg", layer="masts")
    assert_is_the_layer(run(path.read_bytes())[0])
    write_layer(path, ["c", "d"], layer="planned")
    assert "'masts', 'planned'; pick one with --layer" in run(path)[1]
    assert run(path, "--layer", "Planned")[0]["rus"][0]["id"] == "c"
    assert "no readable GeoPackage" in run(path.read_bytes()[:2000])[1]


def test_a_shapefile_loose_zipped_or_short_of_parts(run, tmp_path):
    path = write_layer(tmp_path / "masts.shp")
    assert_is_the_layer(run(path)[0])
    for suffix in (".cpg", ".shx"):
        path.with_suffix(suffix).unlink()
    parts = {f"../export/{part.name.upper()}": part.read_bytes() for part in tmp_path.glob("masts.*")}
    assert_is_the_layer(run(zipped(parts))[0])
    assert "dBase" in run(path.with_suffix(".dbf"))[1]
    path.with_suffix(".prj").unlink()
    assert "--crs" in run(path)[1]
    assert_is_the_layer(run(path, "--crs", "25832")[0])


def test_gdal_opens_a_file_with_the_named_driver_only(tmp_path):
    (other := tmp_path / "other.csv").write_text("id\nprivate\n")
    source = f"<SrcDataSource>{other}</SrcDataSource>"
    vrt = f'<OGRVRTDataSource><OGRVRTLayer name="other">{source}</OGRVRTLayer></OGRVRTDataSource>'.encode()
    (disguised := tmp_path / "masts.shp").write_bytes(vrt)
    assert pyogrio.raw.read(disguised)[3][0].tolist() == ["private"]
    with pytest.raises(InvalidInputError, match="no readable shapefile"):
        gis.gis_table({".shp": vrt}, FileHints())


def geojson_in(crs, point):
    feature = {"type": "Feature", "geometry": {"type": "Point", "coordinates": point}}
    return json.dumps({"crs": {"properties": {"name": crs}}, "features": [feature]})


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        ("id,easting,northing\na,{},{}\nb,0,0".format(*UTM_50N_9E), ["--crs", "EPSG:25832"]),
        ("id,lon,lat\na,{},{}".format(*UTM_50N_9E), ["--crs", "epsg:32632"]),
        ("id,lat,lon,x_km,y_km\na,1,1,500,5538.630703", ["--crs", "25832"]),
        ("id,wkt\na,SRID=25832;POINT({} {})".format(*UTM_50N_9E), []),
        (geojson_in("urn:ogc:def:crs:EPSG::25832", UTM_50N_9E), []),
        ("id,x,y\na,9,50", ["--crs", "EPSG:4326"]),
    ],
    ids=range(6),
)
def test_a_map_grid_becomes_degrees(run, content, flags):
    first, *others = run(content, *flags)[0]["rus"]
    assert first["position"] == AT_50N_9E
    assert not any("position" in ru for ru in others)


@pytest.mark.parametrize("flags", [[], ["--unit", "x=ft"]])
def test_a_grid_in_survey_feet(run, flags):
    """The false origin of New York's Long Island zone is 300 km east, at 40°10' N and 74° W."""
    position = run("id,x,y\na,984250,0", "--crs", "EPSG:2263", *flags)[0]["rus"][0]["position"]
    assert position == pytest.approx({"lat": 40 + 1 / 6, "lon": -74}, abs=1e-6)


@pytest.mark.parametrize(
    ("content", "flags", "words"),
    [
        ("id,x,y\na,363000,5551000", [], "--crs"),
        ("id,lon,lat\na,363000,5551000", [], "--crs"),
        ("id,x,y\na,5551000,363000", ["--crs", "25832"], "outside the area of 'ETRS89 / UTM zone 32N'"),
        ("id,lat,lon\na,50.1,7.1", ["--crs", "25832"], "look like degrees"),
        ("id,x,y\na,363000,5551000", ["--crs", "EPSG:1"], "no known map grid"),
    ],
)
def test_a_missing_or_wrong_grid_is_pointed_out(run, content, flags, words):
    assert words in run(content, *flags)[1]


def test_without_the_extra_only_grids_and_gis_files_are_refused(run, tmp_path, monkeypatch):
    path = write_layer(tmp_path / "masts.gpkg")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    projected = geojson_in("EPSG:25832", UTM_50N_9E)
    for content in (path, projected):
        assert "pip install '.[geo]'" in run(content)[1]
    assert run(projected, "--coordinates", "metres")[0]["rus"][0]["position"]["x_m"] == 500_000
    for content in (KML, GPX, geojson_in("EPSG:4258", [9, 50])):
        assert run(content)[0]


FOREIGN = {
    "xls": b"\xd0\xcf\x11\xe0\xa1\xb1",
    "ods": zipped({"mimetype": "", "content.xml": ""}),
    "ZIP archive of 'a.csv'": zipped({"a.csv": "id\na"}),
    "gzip": gzip.compress(b"id\na"),
    "PDF": b"%PDF-1.7\n",
    "Parquet": b"PAR1\x15\x04",
    "ULog": b"ULog\x01\x12\x35",
    "NMEA": b"$GPGGA,104935,5006.000,N,00706.000,E,1,08,0.9,80,M,47,M,,*47\r\n",
    "IGC": b"AXXX001\r\nHFDTE150324\r\n",
    "HTML": b"<!DOCTYPE html><html><br>",
    "TCX": b'<?xml version="1.0"?><TrainingCenterDatabase/>',
    "VRT": b"<OGRVRTDataSource></OGRVRTDataSource>",
    "<masts> XML": b'<?xml version="1.0"?><masts/>',
    "JSON Lines": b'{"id": 1}\n{"id": 2}\n',
}


@pytest.mark.parametrize("name", FOREIGN)
def test_a_format_that_is_not_read_is_named(run, name):
    network, message = run(FOREIGN[name])
    assert network is None
    assert name in message


def test_a_prj_that_an_editor_saved_still_names_the_grid(run, tmp_path):
    path = write_layer(tmp_path / "masts.shp")
    prj = path.with_suffix(".prj")
    prj.write_text(prj.read_text() + "\r\n", encoding="utf-16")
    assert_is_the_layer(run(path)[0])
    prj.write_text("")
    assert "no reference system in the shapefile's .prj" in run(path)[1]
