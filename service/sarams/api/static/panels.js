// The summary and the tables.

import { byId, duColours, figure, html, metres, watts, worstError } from "./dom.js";

const MOST_TARGET_ROWS = 200;
const SORTED_FROM_RUS = 17;

export function say(message) {
  byId("message").hidden = !message;
  if (byId("message").textContent !== message) byId("message").textContent = message;
}

/** A heading that begins with "#" marks a column of numbers. */
function fillTable(id, headings, rows) {
  const kinds = headings.map((heading) => (heading.startsWith("#") ? { class: "number" } : {}));
  const head = html("tr", {}, headings.map((heading, i) => html("th", kinds[i], heading.replace("#", ""))));
  const body = rows.map((row) => html("tr", {}, row.map((cell, i) => html("td", kinds[i], cell))));
  byId(id).replaceChildren(html("table", {}, html("thead", {}, head), html("tbody", {}, body)));
}

const bar = (share, colour) => html("span", { class: "bar", colour }, html("span", { width: `${100 * Math.min(share || 0, 1)}%` }));

/** `allocation` may be null: the network is then shown alone. */
export function showPanels(network, allocation) {
  const colours = duColours(network);
  const named = (du) => [html("span", { class: "swatch", colour: colours.get(du) }), du];
  byId("summary-card").hidden = byId("target-card").hidden = !allocation;

  const loads = new Map(allocation?.dus.map((du) => [du.id, du.gops]));
  const duRows = network.dus.map(({ id, compute_gops }) => [
    named(id),
    bar(loads.get(id) / compute_gops, colours.get(id)),
    `${loads.has(id) ? loads.get(id).toFixed(1) : "–"} of ${figure(compute_gops, 6)}`,
  ]);
  fillTable("dus", ["DU", "Load", "#GOPS"], duRows);

  const registered = new Map(network.rus.map((ru) => [ru.id, ru]));
  const given = (allocation?.rus ?? network.rus).filter((ru) => registered.has(ru.id));
  if (allocation && given.length >= SORTED_FROM_RUS) given.sort((a, b) => b.power_w - a.power_w);
  const mostW = Math.max(...given.map((ru) => ru.power_w));
  const ruRows = given.map((ru) => {
    const { du, split } = registered.get(ru.id);
    if (!allocation) return [ru.id, split, named(du), "", "–", "–", "–", ""];
    const power = ru.power_dbm === null ? (ru.active ? "silent" : "idle") : `${ru.power_dbm.toFixed(1)} dBm`;
    const limits = ru.limited_by.map((limit) => html("span", { class: "tag" }, limit.replace("_", " ").replace(/^[rd]u/, (unit) => unit.toUpperCase())));
    return [ru.id, split, named(du), bar(ru.power_w / mostW, colours.get(du)), power, ru.bandwidth_mhz, ru.symbols, limits];
  });
  fillTable("rus", ["RU", "Split", "DU", "Power", "#", "#MHz", "#Symbols", "Limited by"], ruRows);
  if (allocation) showOutcome(allocation);
}

function showOutcome(allocation) {
  const { certificate, status, method, stopped_by } = allocation;
  const gap = certificate && (certificate.gap < 1e-4 ? "< 0.01%" : `${figure(100 * certificate.gap)}%`);
  const figures = {
    "Worst error": metres(worstError(allocation)),
    Gap: gap ?? "–",
    "Solve time": `${figure(allocation.solve_ms, 2)} ms`,
    Power: watts(allocation.total_power_w),
  };
  byId("summary").replaceChildren(...Object.entries(figures).map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value))));
  const verdict = status === "optimal" ? html("span", { class: "good" }, "proved optimal") : `feasible, ${stopped_by === "converged" ? "converged" : `stopped by ${stopped_by}`}`;
  byId("outcome").replaceChildren(`${method.replace("_", " ")}: `, verdict);
  byId("warnings").replaceChildren(...allocation.warnings.map((warning) => html("li", {}, warning.message)));

  const worstFirst = allocation.targets.toSorted((a, b) => (b.peb_m ?? 1e30) - (a.peb_m ?? 1e30));
  const rows = worstFirst.slice(0, MOST_TARGET_ROWS).map(({ id, status: own, peb_m }) => [id, html("span", { class: own === "ok" ? "good" : "bad" }, own), metres(peb_m)]);
  if (worstFirst.length > rows.length) rows.push([`and ${worstFirst.length - rows.length} better ones`, "", ""]);
  fillTable("targets", ["Target", "Status", "#Error"], rows);
}
