// The map's RUs. One that shares its site is drawn as a fan that points where it looks, and any other as a square.

import { percent, svg, watts } from "./dom.js";
import { boxAt } from "./labels.js";
import { RADIANS } from "./plane.js";

const FEW_SITES = 16;
const MOST_LABELS_IN_A_CROWD = 10;
const FAN_DEG = 64;

export const siteOf = (mast) => `${Math.round(mast.x)},${Math.round(mast.y)}`;

function wedge(radius, widthDeg) {
  const x = radius * Math.sin((widthDeg / 2) * RADIANS);
  const y = -radius * Math.cos((widthDeg / 2) * RADIANS);
  return `M0,0L${-x},${y}A${radius},${radius} 0 ${+(widthDeg > 180)} 1 ${x},${y}Z`;
}

const headingOf = (ru) => [Math.sin(ru.azimuth_deg * RADIANS), -Math.cos(ru.azimuth_deg * RADIANS)];

export class MastLayer {
  #frame;
  #given;
  #visible;
  #mostW;
  #isCrowded;
  #reachPx;
  #fanPx;
  #halfPx;

  constructor(frame, masts, allocation) {
    this.#frame = frame;
    this.#given = new Map(allocation?.rus.map((ru) => [ru.id, ru]));
    this.#visible = masts.filter((mast) => frame.shows(mast, 50)).sort((a, b) => this.#powerW(b) - this.#powerW(a));
    this.#mostW = Math.max(1e-30, ...this.#visible.map((mast) => this.#powerW(mast)));
    const siteCount = new Set(this.#visible.map(siteOf)).size;
    this.#isCrowded = siteCount > FEW_SITES;
    this.#reachPx = (0.42 * Math.min(frame.width, frame.height)) / Math.sqrt(Math.max(siteCount, 6));
    this.#fanPx = Math.min(Math.max(0.42 * this.#reachPx, 7), 38);
    this.#halfPx = this.#isCrowded ? Math.min(Math.max(this.#reachPx / 6, 2), 4) : 6;
    for (const mast of this.#visible) {
      if (!this.#isCrowded || this.#share(mast) > 0.02) frame.labels.avoid(this.#box(mast));
    }
  }

  get hasFans() {
    return this.#visible.some((mast) => mast.isSector);
  }

  get hasSquares() {
    return this.#visible.some((mast) => !mast.isSector);
  }

  get hasWedges() {
    return this.#visible.some((mast) => !mast.isSector && mast.viewDeg < 360);
  }

  /** The strongest are drawn last. */
  nodes() {
    return this.#visible.toReversed().map((mast) =>
      svg(
        "g",
        { class: this.#given.size && !this.#powerW(mast) ? "ru silent" : "ru", transform: `translate(${this.#frame.pixel(mast)})`, colour: mast.colour },
        svg("title", {}, [mast.ru.id, `split ${mast.ru.split}`, mast.ru.du, ...this.#spending(mast)].join(" · ")),
        mast.isSector ? this.#fan(mast) : this.#square(mast),
      ),
    );
  }

  /** The strongest are labelled first, and in a crowd no others are. */
  label() {
    const wanted = this.#isCrowded ? this.#visible.filter((mast) => this.#share(mast) > 0.02).slice(0, MOST_LABELS_IN_A_CROWD) : this.#visible;
    const hasDetails = !this.#isCrowded && this.#reachPx > 65;
    for (const mast of wanted) {
      const { ru, isSector } = mast;
      const given = this.#given.get(ru.id);
      const detail = isSector ? given?.power_w && percent(given.airtime, 2) : [ru.split, ru.du, given && watts(given.power_w)].filter(Boolean).join(" · ");
      const heading = headingOf(ru);
      const style = { kind: given?.power_w === 0 ? "of-silent-ru" : "of-ru", toward: isSector ? heading : [0, ru.azimuth_deg === null ? 0 : -heading[1]] };
      if (!(hasDetails && this.#frame.labels.add(this.#box(mast), [ru.id, detail], style))) this.#frame.labels.add(this.#box(mast), [ru.id], style);
    }
  }

  /** Where a line to this RU ends, in pixels. */
  anchor(mast) {
    const [x, y] = this.#frame.pixel(mast);
    const [right, down] = mast.isSector ? headingOf(mast.ru) : [0, 0];
    return [x + 0.62 * this.#fanPx * right, y + 0.62 * this.#fanPx * down];
  }

  #powerW = (mast) => this.#given.get(mast.ru.id)?.power_w ?? 0;

  #share = (mast) => this.#powerW(mast) / this.#mostW;

  #discPx = (mast) => this.#halfPx + Math.min(20, 0.45 * this.#reachPx + 3) * Math.sqrt(this.#share(mast));

  #box = (mast) => boxAt(this.anchor(mast), mast.isSector ? 0.42 * this.#fanPx : Math.max(0.8 * this.#discPx(mast), this.#halfPx));

  #spending(mast) {
    const given = this.#given.get(mast.ru.id);
    return given ? [watts(given.power_w), `${percent(given.airtime)} airtime`] : [];
  }

  #fan(mast) {
    return svg(
      "g",
      { transform: `rotate(${mast.ru.azimuth_deg})` },
      svg("path", { class: "fan", d: wedge(this.#fanPx, FAN_DEG) }),
      svg("path", { class: "power", d: wedge(this.#fanPx * Math.sqrt(this.#share(mast)), FAN_DEG) }),
    );
  }

  #square(mast) {
    const { ru, viewDeg } = mast;
    const half = this.#halfPx;
    const radius = Math.min(Math.max(this.#reachPx, 12), (ru.max_range_m ?? Infinity) * this.#frame.pixelsPerMetre);
    return [
      viewDeg < 360 && svg("path", { class: "view", d: wedge(radius, viewDeg), transform: `rotate(${ru.azimuth_deg ?? 0})` }),
      // In a crowd, a ring around every mast would hide the power discs.
      viewDeg >= 360 && !this.#isCrowded && svg("circle", { class: "view all-round", r: radius }),
      this.#powerW(mast) > 0 && svg("circle", { class: "power", r: this.#discPx(mast) }),
      svg("path", { class: "mast", d: `M${-half},${-half}H${half}V${half}H${-half}Z` }),
    ];
  }
}
