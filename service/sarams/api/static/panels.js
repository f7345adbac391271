// The summary and the tables.

import { prbRange } from "./carrier.js";
import { byId, coverPercent, duColours, figure, html, inWords, metres, percent, watts } from "./dom.js";
import { busiestAirtime, errorOf, isSpatialByModel, worstError, worstVerticalError } from "./model.js";

const MOST_TARGET_ROWS = 200;
const MOST_HEARERS_NAMED = 24;
const SORTED_FROM_ROWS = 17;

export function say(message) {
  byId("message").hidden = !message;
  if (byId("message").textContent !== message) byId("message").textContent = message;
}

/**
 * A column is a heading, a class and a function from an item to its cell. In a narrow card, a "minor" column moves to a
 * second line and a "gauge" is left out, so that no "number" is ever cut.
 */
function fillTable(id, items, columns) {
  const head = html("tr", {}, columns.map(([heading, kind]) => html("th", { class: kind }, heading)));
  const body = items.map((item) => html("tr", { "data-id": item.id }, columns.map(([, kind, cell]) => html("td", { class: kind }, cell(item)))));
  byId(id).replaceChildren(html("table", {}, html("thead", {}, head), html("tbody", {}, body)));
}

const bar = (share, colour) => html("span", { class: "bar", colour }, html("span", { width: `${100 * Math.min(share || 0, 1)}%` }));
const tag = (text) => html("span", { class: "tag" }, text);
const named = (du, colours) => [html("span", { class: "swatch", colour: colours.get(du) }), du];

/** `allocation` may be null: the network is then shown alone. `targets` are those on the map. */
export function showPanels(network, allocation, targets) {
  const colours = duColours(network);
  byId("summary-card").hidden = byId("target-card").hidden = !allocation;
  showDus(network, allocation, colours);
  showRus(network, allocation, colours);
  if (!allocation) return;
  showSummary(allocation);
  showTargets(allocation, targets);
}

function showDus(network, allocation, colours) {
  const loads = new Map(allocation?.dus.map((du) => [du.id, du.gops]));
  const share = (du) => loads.get(du.id) / du.compute_gops || 0;
  const isSorted = allocation && network.dus.length >= SORTED_FROM_ROWS;
  byId("du-count").textContent = isSorted ? `${network.dus.length} DUs, the fullest first` : "";
  fillTable("dus", isSorted ? network.dus.toSorted((a, b) => share(b) - share(a)) : network.dus, [
    ["DU", "", (du) => named(du.id, colours)],
    ["Load", "", (du) => bar(share(du), colours.get(du.id))],
    ["GOPS", "number", (du) => `${loads.get(du.id)?.toFixed(1) ?? "–"} of ${figure(du.compute_gops, 6)}`],
  ]);
}

function showRus(network, allocation, colours) {
  const given = new Map(allocation?.rus.map((ru) => [ru.id, ru]));
  const rus = network.rus.map((ru) => ({ ...ru, ...given.get(ru.id) }));
  const isSorted = allocation && rus.length >= SORTED_FROM_ROWS;
  if (isSorted) rus.sort((a, b) => (b.power_w ?? 0) - (a.power_w ?? 0) || b.airtime - a.airtime);
  byId("ru-count").textContent = isSorted ? `${rus.filter((ru) => ru.power_w).length} of ${rus.length} lit, the strongest first` : "";
  const mostW = Math.max(...rus.map((ru) => ru.power_w ?? 0));
  const ifGiven = (cell, otherwise = "–") => (ru) => (given.has(ru.id) ? cell(ru) : otherwise);
  const floor = ["Watch floor", "number minor", ifGiven((ru) => (ru.watch_floor_w ? [html("span", { class: "if-folded" }, "floor "), watts(ru.watch_floor_w)] : ""), "")];
  const ofPrs = (name, cell) => (ru) => ru.prs && [html("span", { class: "if-folded" }, `${name} `), cell(ru.prs)];
  const place = [
    ["PRBs", "number minor", ofPrs("PRBs", prbRange)],
    ["Offset", "number minor", ofPrs("offset", (prs) => prs.re_offset)],
  ];
  fillTable("rus", rus, [
    ["RU", "", (ru) => ru.id],
    ["Split", "minor", (ru) => ru.split],
    ["DU", "minor", (ru) => named(ru.du, colours)],
    ["", "gauge", ifGiven((ru) => bar(ru.power_w / mostW, colours.get(ru.du)), "")],
    ["Power", "number", ifGiven((ru) => (ru.power_dbm === null ? (ru.active ? "silent" : "idle") : `${ru.power_dbm.toFixed(1)} dBm`))],
    ["MHz", "number", ifGiven((ru) => ru.bandwidth_mhz)],
    ["Symbols", "number", ifGiven((ru) => ru.symbols)],
    ["Airtime", "number", ifGiven((ru) => percent(ru.airtime))],
    ...(allocation?.reserved ? place : []),
    ...(allocation?.watch ? [floor] : []),
    ["Limited by", "minor list", ifGiven((ru) => ru.limited_by.map(inWords).map(tag), "")],
  ]);
}

