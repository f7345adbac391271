// The sandbox's cards, which compare the methods by the chosen objective.

import { byId, figure, metres, percent, watts } from "./dom.js";
import { busiestAirtime, errorOf, worstError, worstVerticalError } from "./model.js";

const MEASURES = {
  min_error: { title: "Worst error", unit: "error", format: metres, of: (allocation) => Math.max(worstError(allocation), worstVerticalError(allocation)) || null },
  min_power: { title: "Total power", unit: "power", format: watts, of: (allocation) => allocation.total_power_w },
  min_airtime: { title: "Airtime of the busiest RU", unit: "airtime", format: percent, of: busiestAirtime },
};

export const chosenMethod = () => document.querySelector("[name=method]:checked").value;

/** A figure is compared only if its answer serves the targets: dropping one would flatter it. */
function noteOn(allocation, exact, objective) {
  const lost = allocation.targets.filter((target) => errorOf(target) === null).length;
  if (lost) return `${lost} not located`;
  if (allocation.objective !== objective) return "misses accuracy";
  if (allocation === exact) return allocation.status === "feasible" && allocation.stopped_by === "time" ? "out of time" : allocation.status;
  const { of, unit } = MEASURES[objective];
  if (!of(exact) || exact.objective !== objective) return "";
  const excess = Math.round(100 * (of(allocation) / of(exact) - 1));
  return `${excess < 0 ? "" : "+"}${figure(excess || 0)}% ${unit}`;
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
