// Pointer and keyboard input on the map. Its nodes are redrawn all the time, so the map itself listens.

import { byId } from "./dom.js";

const CLICK_SLOP_PX = 4;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export function listen(map, sandbox) {
  const element = byId("map");
  /** The target or the area's corner under the event: `{id}` or `{area, corner}`. */
  const markOf = (event) => event.target.closest(".target, .corner")?.dataset;
  const movableOf = (event) => (sandbox.isOpen && !sandbox.isDrawing ? markOf(event) : undefined);
  let drag = null;

  element.addEventListener("pointerdown", (event) => {
    if (event.button !== 0 || !event.isPrimary) return;
    element.setPointerCapture(event.pointerId);
    drag = { start: event, held: map.pointAt(event), mark: movableOf(event), hasMoved: false };
    if (drag.mark) sandbox.select(drag.mark);
    else if (!sandbox.isOpen) map.select(markOf(event)?.id);
  });
  element.addEventListener("pointermove", (event) => {
    map.showPointer(map.pointAt(event));
    if (!drag || !event.isPrimary) return;
    drag.hasMoved ||= Math.hypot(event.clientX - drag.start.clientX, event.clientY - drag.start.clientY) > CLICK_SLOP_PX;
    const point = map.pointAt(event);
    if (drag.hasMoved && drag.mark) sandbox.move(drag.mark, () => point);
    else if (drag.hasMoved) map.pan(drag.held.x - point.x, drag.held.y - point.y);
  });
  element.addEventListener("pointerup", () => {
    if (drag && !drag.hasMoved && !drag.mark && sandbox.isOpen) sandbox.place(drag.held);
    drag = null;
  });
  element.addEventListener("pointerleave", () => map.showPointer(null));
  element.addEventListener("pointercancel", () => (drag = null));
  element.addEventListener("wheel", (event) => {
    event.preventDefault();
    map.zoom(event.deltaY < 0 ? 1.15 : 1 / 1.15, map.pointAt(event));
  }, { passive: false });

  element.setAttribute("tabindex", 0);
  element.addEventListener("keydown", (event) => {
    const mark = movableOf(event);
    const arrow = ARROWS[event.key];
    const stepM = (event.shiftKey || !mark ? 40 : 8) / map.pixelsPerMetre;
    if (arrow && mark) sandbox.move(mark, ({ x, y }) => ({ x: x + arrow[0] * stepM, y: y + arrow[1] * stepM }));
    else if (arrow) map.pan(arrow[0] * stepM, arrow[1] * stepM);
    else if (sandbox.isDrawing && event.key === " ") sandbox.place(map.centre);
    else if (sandbox.isDrawing && ["Enter", "Escape"].includes(event.key)) sandbox.endDrawing({ keep: event.key === "Enter" });
    else if (mark && ["Enter", " "].includes(event.key)) sandbox.select(mark);
    else if (mark && ["Delete", "Backspace"].includes(event.key)) {
      element.focus({ preventScroll: true });
      sandbox.remove(mark);
    } else return;
    event.preventDefault();
  });

  byId("targets").onclick = (event) => {
    const id = event.target.closest("tr")?.dataset.id;
    if (id && sandbox.isOpen) sandbox.select({ id });
    else if (id) map.select(id);
  };
  byId("zoom-in").onclick = () => map.zoom(1.5);
  byId("zoom-out").onclick = () => map.zoom(1 / 1.5);
  byId("zoom-fit").onclick = () => map.fit();
}
