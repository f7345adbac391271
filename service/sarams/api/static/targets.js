// The map's targets, with their error ellipses and a line to each RU that hears them.

import { figure, metres, roundDown, svg } from "./dom.js";
import { boxAt } from "./labels.js";
import { errorOf } from "./model.js";

const FEW = 16;
const NARROW_PX = 480;
const MOST_FAINT_LINKS = 60;
const MOST_BASELINE_RATIO = 3;

/** A target known by its detections alone has no ellipse. A circle has the same error. */
const circleOf = (errorM) => ({ semi_major_m: errorM / Math.SQRT2, semi_minor_m: errorM / Math.SQRT2, azimuth_deg: 0 });

export class TargetLayer {
  #frame;
  #shown;
  #targets;
  #results;
  #ellipses;
  #boxes = new Map();
  magnification;
  /** The methods with an ellipse that is too large to draw. */
  oversized = new Set();

  /** `magnification` is that of the last drawing. */
  constructor(frame, shown, magnification) {
    this.#frame = frame;
    this.#shown = shown;
    this.#targets = new Map(shown.targets.map((target) => [target.id, target]));
    this.#results = new Map(shown.allocations[shown.method]?.targets.map((target) => [target.id, target]));
    const ellipses = Object.entries(shown.allocations).flatMap(([method, allocation]) =>
      allocation.targets
        .filter((target) => target.peb_m && this.#targets.has(target.id))
        .map(({ id, peb_m, ellipse }) => ({ method, id, ...(ellipse ?? circleOf(peb_m)) })),
    );
    this.#ellipses = this.#fitted(ellipses, magnification);
    for (const target of shown.targets) this.#boxes.set(target.id, boxAt(frame.pixel(target), 7));
    for (const ellipse of this.#ellipses.filter(({ method }) => method === shown.method)) this.#widenBox(ellipse);
    for (const box of this.#boxes.values()) {
      frame.labels.reserve(boxAt([box.x, box.y], 7));
      frame.labels.avoid(box);
    }
  }

  get methods() {
    return [...new Set([...this.#ellipses.map((ellipse) => ellipse.method), ...this.oversized])];
  }

  /** `anchorOf` gives an RU's pixel from its id. */
  links(anchorOf) {
    const heard = [...this.#results.values()].filter((result) => result.heard_by && this.#targets.has(result.id));
    const areFew = heard.reduce((count, result) => count + result.heard_by.length, 0) <= MOST_FAINT_LINKS;
    return heard.flatMap(({ id, heard_by }) => {
      const isSelected = id === this.#shown.selectedId;
      const ends = isSelected || areFew ? heard_by.map(anchorOf).filter(Boolean) : [];
      const from = this.#frame.pixel(this.#targets.get(id));
      return ends.map((end) => svg("path", { class: isSelected ? "link selected" : "link", d: `M${from}L${end}` }));
    });
  }

  nodes() {
    const scale = this.magnification * this.#frame.pixelsPerMetre;
    const ellipses = this.#ellipses.map(({ method, id, semi_major_m, semi_minor_m, azimuth_deg }) =>
      svg("ellipse", {
        class: method === this.#shown.method ? "ellipse shown" : "ellipse",
        "data-method": method,
        rx: semi_minor_m * scale,
        ry: semi_major_m * scale,
        transform: `translate(${this.#frame.pixel(this.#targets.get(id))}) rotate(${azimuth_deg})`,
      }),
    );
    return [...ellipses, ...this.#shown.targets.map((target) => this.#dot(target))];
  }

  /** Among many, only the selected one is labelled. On a narrow map, only it has details. */
  label() {
    const visible = this.#shown.targets.filter((target) => this.#frame.shows(target, 0));
    const selected = visible.filter((target) => target.id === this.#shown.selectedId);
    for (const target of new Set([...selected, ...(visible.length <= FEW ? visible : [])])) {
      const place = (lines) => this.#frame.labels.add(this.#boxes.get(target.id), lines, { kind: "of-target", insists: true, hasLeader: true });
      const hasDetails = this.#frame.width > NARROW_PX || selected.includes(target);
      if (!place(this.#lines(target).slice(0, hasDetails ? 2 : 1))) place([target.id]);
    }
  }

  /** Sets the magnification, and returns the ellipses that fit at it. */
  #fitted(ellipses, lastMagnification) {
    const { marginPx, pixelsPerMetre } = this.#frame;
    const sizePx = (ellipse) => ellipse.semi_major_m * pixelsPerMetre;
    const largest = (some) => some.reduce((most, ellipse) => Math.max(most, sizePx(ellipse)), 0);
    // A far worse baseline must not shrink the ellipses in front to nothing.
    const inFrontPx = largest(ellipses.filter(({ method }) => method === this.#shown.method)) || Infinity;
    const largestPx = largest(ellipses.filter((ellipse) => sizePx(ellipse) <= MOST_BASELINE_RATIO * inFrontPx));
    const allowedPx = marginPx / Math.max(1, Math.sqrt(this.#targets.size / 6));
    // The factor changes only when it must, so that ellipses can be seen to grow and shrink.
    const fill = (largestPx * lastMagnification) / allowedPx;
    this.magnification = fill > 1 || fill < 0.35 ? largestPx && Math.max(1, roundDown(allowedPx / largestPx)) : lastMagnification;
    const fits = (ellipse) => this.magnification === 1 || sizePx(ellipse) * this.magnification <= marginPx * (1 + 1e-6);
    for (const ellipse of ellipses) if (!fits(ellipse)) this.oversized.add(ellipse.method);
    return ellipses.filter(fits);
  }

  #widenBox({ id, semi_major_m, semi_minor_m, azimuth_deg }) {
    const box = this.#boxes.get(id);
    const angle = (azimuth_deg * Math.PI) / 180;
    const extent = (along, across) => Math.hypot(semi_major_m * along, semi_minor_m * across) * this.magnification * this.#frame.pixelsPerMetre;
    const bounded = (pixels) => Math.min(Math.max(pixels, 7), this.#frame.marginPx);
    box.halfWidth = bounded(extent(Math.sin(angle), Math.cos(angle)));
    box.halfHeight = bounded(extent(Math.cos(angle), Math.sin(angle)));
  }

  #lines(target) {
    const result = this.#results.get(target.id);
    const error = result ? (errorOf(result) === null ? result.status : metres(errorOf(result))) : "";
    if (!(this.#frame.isSpatial || this.#frame.terrain) || target.heightM === undefined) return [error ? `${target.id}: ${error}` : target.id];
    const errors = result?.vertical_error_m ? `↔ ${error}  ↕ ${metres(result.vertical_error_m)}` : error;
    return [`${target.id} at ${figure(target.heightM, 4)} m`, errors];
  }

  #dot(target) {
    const result = this.#results.get(target.id);
    const name = this.#lines(target).join(" ");
    const handle = this.#shown.editable ? { tabindex: 0, role: "button", "aria-label": `Target ${name}` } : {};
    const kinds = ["target", result && result.status !== "ok" && "troubled", target.id === this.#shown.selectedId && "selected"];
    return svg(
      "g",
      { class: kinds.filter(Boolean).join(" "), "data-id": target.id, transform: `translate(${this.#frame.pixel(target)})`, ...handle },
      svg("title", {}, name),
      svg("circle", { class: "grip", r: 14 }),
      svg("circle", { class: "dot", r: this.#targets.size > FEW ? 3 : 4.5 }),
    );
  }
}
