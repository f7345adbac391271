// The map: drawn to scale, in pixels, so that marks keep their size at any zoom. North is up.

import { AreaLayer } from "./areas.js";
import { Backdrop } from "./backdrop.js";
import { byId, duColours, metres, roundDown, svg } from "./dom.js";
import { Labels, boxAt } from "./labels.js";
import { showLegend } from "./legend.js";
import { MastLayer, siteOf } from "./masts.js";
import { areasOf, isSpatial } from "./model.js";
import { MotionLayer } from "./motion.js";
import { coordinatesOf, planeFor } from "./plane.js";
import { TargetLayer } from "./targets.js";

const NOTHING = { targets: [], areas: [], allocations: {}, method: "exact", editable: false };

/** Round a fitted network. No magnified ellipse is larger, so that none among the masts runs off the map. */
const marginPx = (width, height) => Math.min(62, 0.12 * Math.min(width, height));

export class SiteMap {
  #element = byId("map");
  #backdrop = new Backdrop();
  #network;
  #isFitted = true;
  #magnification = 0;
  #shown = NOTHING;
  #slice = null;
  centre = { x: 0, y: 0 };
  pixelsPerMetre = 1;
  masts = new Map();
  terrain = null;
  selectedId;
  /** Called when the map is panned, zoomed or fitted. */
  onMove = () => {};

