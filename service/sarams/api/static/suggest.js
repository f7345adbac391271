// Where the sandbox puts a target that the user did not place.

import { siteOf } from "./masts.js";

const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));
/** Their multiples fill the unit square evenly. */
const EVEN_STEPS = [0.7548776662, 0.569840291];
const LEAST_SPREAD_M = 100;
const TRIES = 60;
const TRIES_IN_AN_AREA = 1500;
const SHARES_OF_BAND = [0.35, 0.8, 0.55];
const WIDEST_BAND_M = 275;
const OVER_ROOF_M = 3;

const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
const distanceToNearest = (point, others) => others.reduce((least, other) => Math.min(least, distance(point, other)), Infinity);
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const middleOf = (points) => ({ x: mean(points.map(({ x }) => x)), y: mean(points.map(({ y }) => y)) });
const spreadOf = (points) => {
  const middle = middleOf(points);
  return ["x", "y"].map((axis) => Math.sqrt(mean(points.map((point) => (point[axis] - middle[axis]) ** 2))));
};
const siteSpreadOf = (sites) => spreadOf(sites).map((spreadM) => Math.max(spreadM, LEAST_SPREAD_M));

function isInside({ x, y }, corners) {
  const crosses = (a, b) => a.y > y !== b.y > y && x < a.x + ((y - a.y) / (b.y - a.y)) * (b.x - a.x);
  return corners.filter((corner, index) => crosses(corner, corners.at(index - 1))).length % 2 === 1;
}

/** The points for 0, 1, 2, … go round the network, so that a few of them already spread over it. */
function amongSites(sites, number) {
  const nearestTo = (point) => sites.toSorted((a, b) => distance(a, point) - distance(b, point));
  const middle = middleOf(sites);
  const [eastM, northM] = siteSpreadOf(sites);
  const reach = 1 - 0.45 * ((number * 0.618) % 1);
  const angle = 0.45 + number * GOLDEN_ANGLE;
  const wanted = { x: middle.x + reach * eastM * Math.cos(angle), y: middle.y + reach * northM * Math.sin(angle) };
  // That point may lie in a lake or between two towns. It then moves in among the nearest masts.
  const neighbours = nearestTo(nearestTo(wanted)[0]).slice(0, 4);
  const isAmongMasts = neighbours.length < 4 || distance(wanted, neighbours[0]) <= distance(neighbours[0], neighbours[3]);
  if (isAmongMasts) return wanted;
  const [{ x, y }, radiusM] = [middleOf(neighbours), reach * Math.hypot(...spreadOf(neighbours)) / 2];
  return { x: x + radiusM * Math.cos(angle), y: y + radiusM * Math.sin(angle) };
}

/** Points all over an outline. It may reach far beyond the sites, so those within `nearM` of one come first. */
function inOutline(corners, sites, nearM) {
  const [[west, east], [south, north]] = ["x", "y"].map((axis) => [Math.min, Math.max].map((end) => end(...corners.map((corner) => corner[axis]))));
  return Array.from({ length: TRIES_IN_AN_AREA }, (_, number) => EVEN_STEPS.map((step) => (0.5 + number * step) % 1))
    .map(([across, up]) => ({ x: west + across * (east - west), y: south + up * (north - south) }))
    .filter((point) => isInside(point, corners))
    .map((point) => ({ point, farM: Math.max(distanceToNearest(point, sites), nearM) }))
    .sort((a, b) => a.farM - b.farM)
    .map(({ point }) => point);
}

/** NaN where the area lies under the ground. */
function heightIn(area, point, terrain, number) {
  const groundM = terrain && area.heights_above !== "ground" ? terrain.groundM(point) : 0;
  const lowM = Math.max(area.min_height_m - groundM, terrain ? 0 : -Infinity);
  const bandM = Math.min(area.max_height_m - groundM - lowM, WIDEST_BAND_M);
  const heightM = lowM + SHARES_OF_BAND[number % SHARES_OF_BAND.length] * bandM;
  return bandM < 0 ? NaN : +heightM.toFixed(bandM > 5 ? 0 : 2);
}

/**
 * An x, y and heightM that is clear of obstacles, apart from the `others`, and in the `area` if that has room.
 * Elsewhere it is `heightM` high.
 */
export function suggestedPlace({ masts, plane, terrain }, { number, others, area, heightM }) {
  const sites = [...new Map([...masts.values()].map((mast) => [siteOf(mast), mast])).values()];
  const spreadM = Math.hypot(...siteSpreadOf(sites));
  const isInAir = (place) => !Number.isNaN(place.heightM) && !(terrain?.obstacleM(place) && place.heightM < terrain.obstacleM(place) + OVER_ROOF_M);
  const apart = (places, gapM) =>
    places.find((place) => distanceToNearest(place, others) >= gapM) ?? places.toSorted((a, b) => distanceToNearest(b, others) - distanceToNearest(a, others))[0];
  const usual = Array.from({ length: TRIES }, (_, attempt) => ({ ...amongSites(sites, number + attempt), heightM }));
  if (area) {
    const corners = area.polygon.map(plane.project);
    const points = [...usual.filter((point) => isInside(point, corners)), ...inOutline(corners, sites, spreadM / 2)];
    const places = points.map((point) => ({ ...point, heightM: heightIn(area, point, terrain, number), kind: area.kind })).filter(isInAir);
    if (places.length) return apart(places, Math.min(spreadM, Math.hypot(...spreadOf(corners))) / 2);
  }
  const onRoof = (place) => ({ ...place, heightM: Math.ceil(terrain.obstacleM(place) + OVER_ROOF_M) });
  return apart(usual.some(isInAir) ? usual.filter(isInAir) : usual.map(onRoof), spreadM / 4);
}
