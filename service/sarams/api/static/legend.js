// The key under the map.

import { byId, figure, html, inWords } from "./dom.js";

const entry = (kind, text, attributes = {}) => html("span", { class: "entry" }, html("span", { class: `key ${kind}`, ...attributes }), text);

export function showLegend({ masts, targets, motion, method, isSpatial, hasAreas, terrain }) {
  const ellipses = targets.methods.map((name) =>
    entry(name === method ? "of-ellipse shown" : "of-ellipse", `${inWords(name)}${targets.oversized.has(name) ? " (some too large to draw)" : ""}`, { "data-method": name }),
  );
  const entries = [
    masts.hasSquares && entry("of-mast", "RU, coloured by DU"),
    masts.hasSquares && entry("of-power", "power"),
    masts.hasWedges && entry("of-view", "field of view"),
    masts.hasFans && entry("of-fan", "sector RU: power as fill, airtime in %"),
    entry("of-dot", isSpatial ? "target, with ↔ horizontal and ↕ vertical error" : "target"),
    motion.hasArrows && html("span", { class: "entry" }, "→ velocity"),
    motion.hasTrails && entry("of-trail", "trail"),
    isSpatial && entry("of-link", "heard by"),
    hasAreas && entry("of-cover", "covered"),
    hasAreas && entry("of-hole", "hole"),
    terrain?.hasObstacles && entry("of-obstacle", "building or tree"),
    terrain && html("span", {}, "Heights are above the ground."),
    ellipses.length && html("span", { class: "entries" }, html("span", {}, `Error ellipses ×${figure(targets.magnification)}:`), ellipses),
  ];
  byId("legend").replaceChildren(...entries.filter(Boolean));
}