function showSummary(allocation) {
  const { certificate, status, method, stopped_by, watch } = allocation;
  const errors = isSpatialByModel[allocation.model]
    ? { "Worst ↔": metres(worstError(allocation)), "Worst ↕": metres(worstVerticalError(allocation)) }
    : { "Worst error": metres(worstError(allocation)) };
  const figures = {
    ...errors,
    ...(watch && { "Volume cover": coverPercent(Math.min(...watch.map((area) => area.covered_share))) }),
    "Top airtime": percent(busiestAirtime(allocation)),
    Power: watts(allocation.total_power_w),
    Gap: certificate ? (certificate.gap < 1e-4 ? "< 0.01%" : percent(certificate.gap)) : "–",
    "Solve time": `${figure(allocation.solve_ms, 2)} ms`,
  };
  byId("summary").replaceChildren(...Object.entries(figures).map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value))));
  const verdict = status === "optimal" ? html("span", { class: "good" }, "proved optimal") : `feasible, ${stopped_by === "converged" ? "converged" : `stopped by ${stopped_by}`}`;
  byId("outcome").replaceChildren(`${inWords(method)}: `, verdict);
  byId("warnings").replaceChildren(...allocation.warnings.map((warning) => html("li", {}, warning.message)));
}

function showTargets(allocation, targets) {
  const placed = new Map(targets.map((target) => [target.id, target]));
  const worstFirst = allocation.targets.toSorted((a, b) => (errorOf(b) ?? 1e30) - (errorOf(a) ?? 1e30));
  const listed = worstFirst.slice(0, MOST_TARGET_ROWS).map((result) => ({ ...placed.get(result.id), ...result }));
  byId("target-count").textContent = worstFirst.length > listed.length ? `the worst ${listed.length} of ${figure(worstFirst.length, 6)}` : "";
  const status = (target) => html("span", { class: target.status === "ok" ? "good" : "bad" }, target.status);
  const hearers = ({ heard_by }) => [
    html("span", { class: "if-folded" }, "heard by "),
    ...heard_by.slice(0, MOST_HEARERS_NAMED).map(tag),
    heard_by.length > MOST_HEARERS_NAMED && `and ${heard_by.length - MOST_HEARERS_NAMED} more`,
    heard_by.length === 0 && "no RU",
  ];
  const flat = [
    ["Status", "", status],
    ["Error", "number", (target) => metres(errorOf(target))],
  ];
  const spatial = [
    ["Kind", "minor", (target) => inWords(target.kind ?? "")],
    ["Status", "minor", status],
    ["Height", "number", (target) => (target.heightM === undefined ? "–" : `${figure(target.heightM, 4)} m`)],
    ["Horizontal", "number", (target) => metres(errorOf(target))],
    ["Vertical", "number", (target) => metres(target.vertical_error_m)],
    ["Heard by", "minor list", hearers],
  ];
  fillTable("targets", listed, [["Target", "", (target) => target.id], ...(isSpatialByModel[allocation.model] ? spatial : flat)]);
}
