// Pointer and keyboard input on the map. Its nodes are redrawn all the time, so the map itself listens.

import { byId } from "./dom.js";

const CLICK_SLOP_PX = 4;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export function listen(map, sandbox) {
  const element = byId("map");
  const targetOf = (event) => (sandbox.isOpen ? event.target.closest(".target")?.dataset.id : undefined);
  let drag = null;

  element.addEventListener("pointerdown", (event) => {
    if (event.button !== 0 || !event.isPrimary) return;
    element.setPointerCapture(event.pointerId);
    drag = { start: event, held: map.pointAt(event), id: targetOf(event), hasMoved: false };
  });
  element.addEventListener("pointermove", (event) => {
    if (!drag || !event.isPrimary) return;
    drag.hasMoved ||= Math.hypot(event.clientX - drag.start.clientX, event.clientY - drag.start.clientY) > CLICK_SLOP_PX;
    const point = map.pointAt(event);
    if (drag.hasMoved && drag.id) sandbox.move(drag.id, () => point);
    else if (drag.hasMoved) map.pan(drag.held.x - point.x, drag.held.y - point.y);
  });
  element.addEventListener("pointerup", () => {
    if (drag && !drag.hasMoved && !drag.id && sandbox.isOpen) sandbox.add(drag.held);
    drag = null;
  });
  element.addEventListener("pointercancel", () => (drag = null));
  element.addEventListener("wheel", (event) => {
    event.preventDefault();
    map.zoom(event.deltaY < 0 ? 1.15 : 1 / 1.15, map.pointAt(event));
  }, { passive: false });

  element.setAttribute("tabindex", 0);
  element.addEventListener("keydown", (event) => {
    const [id, arrow] = [targetOf(event), ARROWS[event.key]];
    const stepM = (event.shiftKey || !id ? 40 : 8) / map.pixelsPerMetre;
    if (arrow && id) sandbox.move(id, ({ x, y }) => ({ x: x + arrow[0] * stepM, y: y + arrow[1] * stepM }));
    else if (arrow) map.pan(arrow[0] * stepM, arrow[1] * stepM);
    else if (id && ["Delete", "Backspace"].includes(event.key)) {
      element.focus({ preventScroll: true });
      sandbox.remove(id);
    } else return;
    event.preventDefault();
  });

  byId("zoom-in").onclick = () => map.zoom(1.5);
  byId("zoom-out").onclick = () => map.zoom(1 / 1.5);
  byId("zoom-fit").onclick = () => map.fit();
}
