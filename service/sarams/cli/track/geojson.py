"""Tracks as GeoJSON lines."""

import math
from typing import Any

import numpy as np

from sarams.arrays import Floats
from sarams.cli.track.following import History, Trail

Json = dict[str, Any]


def tracks_geojson(history: History) -> Json:
    return {
        "type": "FeatureCollection",
        "coordinate_unit": "degree" if history.world.is_geodetic else "m",
        "features": [_feature(history, trail) for trail in history.trails],
    }


def _feature(history: History, trail: Trail) -> Json:
    """Its lists of times and speeds have one entry for each vertex, in order."""
    vertices = np.column_stack([trail.coordinates, trail.heights_m, trail.times_s, trail.speeds_m_per_s])
    if len(vertices) == 1:  # a line needs two
        vertices = vertices.repeat(2, axis=0)
    parts = _cut_at_date_line(vertices) if history.world.is_geodetic else [vertices]
    lines = [
        np.column_stack([part[:, :2].round(history.coordinate_decimals), part[:, 2].round(3)]).tolist()
        for part in parts
    ]
    if len(lines) > 1:
        geometry = {"type": "MultiLineString", "coordinates": lines}
    else:
        geometry = {"type": "LineString", "coordinates": lines[0]}
    times_s, speeds_m_per_s = np.concatenate(parts)[:, 3:].T
    start_s, end_s = trail.times_s[[0, -1]].tolist()
    properties = {"layer": "track", "id": trail.id, "start_s": start_s, "end_s": end_s}
    if history.stamps:
        properties |= {"start_stamp": history.stamps[start_s], "end_stamp": history.stamps[end_s]}
    properties |= {
        "median_speed_m_per_s": round(float(np.median(trail.speeds_m_per_s)), 3),
        "times_s": times_s.tolist(),
        "speeds_m_per_s": speeds_m_per_s.round(3).tolist(),
    }
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def _cut_at_date_line(vertices: Floats) -> list[Floats]:
    """As RFC 7946 asks. Each row starts with a longitude, and its other numbers are interpolated."""
    parts = [[vertices[0]]]
    for vertex in vertices[1:]:
        before = parts[-1][-1]
        if abs(vertex[0] - before[0]) > 180:
            edge_deg = math.copysign(180, before[0])
            step_deg = vertex[0] + 2 * edge_deg - before[0]
            share = (edge_deg - before[0]) / step_deg if step_deg else 0
            crossing = (before + share * (vertex - before))[1:]
            parts[-1].append(np.r_[edge_deg, crossing])
            parts.append([np.r_[-edge_deg, crossing]])
        parts[-1].append(vertex)
    return [np.array(part) for part in parts]
