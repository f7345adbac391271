// Where the sandbox puts a target that the user did not place.

import { siteOf } from "./masts.js";

const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));
const LEAST_SPREAD_M = 100;

const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const middleOf = (points) => ({ x: mean(points.map(({ x }) => x)), y: mean(points.map(({ y }) => y)) });

/** The points for 0, 1, 2, … go round the network, so that a few of them already spread over it. */
export function suggestedPoint(masts, number) {
  const sites = [...new Map(masts.map((mast) => [siteOf(mast), mast])).values()];
  const nearestTo = (point) => sites.toSorted((a, b) => distance(a, point) - distance(b, point));
  const middle = middleOf(sites);
  const spread = (axis) => Math.max(Math.sqrt(mean(sites.map((site) => (site[axis] - middle[axis]) ** 2))), LEAST_SPREAD_M);
  const reach = 1 - 0.45 * ((number * 0.618) % 1);
  const angle = 0.45 + number * GOLDEN_ANGLE;
  const wanted = { x: middle.x + reach * spread("x") * Math.cos(angle), y: middle.y + reach * spread("y") * Math.sin(angle) };
  // That point may lie in a lake or between two towns. It then moves in among the nearest masts.
  const neighbours = nearestTo(nearestTo(wanted)[0]).slice(0, 4);
  const isAmongMasts = neighbours.length < 4 || distance(wanted, neighbours[0]) <= distance(neighbours[0], neighbours[3]);
  return isAmongMasts ? wanted : middleOf(neighbours);
}
