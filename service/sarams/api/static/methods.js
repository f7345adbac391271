// The sandbox's cards, which compare the methods by the chosen objective.

import { byId, figure, metres, percent, watts } from "./dom.js";
import { busiestAirtime, errorOf, worstError, worstVerticalError } from "./model.js";

const MEASURES = {
  min_error: { title: "Worst error", unit: "error", format: metres, of: (allocation) => Math.max(worstError(allocation), worstVerticalError(allocation)) || null },
  min_power: { title: "Total power", unit: "power", format: watts, of: (allocation) => allocation.total_power_w },
  min_airtime: { title: "Airtime of the busiest RU", unit: "airtime", format: percent, of: busiestAirtime },
};

export const chosenMethod = () => document.querySelector("[name=method]:checked").value;

/** Such as "+18% error" or "160× the power". Empty if there is none to speak of. */
function excessOf(allocation, exact, { of, unit }) {
  const ratio = of(allocation) / of(exact);
  const excess = Math.round(100 * (ratio - 1));
  if (!excess || !Number.isFinite(ratio)) return "";
  return ratio >= 3 ? `${figure(ratio, 2)}× the ${unit}` : `${excess < 0 ? "" : "+"}${excess}% ${unit}`;
}

/** A figure is compared only if its answer serves the targets: dropping one would flatter it. */
function noteOn(allocation, exact, objective) {
  const lost = allocation.targets.filter((target) => errorOf(target) === null).length;
  if (lost) return `${lost} not located`;
  if (allocation.objective !== objective) return "misses accuracy";
  if (allocation === exact) return allocation.status === "feasible" && allocation.stopped_by === "time" ? "out of time" : allocation.status;
  const chosen = MEASURES[objective];
  if (!chosen.of(exact) || exact.objective !== objective) return "";
  const excess = excessOf(allocation, exact, chosen);
  if (excess) return excess;
  // With no budget, a baseline can match the objective by spending more of something else.
  const cost = [MEASURES.min_power, MEASURES.min_airtime].map((measure) => excessOf(allocation, exact, measure)).find(Boolean);
  return [`same ${chosen.unit}`, cost].filter(Boolean).join(", ");
}

/** `allocations` are by method. A method that the model lacks loses its card. */
export function showMethods(allocations, objective) {
  const { title, format, of } = MEASURES[objective];
  byId("methods").querySelector("legend").textContent = `${title}, by method`;
  for (const card of byId("methods").querySelectorAll("label")) {
    const allocation = allocations[card.dataset.method];
    if (allocations.exact) card.hidden = !allocation;
    if (card.hidden && chosenMethod() === card.dataset.method) byId("methods").querySelector("[value=exact]").checked = true;
    card.querySelector("b").textContent = allocation ? format(of(allocation)) : "–";
    card.querySelector("small").textContent = allocation ? noteOn(allocation, allocations.exact, objective) : "";
  }
}
