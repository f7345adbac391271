// How the live view's targets move: an arrow with the reported speed, and a trail of where they were.

import { figure, svg } from "./dom.js";
import { boxAt } from "./labels.js";

const TRAIL_S = 15;
const MOST_SPEED_LABELS = 16;
/** Below this, the direction of a tracker's velocity is noise. */
const LEAST_M_PER_S = 0.5;

const groundSpeed = ({ east_m_per_s = 0, north_m_per_s = 0 }) => Math.hypot(east_m_per_s, north_m_per_s);
const tenths = (value) => figure(+value.toFixed(1));

function speedText(velocity) {
  const { up_m_per_s: climb = 0 } = velocity;
  const vertical = Math.abs(climb) < LEAST_M_PER_S ? "" : ` ${climb > 0 ? "↑" : "↓"}${tenths(Math.abs(climb))}`;
  return `${tenths(groundSpeed(velocity))}${vertical} m/s`;
}

/** The positions that this page has seen of late. The service keeps only its last report. */
export class Trails {
  #points = new Map();

  /** The same targets, each with its `trail`. One that has left the report starts anew if it returns. */
  extend(targets, timeS) {
    const recent = (id) => this.#points.get(id)?.filter((point) => timeS - point.timeS < TRAIL_S) ?? [];
    this.#points = new Map(targets.map(({ id, x, y }) => [id, [...recent(id), { x, y, timeS }]]));
    return targets.map((target) => ({ ...target, trail: this.#points.get(target.id) }));
  }

  forget() {
    this.#points.clear();
  }
}

export class MotionLayer {
  #frame;
  #selectedId;
  #arrows;
  #trails;

  constructor(frame, { targets, selectedId }) {
    this.#frame = frame;
    this.#selectedId = selectedId;
    this.#trails = targets.filter(({ x, y, trail }) => trail?.some((point) => point.x !== x || point.y !== y));
    this.#arrows = targets.filter((target) => target.velocity && frame.shows(target, 0)).map((target) => this.#arrowOf(target));
  }

  get hasArrows() {
    return this.#arrows.some((arrow) => arrow.lengthPx);
  }

  get hasTrails() {
    return this.#trails.length > 0;
  }

  /** Keeps other labels off the arrows. Among many, only the selected one has its speed. */
  label() {
    const named = this.#arrows.filter(({ id }) => this.#arrows.length <= MOST_SPEED_LABELS || id === this.#selectedId);
    for (const { at, lengthPx } of named) {
      for (let alongPx = 12; alongPx < lengthPx; alongPx += 8) this.#frame.labels.avoid(boxAt(at(alongPx), 4));
    }
    for (const { at, lengthPx, toward, velocity } of named) {
      this.#frame.labels.add(boxAt(at(lengthPx), lengthPx ? 2 : 7), [speedText(velocity)], { kind: "of-speed", insists: true, toward });
    }
  }

  nodes() {
    const trails = this.#trails.map(({ id, trail }) => svg("polyline", { class: "trail", "data-id": id, points: trail.map(this.#frame.pixel).join(" ") }));
    const arrows = this.#arrows
      .filter((arrow) => arrow.lengthPx)
      .map(({ id, at, lengthPx, toward: [x, y] }) =>
        svg("path", {
          class: "velocity",
          "data-id": id,
          d: `M0,0H${lengthPx}m-6,-3.5l6,3.5l-6,3.5`,
          transform: `matrix(${[x, y, -y, x, ...at(0)]})`,
        }),
      );
    return [...trails, ...arrows];
  }

  /** Its length grows with the speed but not with the zoom, like the other marks. */
  #arrowOf(target) {
    const { id, velocity } = target;
    const speed = groundSpeed(velocity);
    const isMoving = speed >= LEAST_M_PER_S;
    const toward = isMoving ? [(velocity.east_m_per_s ?? 0) / speed, -(velocity.north_m_per_s ?? 0) / speed] : [0, 1];
    const at = (alongPx) => this.#frame.pixel(target).map((start, axis) => start + alongPx * toward[axis]);
    return { id, velocity, toward, at, lengthPx: isMoving ? Math.min(14 + 1.5 * speed, 74) : 0 };
  }
}
