// The sandbox's cards, which compare the methods by the chosen objective.

import { byId, figure, metres, percent, watts } from "./dom.js";
import { busiestAirtime, errorOf, worstError, worstVerticalError } from "./model.js";

const MEASURES = {
  min_error: { title: "Worst error", unit: "error", format: metres, of: (own) => Math.max(worstError(own), worstVerticalError(own)) || null },
  min_power: { title: "Total power", unit: "power", format: watts, of: (own) => own.total_power_w },
  min_airtime: { title: "Airtime of the busiest RU", unit: "airtime", format: percent, of: busiestAirtime },
};

export const chosenMethod = () => document.querySelector("[name=method]:checked").value;

/** A figure is compared only if its answer serves the targets: dropping one would flatter it. */
function noteOn(own, exact, objective) {
  const lost = own.targets.filter((target) => errorOf(target) === null).length;
  if (lost) return `${lost} not located`;
  if (own.objective !== objective) return "misses accuracy";
  if (own === exact) return own.status === "feasible" && own.stopped_by === "time" ? "out of time" : own.status;
  const { of, unit } = MEASURES[objective];
  if (!of(exact) || exact.objective !== objective) return "";
  const excess = Math.round(100 * (of(own) / of(exact) - 1));
  return `${excess < 0 ? "" : "+"}${figure(excess || 0)}% ${unit}`;
}

/** `allocations` are by method. A method that the model lacks loses its card. */
export function showMethods(allocations, objective) {
  const { title, format, of } = MEASURES[objective];
  byId("methods").querySelector("legend").textContent = `${title}, by method`;
  for (const card of byId("methods").querySelectorAll("label")) {
    const own = allocations[card.dataset.method];
    if (allocations.exact) card.hidden = !own;
    if (card.hidden && chosenMethod() === card.dataset.method) byId("methods").querySelector("[value=exact]").checked = true;
    card.querySelector("b").textContent = own ? format(of(own)) : "–";
    card.querySelector("small").textContent = own ? noteOn(own, allocations.exact, objective) : "";
  }
}
