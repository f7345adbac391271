// The map: drawn to scale, in pixels, so that marks keep their size at any zoom.

import { byId, duColours, figure, metres, svg, watts } from "./dom.js";
import { RADIANS, planeFor } from "./plane.js";

const MARGIN_PX = 62;
const ELLIPSE_SHARE = 0.09;
const FEW = 16;

/** The largest of 1, 2, 5, 10, 20, … that is at most `value`. */
function roundDown(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * [5, 2, 1].find((step) => step * decade <= value * (1 + 1e-9));
}

export class SiteMap {
  #element = byId("map");
  #centre = { x: 0, y: 0 };
  #isFitted = true;
  #magnification = 0;
  #shown = { targets: [], allocations: {}, method: "exact", editable: false };
  pixelsPerMetre = 1;
  masts = new Map();

  constructor() {
    new ResizeObserver(() => (this.#isFitted ? this.fit() : this.#draw())).observe(this.#element);
  }

  setNetwork(network, { keepView }) {
    const placed = network.rus.filter((ru) => ru.position);
    this.plane = placed.length ? planeFor(placed.map((ru) => ru.position)) : null;
    this.masts = new Map(placed.map((ru) => [ru.id, { ru, ...this.plane.project(ru.position) }]));
    this.colours = duColours(network);
    byId("map-card").hidden = !this.plane;
    this.#shown = { ...this.#shown, allocations: {} };
    if (!keepView) this.fit();
  }

  /** `targets` have an id, x and y; `allocations` are by method, and `method`'s is the one in front. */
  show(shown) {
    this.#shown = shown;
    this.#draw();
  }

  fit() {
    const [xs, ys] = ["x", "y"].map((axis) => [...this.masts.values()].map((mast) => mast[axis]));
    const { width, height } = this.#element.getBoundingClientRect();
    if (!xs.length || !width) return;
    const [left, right, bottom, top] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
    this.#centre = { x: (left + right) / 2, y: (bottom + top) / 2 };
    const room = (pixels, span) => Math.max(pixels - 2 * MARGIN_PX, 50) / Math.max(span, 50);
    this.pixelsPerMetre = Math.min(room(width, right - left), room(height, top - bottom));
    this.#isFitted = true;
    this.#draw();
  }

  zoom(factor, about = this.#centre) {
    const scale = Math.min(Math.max(this.pixelsPerMetre * factor, 1e-5), 100);
    const kept = 1 - this.pixelsPerMetre / scale;
    this.pixelsPerMetre = scale;
    this.pan((about.x - this.#centre.x) * kept, (about.y - this.#centre.y) * kept);
  }

  pan(eastM, northM) {
    this.#centre = { x: this.#centre.x + eastM, y: this.#centre.y + northM };
    this.#isFitted = false;
    this.#draw();
  }

  pointAt({ clientX, clientY }) {
    const box = this.#element.getBoundingClientRect();
    return {
      x: this.#centre.x + (clientX - box.left - box.width / 2) / this.pixelsPerMetre,
      y: this.#centre.y - (clientY - box.top - box.height / 2) / this.pixelsPerMetre,
    };
  }

  focus(targetId) {
    [...this.#element.querySelectorAll(".target")].find((node) => node.dataset.id === targetId)?.focus({ preventScroll: true });
  }

  #draw() {
    const { width, height } = this.#element.getBoundingClientRect();
    if (!this.plane || !width) return;
    const pixel = ({ x, y }) => [
      width / 2 + (x - this.#centre.x) * this.pixelsPerMetre,
      height / 2 - (y - this.#centre.y) * this.pixelsPerMetre,
    ];
    const focused = this.#element.contains(document.activeElement) && document.activeElement.dataset.id;
    this.#element.classList.toggle("editable", this.#shown.editable);
    // Labels are handed out in order of importance, so the targets come first although they are drawn last.
    const claim = labelSpace();
    const targets = this.#targets(pixel, claim);
    const masts = this.#masts(pixel, width, height, claim);
    this.#element.replaceChildren(...this.#gridAndScale(pixel, width, height), ...masts, ...this.#ellipses(pixel), ...targets);
    if (focused) this.focus(focused);
    const ellipses = this.#magnification ? `Error ellipses are magnified ×${figure(this.#magnification)}. ` : "";
    byId("legend").textContent = `${ellipses}Squares are RUs, coloured by DU; wedges are fields of view. Disc area is power. North is up.`;
  }

  #gridAndScale(pixel, width, height) {
    const stepM = roundDown(130 / this.pixelsPerMetre);
    const step = stepM * this.pixelsPerMetre;
    const [originX, originY] = pixel({ x: 0, y: 0 });
    let lines = "";
    for (let x = originX % step; x < width; x += step) lines += `M${x},0V${height}`;
    for (let y = originY % step; y < height; y += step) lines += `M0,${y}H${width}`;
    return [
      svg("path", { class: "grid", d: lines }),
      svg("path", { class: "scale", d: `M14,${height - 18}v5h${step}v-5` }),
      svg("text", { x: 19, y: height - 18 }, metres(stepM)),
    ];
  }

  #masts(pixel, width, height, claim) {
    const given = new Map(this.#shown.allocations[this.#shown.method]?.rus.map((ru) => [ru.id, ru]));
    const power = (mast) => given.get(mast.ru.id)?.power_w ?? 0;
    const visible = [...this.masts.values()].filter((mast) => {
      const [x, y] = pixel(mast);
      return x > -50 && x < width + 50 && y > -50 && y < height + 50;
    });
    const mostW = Math.max(1e-30, ...visible.map(power));
    const isCrowded = visible.length > FEW;
    const reach = Math.max((0.42 * Math.min(width, height)) / Math.sqrt(Math.max(visible.length, 6)), 15);
    // The strongest are labelled first and drawn last.
    const nodes = visible.sort((a, b) => power(b) - power(a)).map((mast) => {
      const { ru } = mast;
      const [at, share] = [pixel(mast), power(mast) / mostW];
      const hasLabel = !isCrowded || share > 0.02;
      const half = isCrowded ? 3.5 : 6;
      const detail = [ru.split, ru.du, given.has(ru.id) && watts(power(mast))].filter(Boolean).join(" · ");
      const label = (y, kind, text) => 
        claim(at[0], at[1] + y, shortened(text)) && svg("text", { y, class: kind, "text-anchor": "middle" }, shortened(text));
      return svg(
        "g",
        { class: "ru", transform: `translate(${at})`, colour: this.colours.get(ru.du) },
        svg("title", {}, `${ru.id}: split ${detail}`),
        fieldOfView(ru, Math.min(reach, (ru.max_range_m ?? Infinity) * this.pixelsPerMetre), isCrowded),
        svg("circle", { class: "power", r: share && half + (isCrowded ? 13 : 20) * Math.sqrt(share) }),
        svg("path", { class: given.size && !share ? "mast silent" : "mast", d: `M${-half},${-half}H${half}V${half}H${-half}Z` }),
        hasLabel && label(-half - 7, "", ru.id),
        hasLabel && !isCrowded && label(half + 15, "detail", detail),
      );
    });
    return nodes.reverse();
  }

  #ellipses(pixel) {
    const { targets, allocations, method } = this.#shown;
    const points = new Map(targets.map((target) => [target.id, target]));
    const drawn = Object.entries(allocations).flatMap(([name, allocation]) =>
      allocation.targets
        .filter((target) => target.peb_m && points.has(target.id))
        // A target known by its detections alone has no ellipse. A circle has the same error.
        .map(({ id, peb_m, ellipse }) => ({ name, id, ...(ellipse ?? circleOf(peb_m)) })),
    );
    const largestPx = Math.max(0, ...drawn.filter(({ name }) => name === method).map((ellipse) => ellipse.semi_major_m)) * this.pixelsPerMetre;
    const allowedPx = (ELLIPSE_SHARE * this.#element.clientHeight) / Math.max(1, Math.sqrt(targets.length / 4));
    // The factor changes only when it must, so that ellipses can be seen to grow and shrink.
    const fill = (largestPx * this.#magnification) / allowedPx;
    if (fill > 1.6 || fill < 0.3) this.#magnification = largestPx && Math.max(1, roundDown(allowedPx / largestPx));
    const scale = this.#magnification * this.pixelsPerMetre;
    return drawn.map(({ name, id, semi_major_m, semi_minor_m, azimuth_deg }) =>
      svg("ellipse", {
        class: name === method ? "ellipse shown" : "ellipse",
        "data-method": name,
        rx: semi_minor_m * scale,
        ry: semi_major_m * scale,
        transform: `translate(${pixel(points.get(id))}) rotate(${azimuth_deg})`,
      }),
    );
  }

  #targets(pixel, claim) {
    const { targets, allocations, method, editable } = this.#shown;
    const results = new Map(allocations[method]?.targets.map((target) => [target.id, target]));
    return targets.map((target) => {
      const result = results.get(target.id);
      const error = result ? (result.peb_m === null ? result.status : metres(result.peb_m)) : "";
      const handle = editable ? { tabindex: 0, role: "button", "aria-label": `Target ${target.id} ${error}` } : {};
      const [[x, y], label] = [pixel(target), `${shortened(target.id)} ${error}`];
      const labelY = targets.length <= FEW && (targets.length > 5 ? [-12, 22] : [-30, 38]).find((offset) => claim(x, y + offset, label));
      const kind = result && result.status !== "ok" ? "target troubled" : "target";
      return svg(
        "g",
        { class: kind, "data-id": target.id, transform: `translate(${pixel(target)})`, ...handle },
        svg("title", {}, `${target.id} ${error}`),
        svg("circle", { class: "grip", r: 16 }),
        svg("circle", { class: "dot", r: targets.length > FEW ? 2.5 : 4.5 }),
        labelY && svg("text", { y: labelY, "text-anchor": "middle" }, label),
      );
    });
  }
}

/** Returns a function that grants a centred label its place, unless an earlier one is in the way. */
function labelSpace() {
  const taken = [];
  return (x, y, text) => {
    const half = 3.5 * text.length;
    const isFree = taken.every((other) => Math.abs(x - other.x) > half + other.half || Math.abs(y - other.y) > 13);
    if (isFree) taken.push({ x, y, half });
    return isFree;
  };
}

const shortened = (text) => (text.length > 28 ? `${text.slice(0, 27)}…` : text);

const circleOf = (errorM) => ({ semi_major_m: errorM / Math.SQRT2, semi_minor_m: errorM / Math.SQRT2, azimuth_deg: 0 });

function fieldOfView(ru, radius, isCrowded) {
  const widthDeg = ru.field_of_view_deg ?? (ru.azimuth_deg === null ? 360 : 120);
  // In a crowd, a ring around every mast would hide the power discs.
  if (widthDeg >= 360) return !isCrowded && svg("circle", { class: "view all-round", r: radius });
  const [x, y] = [radius * Math.sin((widthDeg / 2) * RADIANS), -radius * Math.cos((widthDeg / 2) * RADIANS)];
  const arc = `M0,0L${-x},${y}A${radius},${radius} 0 ${+(widthDeg > 180)} 1 ${x},${y}Z`;
  return svg("path", { class: "view", d: arc, transform: `rotate(${ru.azimuth_deg ?? 0})` });
}
