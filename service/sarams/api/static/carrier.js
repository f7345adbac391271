// A framed network's carrier: one TDD pattern across, resource blocks up, and a stripe for each RU that sends.

import { byId, figure, html, percent, roundDown, ruColours, svg } from "./dom.js";

const SYMBOLS_A_SLOT = 14;
const HEIGHT_PX = 340;
const MARGIN_PX = { left: 44, right: 2, top: 22, bottom: 6 };
const LEAST_SLOT_PX = 28;
const LETTER_PX = 6.5;
const MOST_NAMED_RUS = 48;

export const prbRange = ({ start_prb, prbs }) => `${start_prb}–${start_prb + prbs - 1}`;

/** A block has a stripe for each `re_offset`. RUs that reuse resources divide theirs. `left` and `width` are in symbols. */
function stripesOf(rus) {
  const runs = [];
  for (const ru of rus.toSorted((a, b) => a.prs.re_offset - b.prs.re_offset || a.prs.start_prb - b.prs.start_prb)) {
    const { re_offset, start_prb, prbs } = ru.prs;
    if (runs.at(-1)?.lane !== re_offset || runs.at(-1).ends.every((end) => end <= start_prb)) runs.push({ lane: re_offset, ends: [], members: [] });
    const { ends, members } = runs.at(-1);
    const track = [...ends, 0].findIndex((end) => end <= start_prb);
    ends[track] = start_prb + prbs;
    members.push({ ru, track });
  }
  return runs.flatMap(({ lane, ends, members }) => members.map(({ ru, track }) => ({ ru, left: lane + track / ends.length, width: 1 / ends.length })));
}

export class CarrierChart {
  #network;
  #carrierPrbs;
  #allocation = null;

  constructor() {
    new ResizeObserver(() => requestAnimationFrame(() => this.#draw())).observe(byId("carrier-frame"));
  }

  setNetwork(network, carrierPrbs) {
    this.#network = network;
    this.#carrierPrbs = carrierPrbs;
    byId("carrier-card").hidden = !network.frame;
    this.show(null);
  }

  /** Without an allocation, the carrier is shown empty. */
  show(allocation) {
    this.#allocation = allocation?.reserved ? allocation : null;
    this.#draw();
  }

  #draw() {
    const frame = this.#network?.frame;
    if (!frame) return;
    const lit = this.#allocation?.rus.filter((ru) => ru.prs) ?? [];
    const colours = ruColours(this.#network);
    const share = Math.max(0, ...lit.map((ru) => ru.airtime));
    byId("carrier-note").textContent = this.#allocation ? `every cell reserves ${percent(share)} of its symbols` : "";

    const marginsPx = MARGIN_PX.left + MARGIN_PX.right;
    const slotPx = Math.max((byId("carrier-frame").clientWidth - marginsPx) / frame.tdd.length, LEAST_SLOT_PX);
    const x = (symbol) => MARGIN_PX.left + (symbol * slotPx) / SYMBOLS_A_SLOT;
    const y = (prb) => MARGIN_PX.top + (HEIGHT_PX - MARGIN_PX.top - MARGIN_PX.bottom) * (1 - prb / this.#carrierPrbs);
    const box = (symbol, symbols, prb = 0, prbs = this.#carrierPrbs) => `M${x(symbol)},${y(prb)}H${x(symbol + symbols)}V${y(prb + prbs)}H${x(symbol)}Z`;
    const starts = (resources) => resources.filter(({ slot }) => slot < frame.tdd.length).map(({ slot, first_symbol }) => slot * SYMBOLS_A_SLOT + first_symbol);

    const slots = [...frame.tdd].map((letter, slot) => {
      const start = slot * SYMBOLS_A_SLOT;
      const downlink = { D: SYMBOLS_A_SLOT, S: frame.special_symbols, U: 0 }[letter];
      return svg(
        "g",
        { class: "slot" },
        svg("path", { class: "closed", d: box(start, Math.min(frame.control_symbols, downlink)) + box(start + downlink, SYMBOLS_A_SLOT - downlink) }),
        svg("path", { class: "outline", d: box(start, SYMBOLS_A_SLOT) }),
        svg("text", { x: x(start + SYMBOLS_A_SLOT / 2), y: MARGIN_PX.top - 10 }, letter),
      );
    });
    const reserved = starts(this.#allocation?.reserved.resources ?? []).flatMap((start) => Array.from({ length: frame.comb }, (_, lane) => box(start + lane, 1)));
    const stripes = stripesOf(lit).map(({ ru, left, width }) => {
      const { start_prb, prbs, re_offset, resources, epre_dbm, max_radial_m_per_s } = ru.prs;
      const lefts = starts(resources).map((start) => start + left);
      const widthPx = x(width) - x(0);
      const hasLabel = widthPx >= 11 && ru.id.length * LETTER_PX + 4 <= y(0) - y(prbs);
      const label = (symbol) => svg("text", { transform: `translate(${x(symbol + width / 2)},${y(start_prb + prbs / 2)}) rotate(-90)` }, ru.id);
      return svg(
        "g",
        { class: widthPx < 4 ? "stripe thin" : "stripe", colour: colours.get(ru.id) },
        svg("title", {}, [ru.id, `PRBs ${prbRange(ru.prs)}`, `offset ${re_offset}`, `EPRE ${epre_dbm.toFixed(1)} dBm`, `radial speeds to ${figure(max_radial_m_per_s)} m/s`].join(" · ")),
        svg("path", { d: lefts.map((symbol) => box(symbol, width, start_prb, prbs)).join("") }),
        hasLabel && lefts.map(label),
      );
    });
    const step = roundDown(this.#carrierPrbs / 4);
    const ticks = Array.from({ length: Math.floor(this.#carrierPrbs / step) + 1 }, (_, k) => svg("text", { class: "tick", x: x(0) - 5, y: y(k * step) }, k * step));
    const axis = svg("text", { transform: `translate(7,${y(this.#carrierPrbs / 2)}) rotate(-90)` }, "Resource blocks");
    const size = { width: `${Math.floor(slotPx * frame.tdd.length + marginsPx)}px`, height: HEIGHT_PX };
    byId("carrier-frame").replaceChildren(
      svg("svg", { id: "carrier", role: "img", "aria-label": "The RUs' places in one TDD pattern", ...size }, svg("path", { class: "reserved", d: reserved.join("") }), slots, stripes, ticks, axis),
    );
    this.#showKey(lit, colours);
  }

  #showKey(lit, colours) {
    const entry = (kind, text, colour) => html("span", {}, html("span", { class: `key ${kind}`, colour }), text);
    byId("carrier-key").replaceChildren(
      ...(lit.length <= MOST_NAMED_RUS ? lit.map((ru) => entry("of-stripe", ru.id, colours.get(ru.id))) : []),
      entry("of-reserved", "reserved for sensing"),
      entry("of-closed", "control, gap or uplink"),
      html("span", {}, `A block's ${this.#network.frame.comb} stripes are its comb offsets, all sent at once.`),
    );
  }
}
