// The map's plane, in metres east and north. For WGS 84 it touches the Earth at the middle of the network.

const RADIUS_M = 6378137;
const ECCENTRICITY_SQUARED = 0.00669437999014;
export const RADIANS = Math.PI / 180;

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

function inSpace({ lat, lon }) {
  const normal = RADIUS_M / Math.sqrt(1 - ECCENTRICITY_SQUARED * Math.sin(lat * RADIANS) ** 2);
  const ring = normal * Math.cos(lat * RADIANS);
  const height = normal * (1 - ECCENTRICITY_SQUARED) * Math.sin(lat * RADIANS);
  return [ring * Math.cos(lon * RADIANS), ring * Math.sin(lon * RADIANS), height];
}

const onEarth = ([x, y, z]) => ({
  lat: Math.atan2(z, (1 - ECCENTRICITY_SQUARED) * Math.hypot(x, y)) / RADIANS,
  lon: Math.atan2(y, x) / RADIANS,
});

/** East, then north. */
export const coordinatesOf = (position) => [position.x_m ?? position.lon, position.y_m ?? position.lat];

export function planeFor(positions) {
  if (positions[0].lat === undefined) {
    return {
      isGeodetic: false,
      project: ({ x_m, y_m }) => ({ x: x_m, y: y_m }),
      position: ({ x, y }) => ({ x_m: +x.toFixed(2), y_m: +y.toFixed(2) }),
    };
  }
  const middle = onEarth(positions.map(inSpace).reduce((sum, point) => sum.map((part, i) => part + point[i])));
  const [lat, lon, origin] = [middle.lat * RADIANS, middle.lon * RADIANS, inSpace(middle)];
  const east = [-Math.sin(lon), Math.cos(lon), 0];
  const north = [-Math.sin(lat) * Math.cos(lon), -Math.sin(lat) * Math.sin(lon), Math.cos(lat)];
  const project = (position) => {
    const offset = inSpace(position).map((part, i) => part - origin[i]);
    return { x: dot(offset, east), y: dot(offset, north) };
  };
  const position = (point) => {
    // The plane rises from the Earth, so aim again by what each try missed.
    let aim = point;
    let found;
    for (let attempt = 0; attempt < 4; attempt++) {
      found = onEarth(origin.map((part, i) => part + aim.x * east[i] + aim.y * north[i]));
      const reached = project(found);
      aim = { x: aim.x + point.x - reached.x, y: aim.y + point.y - reached.y };
    }
    return { lat: +found.lat.toFixed(7), lon: +found.lon.toFixed(7) };
  };
  return { isGeodetic: true, project, position };
}

/** Where the bearings of a target's detections cross, by least squares; null if they do not. */
export function crossing(detections, masts) {
  let [xx, xy, yy, bx, by] = [0, 0, 0, 0, 0];
  for (const { ru, aoa_deg } of detections) {
    const mast = masts.get(ru);
    if (!mast) continue;
    const bearing = ((mast.ru.azimuth_deg ?? 0) + aoa_deg) * RADIANS;
    const [nx, ny] = [Math.cos(bearing), -Math.sin(bearing)];
    const offset = nx * mast.x + ny * mast.y;
    [xx, xy, yy, bx, by] = [xx + nx * nx, xy + nx * ny, yy + ny * ny, bx + nx * offset, by + ny * offset];
  }
  const determinant = xx * yy - xy * xy;
  return determinant > 1e-3 ? { x: (yy * bx - xy * by) / determinant, y: (xx * by - xy * bx) / determinant } : null;
}
