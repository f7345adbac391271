// The sandbox's areas against the registered ones: merging, saving and downloading.

import { download } from "./dom.js";
import { coordinatesOf } from "./plane.js";
import { change } from "./service.js";

/** A last corner that repeats the first would be left behind when the first is dragged. */
function editableCopy(area) {
  const isClosed = JSON.stringify(area.polygon[0]) === JSON.stringify(area.polygon.at(-1));
  return { ...area, polygon: area.polygon.slice(0, isClosed ? -1 : undefined) };
}

/** All that the sandbox can edit. The service fills in the rest. */
const outlineOf = (area) => area && JSON.stringify([editableCopy(area).polygon.map(coordinatesOf), area.min_height_m, area.max_height_m, area.heights_above, area.kind]);
const namesake = (area, areas) => areas.find(({ id }) => id === area.id);

const isAmong = (area, areas) => outlineOf(area) === outlineOf(namesake(area, areas));

export function unusedAreaId(areas) {
  let number = 1;
  while (areas.some(({ id }) => id === `area${number}`)) number++;
  return `area${number}`;
}

/**
 * The sandbox's areas, once the registered ones have gone from `before` to `after`. Edits are kept. One whose namesake
 * has changed meanwhile takes a new id, so that saving it overwrites nobody's work.
 */
export function mergedAreas(own, before, after) {
  const edited = own.filter((area) => !isAmong(area, before) && !isAmong(area, after));
  const merged = after.flatMap((area) => {
    const isUnchanged = isAmong(area, before);
    if (isUnchanged && !namesake(area, own)) return [];
    const edit = isUnchanged && namesake(area, edited);
    if (!edit) return [editableCopy(area)];
    // The registered area may have changed in what the sandbox cannot edit.
    const { polygon, min_height_m, max_height_m, kind } = edit;
    const ofKind = kind === area.kind ? {} : { kind, rcs_dbsm: undefined, fading_db: undefined };
    return [Object.assign(edit, area, { polygon, min_height_m, max_height_m }, ofKind)];
  });
  for (const area of edited.filter((area) => !merged.includes(area))) {
    merged.push(Object.assign(area, namesake(area, after) && { id: unusedAreaId([...own, ...after]) }));
  }
  return merged;
}

/** Adds the area to this version of the network, or replaces its namesake. It returns what to tell the user. */
export async function saveArea(area, { id, version, network }) {
  const others = network.watch ?? [];
  const watch = namesake(area, others) ? others.map((other) => (other.id === area.id ? area : other)) : [...others, area];
  try {
    await change(`networks/${encodeURIComponent(id)}`, { watch }, `"${version}"`);
    return `Saved ${area.id} to ${id}.`;
  } catch (error) {
    if (error.status === 412) return "Not saved: the network has just changed. Look at it, then save again.";
    if ([401, 403].includes(error.status)) return "Not saved: only the admin token may change a network. You can download the area.";
    return `${error.status ? "Not saved" : "It may not be saved"}: ${error.message}`;
  }
}

/** The limits have ED-269's names, which `sarams add-watch` reads. It returns what to tell the user. */
export function downloadArea(area) {
  const isGeodetic = area.polygon[0].lat !== undefined;
  const ring = [...area.polygon, area.polygon[0]].map(coordinatesOf);
  if (isGeodetic) for (const corner of ring) corner[0] -= 360 * Math.round((corner[0] - ring[0][0]) / 360);
  const isClockwise = ring.slice(1).reduce((sum, [x, y], side) => sum + (x - ring[side][0]) * (y + ring[side][1]), 0) > 0;
  const level = area.heights_above === "ground" ? "AGL" : "AMSL";
  const limits = { lowerLimit: area.min_height_m, upperLimit: area.max_height_m, lowerVerticalReference: level, upperVerticalReference: level, uomDimensions: "M" };
  const geometry = { type: "Polygon", coordinates: [isClockwise ? ring.reverse() : ring] };
  const features = [{ type: "Feature", properties: { name: area.id, kind: area.kind, ...limits }, geometry }];
  download(`${area.id}.geojson`, JSON.stringify({ type: "FeatureCollection", coordinate_unit: isGeodetic ? "degree" : "m", features }));
  return `To add it to a file: sarams add-watch NETWORK FILE --kind ${area.kind ?? "KIND"}${isGeodetic ? "" : " --coordinates metres"}`;
}