  constructor() {
    new ResizeObserver(() => (this.#isFitted ? this.fit() : this.#draw())).observe(this.#element);
  }

  setNetwork(network, { terrain, basemap, viewsDeg, keepView }) {
    const placed = network.rus.filter((ru) => ru.position);
    const colours = duColours(network);
    this.#network = network;
    this.plane = placed.length ? planeFor(terrain ? [terrain.packed.centre] : placed.map((ru) => ru.position)) : null;
    this.terrain = terrain;
    this.#backdrop.set(terrain, this.plane?.isGeodetic ? basemap : null);
    this.masts = new Map(placed.map((ru) => [ru.id, { ru, viewDeg: viewsDeg[ru.id], colour: colours.get(ru.du), ...this.plane.project(ru.position) }]));
    for (const sharing of Map.groupBy(this.masts.values(), siteOf).values()) {
      for (const mast of sharing) mast.isSector = sharing.length > 1 && mast.ru.azimuth_deg !== null;
    }
    byId("map-card").hidden = !this.plane;
    document.body.classList.toggle("spatial", isSpatial(network));
    this.#shown = NOTHING;
    if (!keepView) this.fit();
  }

  /**
   * `targets` have an id, x, y and heightM, and perhaps a velocity and a trail. `areas` are as in a network's watch.
   * `allocations` are by method, and `method`'s is the one in front. `draft` holds the corners of an area being drawn.
   */
  show(shown) {
    this.#shown = shown;
    this.#draw();
  }

  /** The middle's coordinates and the width shown, or null while the map fits the network. */
  get place() {
    if (this.#isFitted || !this.plane) return null;
    const [east, north] = coordinatesOf(this.plane.position(this.centre));
    return { east, north, widthM: this.#element.getBoundingClientRect().width / this.pixelsPerMetre };
  }

  set place({ east, north, widthM }) {
    if (!this.plane) return;
    this.centre = this.plane.project(this.plane.isGeodetic ? { lon: east, lat: north } : { x_m: east, y_m: north });
    this.zoom(this.#element.getBoundingClientRect().width / widthM / this.pixelsPerMetre);
  }

  /** Above the ground if there is terrain, where a position without a height lies on it. */
  heightOf({ above_ground_m, height_m, ...coordinates }) {
    if (!this.terrain || height_m === undefined) return above_ground_m ?? height_m ?? 0;
    return +(height_m - this.terrain.groundM(this.plane.project(coordinates))).toFixed(1) || 0;
  }

  showPointer(point) {
    const parts = [];
    if (point) {
      const { lat, lon, x_m, y_m } = this.plane.position(point);
      parts.push(this.plane.isGeodetic ? `lat ${lat.toFixed(6)}, lon ${lon.toFixed(6)}` : `x ${x_m.toFixed(1)} m, y ${y_m.toFixed(1)} m`);
    }
    if (point && this.terrain?.isOnMap(point)) {
      const obstacleM = this.terrain.obstacleM(point);
      parts.push(`ground ${this.terrain.groundM(point).toFixed(1)} m`, obstacleM && `obstacle ${obstacleM.toFixed(1)} m tall`);
    }
    byId("pointer").textContent = parts.filter(Boolean).join(" · ");
  }

  showSlice(slice) {
    if (slice === this.#slice) return;
    this.#slice = slice;
    this.#draw();
  }

  select(targetId) {
    this.selectedId = targetId;
    this.#draw();
  }

  fit() {
    const { width, height } = this.#element.getBoundingClientRect();
    if (!this.plane || !width) return;
    const points = [...this.masts.values(), ...areasOf(this.#network).flatMap((area) => area.polygon.map(this.plane.project))];
    const [xs, ys] = ["x", "y"].map((axis) => points.map((point) => point[axis]));
    const [left, right, bottom, top] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
    this.centre = { x: (left + right) / 2, y: (bottom + top) / 2 };
    // A lone site has no extent, and its targets need some.
    const leastSpanM = Math.max(right - left, top - bottom) < 1 ? 250 : 50;
    const room = (pixels, span) => Math.max(pixels - 2 * marginPx(width, height), 50) / Math.max(span, leastSpanM);
    this.pixelsPerMetre = Math.min(room(width, right - left), room(height, top - bottom));
    this.#isFitted = true;
    this.#draw();
    this.onMove();
  }

  zoom(factor, about = this.centre) {
    const scale = Math.min(Math.max(this.pixelsPerMetre * factor, 1e-5), 100);
    const kept = 1 - this.pixelsPerMetre / scale;
    this.pixelsPerMetre = scale;
    this.pan((about.x - this.centre.x) * kept, (about.y - this.centre.y) * kept);
  }

  pan(eastM, northM) {
    this.centre = { x: this.centre.x + eastM, y: this.centre.y + northM };
    this.#isFitted = false;
    this.#draw();
    this.onMove();
  }

  pointAt({ clientX, clientY }) {
    const box = this.#element.getBoundingClientRect();
    return {
      x: this.centre.x + (clientX - box.left - box.width / 2) / this.pixelsPerMetre,
      y: this.centre.y - (clientY - box.top - box.height / 2) / this.pixelsPerMetre,
    };
  }

  /** `mark` is a target's `{id}` or a corner's `{area, corner}`. */
  focus(mark) {
    const isIt = ({ dataset }) => ["id", "area", "corner"].every((key) => dataset[key] === mark[key]);
    [...this.#element.querySelectorAll(".target, .corner")].find(isIt)?.focus({ preventScroll: true });
  }

  /** What the layers need to know of the map as it stands. */
  #frame(width, height) {
    const { centre, pixelsPerMetre, plane, terrain } = this;
    const pixel = ({ x, y }) => [width / 2 + (x - centre.x) * pixelsPerMetre, height / 2 - (y - centre.y) * pixelsPerMetre];
    const shows = (point, slackPx) => {
      const [x, y] = pixel(point);
      return x > -slackPx && x < width + slackPx && y > -slackPx && y < height + slackPx;
    };
    const labels = new Labels(width, height);
    labels.reserve(boxAt([width, 0], 135, 46)); // the zoom buttons
    labels.reserve(boxAt([0, height], 148, 32)); // the scale
    return { width, height, marginPx: marginPx(width, height), centre, pixelsPerMetre, plane, terrain, pixel, shows, labels, isSpatial: isSpatial(this.#network) };
  }

  #draw() {
    const { width, height } = this.#element.getBoundingClientRect();
    if (!this.plane || !width) return;
    const frame = this.#frame(width, height);
    this.#backdrop.draw(frame);
    const shown = { ...this.#shown, selectedId: this.selectedId };
    const areas = new AreaLayer(frame, shown, this.#slice);
    const masts = new MastLayer(frame, [...this.masts.values()], shown.allocations[shown.method]);
    const targets = new TargetLayer(frame, shown, this.#magnification);
    this.#magnification = targets.magnification;
    const motion = new MotionLayer(frame, shown);
    // Labels are given room in order of importance.
    for (const layer of [motion, targets, areas, masts]) layer.label();
    const links = targets.links((id) => this.masts.has(id) && masts.anchor(this.masts.get(id)));

    const focused = this.#element.contains(document.activeElement) && document.activeElement.dataset;
    const [grid, ...scale] = this.#gridAndScale(frame);
    const layers = [[grid], areas.nodes(), links, masts.nodes(), areas.handles(), motion.nodes(), targets.nodes(), frame.labels.nodes, scale];
    this.#element.replaceChildren(...layers.flat());
    this.#element.classList.toggle("editable", shown.editable);
    if (focused) this.focus(focused);
    showLegend({ masts, targets, motion, method: shown.method, isSpatial: frame.isSpatial, hasAreas: shown.areas.length > 0, terrain: this.terrain });
  }

  #gridAndScale({ pixel, width, height }) {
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
}
