// The holes in the watched areas at the chosen height. The service finds them, with the allocator's own model.

import { byId, coverPercent, figure } from "./dom.js";
import { call, oneAtATime } from "./service.js";

export class Cover {
  #map;
  #request = null;
  #heightM = null;
  #epoch = 0;

  constructor(map) {
    this.#map = map;
    byId("slice-height").oninput = () => {
      this.#heightM = Math.round(byId("slice-height").valueAsNumber);
      this.#refresh();
    };
  }

  /** `network` is an id or a whole network. Without an allocation, no holes are known. */
  follow(network, areas, allocation) {
    byId("slice").hidden = !areas.length;
    if (!areas.length || !allocation) this.forget();
    if (!areas.length) return;
    const slider = byId("slice-height");
    slider.min = Math.min(...areas.map((area) => area.min_height_m));
    slider.max = Math.max(...areas.map((area) => area.max_height_m));
    slider.value = this.#heightM ?? slider.max;
    if (allocation) this.#request = { network, energy: Object.fromEntries(allocation.rus.map((ru) => [ru.id, ru.symbols * ru.power_w])) };
    this.#refresh();
  }

  /** Drops the holes, and any that are on their way. */
  forget() {
    this.#epoch++;
    this.#request = null;
    this.#show(null, "Not known without an allocation");
  }

  #refresh() {
    const { min, max } = byId("slice-height");
    const heightM = Math.min(Math.max(this.#heightM ?? Infinity, min), max);
    byId("slice-height-text").textContent = `${figure(heightM, 6)} m`;
    if (this.#request) this.#request.height_m = heightM;
    this.#ask();
  }

  #ask = oneAtATime(async () => {
    if (!this.#request) return;
    const epoch = this.#epoch;
    const slice = await call("console/cover", this.#request).catch((error) => error);
    if (epoch !== this.#epoch) return;
    if (slice instanceof Error) return this.#show(null, slice.message);
    const [worst] = slice.areas.toSorted((a, b) => a.covered_share - b.covered_share);
    this.#show(slice, worst ? `${coverPercent(worst.covered_share)} of ${worst.id} at ${figure(slice.height_m, 6)} m` : "No area reaches this height");
  });

  #show(slice, text) {
    byId("slice-share").textContent = byId("slice-share").title = text;
    this.#map.showSlice(slice);
  }
}
