// Finds each label a place on the map where it hides nothing that matters, or else leaves it out.

import { svg } from "./dom.js";

const LINE_PX = 14;
const GAP_PX = 3;
const LONGEST_TEXT = 28;
/** Above, below, beside, and then the corners. */
const SIDES = [[0, -1], [0, 1], [1, 0], [-1, 0], [1, -1], [-1, -1], [1, 1], [-1, 1]];

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = "600 12px system-ui, sans-serif";

const shortened = (text) => (text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT - 1)}…` : text);
const overlap = (a, b) => Math.abs(a.x - b.x) < a.halfWidth + b.halfWidth && Math.abs(a.y - b.y) < a.halfHeight + b.halfHeight;

/** A box has a centre `x` and `y`, a `halfWidth` and a `halfHeight`, in pixels. */
export const boxAt = ([x, y], halfWidth, halfHeight = halfWidth) => ({ x, y, halfWidth, halfHeight });

export class Labels {
  #width;
  #height;
  #reserved = [];
  #avoided = [];
  nodes = [];

  constructor(width, height) {
    this.#width = width;
    this.#height = height;
  }

  /** No label may cover this box. */
  reserve(box) {
    this.#reserved.push(box);
  }

  /** Only a label that insists may cover this box. */
  avoid(box) {
    this.#avoided.push(box);
  }

  /** Puts a title, and any details under it, beside `mark`: a box. Sides that face `toward` are tried first. */
  add(mark, lines, { kind, insists = false, hasLeader = false, toward = [0, 0] }) {
    const texts = lines.filter(Boolean).map(shortened);
    const halfWidth = Math.max(...texts.map((text, line) => ruler.measureText(text).width * (line ? 0.88 : 1))) / 2 + 2;
    const halfHeight = (texts.length * LINE_PX) / 2;
    const facing = ([x, y]) => (x * toward[0] + y * toward[1]) / Math.hypot(x, y);
    const free = SIDES.toSorted((a, b) => facing(b) - facing(a))
      .map(([x, y]) => [mark.x + x * (mark.halfWidth + halfWidth * (y ? 0.5 : 1) + GAP_PX), mark.y + y * (mark.halfHeight + halfHeight + GAP_PX)])
      .map((centre) => boxAt(centre, halfWidth, halfHeight))
      .filter((box) => this.#holds(box) && !this.#reserved.some((other) => overlap(box, other)));
    const covered = (box) => this.#avoided.filter((other) => overlap(box, other)).length;
    const [box] = free.sort((a, b) => covered(a) - covered(b));
    if (!box || (covered(box) && !insists)) return false;
    this.reserve(box);
    const rows = texts.map((text, line) => svg("text", { class: line ? "detail" : "name", x: box.x, y: box.y - halfHeight + 11 + line * LINE_PX }, text));
    const nearest = (axis, half) => Math.min(Math.max(mark[axis], box[axis] - half), box[axis] + half);
    const leader = hasLeader && svg("path", { class: "leader", d: `M${mark.x},${mark.y}L${nearest("x", halfWidth)},${nearest("y", halfHeight)}` });
    this.nodes.push(svg("g", { class: `label ${kind}` }, leader, rows));
    return true;
  }

  #holds = ({ x, y, halfWidth, halfHeight }) => x > halfWidth && y > halfHeight && x + halfWidth < this.#width && y + halfHeight < this.#height;
}
