// The holes in the watched areas at the chosen height. The service finds them, with the allocator's own model.

import { byId, coverPercent, figure } from "./dom.js";
import { call, oneAtATime } from "./service.js";

export class Cover {
  #map;
  #request = null;
  #path;
  #heightM = null;
  #usualHeightM;
  #epoch = 0;

  constructor(map) {
    this.#map = map;
    byId("slice-height").oninput = () => {
      this.#heightM = Math.round(byId("slice-height").valueAsNumber);
      this.#refresh();
    };
  }

  /** `network` is an id, or a whole network whose terrain `query` names. Without an allocation, no holes are known. */
  follow(network, areas, allocation, query = "") {
    byId("slice").hidden = !areas.length;
    if (!areas.length || !allocation) this.forget();
    if (!areas.length) return;
    const slider = byId("slice-height");
    const bands = areas.map((area) => this.#bandOf(area));
    slider.min = Math.min(...bands.map(({ lowM }) => lowM));
    slider.max = Math.max(...bands.map(({ highM }) => highM));
    this.#usualHeightM = Math.max(...bands.map(({ usualM }) => usualM));
    slider.value = this.#heightM ?? this.#usualHeightM;
    this.#path = `console/cover${query}`;
    if (allocation) this.#request = { network, energy: Object.fromEntries(allocation.rus.map((ru) => [ru.id, ru.symbols * ru.power_w])) };
    this.#refresh();
  }

  /** Drops the holes, and any that are on their way. */
  forget() {
    this.#epoch++;
    this.#request = null;
    this.#show(null, "Not known without an allocation");
  }

  /** An area's heights as the slider counts them. Over hills, those above the sea span more. */
  #bandOf({ polygon, min_height_m, max_height_m, heights_above }) {
    const { terrain, plane } = this.#map;
    if (!terrain) return { lowM: min_height_m, highM: max_height_m, usualM: max_height_m };
    const [valleyM, hillM] = heights_above === "ground" ? [0, 0] : terrain.groundRangeM(polygon.map(plane.project));
    const rounded = heights_above === "ground" ? Number : Math.floor;
    const inAir = (heightM) => Math.max(rounded(heightM), 0);
    const middleM = (max_height_m + Math.max(min_height_m, valleyM) - valleyM - hillM) / 2;
    return { lowM: inAir(min_height_m - hillM), highM: inAir(max_height_m - valleyM), usualM: inAir(heights_above === "ground" ? max_height_m : middleM) };
  }

  #refresh() {
    const { min, max } = byId("slice-height");
    const heightM = Math.min(Math.max(this.#heightM ?? this.#usualHeightM, min), max);
    byId("slice-height-text").textContent = `${figure(heightM, 6)} m`;
    if (this.#request) this.#request.height_m = heightM;
    this.#ask();
  }

  #ask = oneAtATime(async () => {
    if (!this.#request) return;
    const epoch = this.#epoch;
    const slice = await call(this.#path, this.#request).catch((error) => error);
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
