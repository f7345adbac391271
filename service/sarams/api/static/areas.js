// The map's watched areas, with their holes, and the outline of one that is being drawn.

import { figure, svg } from "./dom.js";
import { boxAt } from "./labels.js";

export class AreaLayer {
  #frame;
  #shown;
  #slice;

  /** `slice` is the service's account of the holes at one height, or null. */
  constructor(frame, shown, slice) {
    this.#frame = frame;
    this.#shown = shown;
    this.#slice = slice;
    for (const area of shown.areas) for (const at of this.#pixels(area.polygon)) frame.labels.avoid(boxAt(at, 5));
  }

  nodes() {
    return this.#shown.areas.flatMap((area) => {
      const found = this.#slice?.areas.find((sliced) => sliced.id === area.id);
      const positionOf = ([east, north]) => (area.polygon[0].lat === undefined ? { x_m: east, y_m: north } : { lon: east, lat: north });
      const pathOf = (rings = []) => rings.map((ring) => `M${this.#pixels(ring.map(positionOf)).join("L")}Z`).join("");
      const outline = `M${this.#pixels(area.polygon).join("L")}Z`;
      const holes = pathOf(found?.holes);
      return [
        found && svg("path", { class: "watched", d: outline + pathOf(found.unwatched) }),
        svg("path", { class: found ? "area sliced" : "area", d: outline }),
        holes && svg("path", { class: "holes", d: holes }),
      ].filter(Boolean);
    });
  }

  /** What can be dragged in the sandbox, or else what has been drawn so far. */
  handles() {
    const { areas, editable, draft } = this.#shown;
    const { width, height, pixel } = this.#frame;
    if (draft) {
      const line = draft.length ? [svg("path", { class: "draft", d: `M${draft.map(pixel).join("L")}` })] : [];
      const dots = draft.map(pixel).map(([cx, cy], index) => svg("circle", { class: "knob", cx, cy, r: index ? 4 : 7 }));
      return [...line, ...dots, svg("path", { class: "sight", d: `M${width / 2 - 9},${height / 2}h18m-9,-9v18` })];
    }
    return (editable ? areas : []).flatMap((area) =>
      this.#pixels(area.polygon).map((at, corner) =>
        svg(
          "g",
          { class: "corner", "data-area": area.id, "data-corner": corner, transform: `translate(${at})`, tabindex: 0, role: "button", "aria-label": `Corner ${corner} of ${area.id}` },
          svg("circle", { class: "grip", r: 12 }),
          svg("circle", { class: "knob", r: 4 }),
        ),
      ),
    );
  }

  /** At the highest corner that has room. */
  label() {
    for (const area of this.#shown.areas) {
      const level = this.#frame.terrain && area.heights_above !== "ground" ? " above sea" : "";
      const lines = [area.id, `${figure(area.min_height_m, 6)} to ${figure(area.max_height_m, 6)} m${level}`];
      const corners = this.#pixels(area.polygon).sort((a, b) => a[1] - b[1]);
      corners.some((at) => this.#frame.labels.add(boxAt(at, 5), lines, { kind: "of-area", insists: true }));
    }
  }

  #pixels = (positions) => positions.map((position) => this.#frame.pixel(this.#frame.plane.project(position)));
}
