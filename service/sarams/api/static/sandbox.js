// What-if allocations on a copy of the network.

import { copyAsCurl } from "./curl.js";
import { byId, inWords, setOptions, watts } from "./dom.js";
import { chosenMethod, showMethods } from "./methods.js";
import { areasOf, isSpatial } from "./model.js";
import { say, showPanels } from "./panels.js";
import { call, oneAtATime } from "./service.js";
import { suggestedPlace } from "./suggest.js";
import { downloadArea, mergedAreas, saveArea, unusedAreaId } from "./watch.js";

const BUDGET_RANGE_DB = 40;
const CLOSING_PX = 12;
// The drones of TR 38.765: small, wanted within 10 m, and flying from the masts' height to 275 m above it.
const DRONE = { kind: "small_uav", accuracyM: 10, bandM: 275 };
const FLAT_ACCURACY_M = 1;
/** Under a flat model, a target's height decides only what the terrain hides. */
const FLAT_HEIGHT_M = 1.5;
const HEIGHTS_ABOVE_MASTS_M = [55, 175, 95];

const milliwatts = (dbm) => (dbm === null ? 0 : 10 ** (dbm / 10));
const totalDbm = (rus, field) => 10 * Math.log10(rus.reduce((sum, ru) => sum + milliwatts(ru[field]), 0));

/** A field keeps what is being typed into it. */
function fill(id, value) {
  if (byId(id) !== document.activeElement || byId(id).tagName === "SELECT") byId(id).value = value;
}

export class Sandbox {
  #map;
  #cover;
  #carrier;
  /** The network's id and version, and the network itself without its terrain. */
  #registered;
  #network;
  #isHeightKnownByKind;
  #targets = [];
  #areas = [];
  #areaId;
  #draft = null;
  #answer = { allocations: {} };
  #added = 0;
  #budgetDbm = null;
  #accuracyM;
  #retry;
  isOpen = false;

  constructor(map, cover, carrier) {
    this.#map = map;
    this.#cover = cover;
    this.#carrier = carrier;
    const onEdit = (id, apply) => {
      byId(id).oninput = ({ target: field }) => {
        if (!field.validity.valid) return;
        byId("saved").textContent = "";
        apply(field.tagName === "SELECT" ? field.value : field.valueAsNumber);
        this.#changed();
      };
    };
    onEdit("budget", (dbm) => (this.#budgetDbm = Math.ceil(dbm * 10) / 10));
    onEdit("objective", () => {});
    onEdit("accuracy", (accuracyM) => (this.#accuracyM = accuracyM));
    onEdit("target-height", (heightM) => (this.#target.heightM = heightM));
    onEdit("target-kind", (kind) => (this.#target.kind = kind));
    onEdit("area-bottom", (heightM) => (this.#area.min_height_m = heightM));
    onEdit("area-top", (heightM) => (this.#area.max_height_m = heightM));
    // A registered area spells out its cross-section and fading, which would overrule the new kind.
    onEdit("area-kind", (kind) => Object.assign(this.#area, { kind, rcs_dbsm: undefined, fading_db: undefined }));
    byId("target-id").oninput = () => this.select({ id: byId("target-id").value });
    byId("area-id").oninput = () => this.select({ area: byId("area-id").value });
    byId("remove-target").onclick = () => this.remove({ id: this.#target.id });
    byId("remove-area").onclick = () => this.remove({ area: this.#area.id });
    byId("methods").onchange = () => this.#showAnswer();
    byId("add-target").onclick = () => {
      this.#addSuggestedTarget();
      this.#changed();
      map.focus({ id: map.selectedId });
    };
    byId("clear-targets").onclick = () => {
      this.#targets = [];
      this.#changed();
    };
    byId("draw-area").onclick = () => (this.isDrawing ? this.endDrawing({ keep: true }) : this.#beginDrawing());
    byId("save-area").onclick = () => this.#saveArea();
    byId("download-area").onclick = () => (byId("saved").textContent = downloadArea(this.#area));
    byId("copy-curl").onclick = () => this.#copyCurl();
  }

  get isDrawing() {
    return this.#draft !== null;
  }

  setNetwork({ id, version, network, is_height_known_by_kind }, { keepEdits }) {
    const [own, before] = keepEdits && isSpatial(network) ? [this.#areas, areasOf(this.#network)] : [[], []];
    const selected = this.#area;
    this.#areas = mergedAreas(own, before, areasOf(network));
    this.#areaId = keepEdits ? selected?.id : undefined;
    this.#registered = { id, version, network };
    this.#network = network;
    this.#isHeightKnownByKind = is_height_known_by_kind;
    this.#answer = { allocations: {} };
    if (keepEdits || !this.#map.plane) return;
    byId("saved").textContent = "";
    const mostDbm = Math.max(totalDbm(network.rus, "max_power_dbm"), network.total_power_dbm ?? -Infinity);
    this.#budgetDbm = network.total_power_dbm;
    const leastDbm = Math.min(mostDbm - BUDGET_RANGE_DB, this.#budgetDbm ?? Infinity);
    Object.assign(byId("budget"), { min: Math.max(leastDbm, totalDbm(network.rus, "min_power_dbm")), max: mostDbm });
    byId("budget").value = this.#budgetDbm ?? mostDbm;
    this.#accuracyM = isSpatial(network) ? DRONE.accuracyM : FLAT_ACCURACY_M;
    this.#added = 0;
    this.#targets = [];
    while (this.#added < 3) this.#addSuggestedTarget();
  }

  setOpen(isOpen) {
    this.isOpen = isOpen && Boolean(this.#map.plane);
    this.#draft = null;
    byId("controls").hidden = !this.isOpen;
    if (!this.isOpen) return;
    this.#showAnswer();
    this.#changed();
  }

  /** A click on the open map: the next corner of an area that is being drawn, or else a new target. */
  place(point) {
    if (!this.isDrawing) {
      this.#addTarget(point);
      return this.#changed();
    }
    const isAt = (corner) => corner && Math.hypot(point.x - corner.x, point.y - corner.y) * this.#map.pixelsPerMetre < CLOSING_PX;
    if (isAt(this.#draft[0]) || isAt(this.#draft.at(-1))) return this.#draft.length >= 3 && this.endDrawing({ keep: true });
    this.#draft.push(point);
    this.#showEdits();
  }

  endDrawing({ keep }) {
    if (keep && this.#draft.length >= 3) {
      this.#areaId = unusedAreaId([...this.#areas, ...areasOf(this.#network)]);
      const heights = { min_height_m: this.#mastHeightM, max_height_m: this.#mastHeightM + DRONE.bandM, heights_above: this.#map.terrain ? "ground" : undefined };
      this.#areas.push({ id: this.#areaId, polygon: this.#draft.map(this.#map.plane.position), ...heights, kind: DRONE.kind });
    }
    this.#draft = null;
    this.#changed();
  }

  /** Here and below, `mark` is a target's `{id}`, or an area's `{area}` with perhaps a `corner`. */
  select(mark) {
    if (mark.id) this.#map.selectedId = mark.id;
    else this.#areaId = mark.area;
    this.#showEdits();
  }

  move(mark, moved) {
    const { project, position } = this.#map.plane;
    if (mark.id) {
      this.#map.selectedId = mark.id;
      Object.assign(this.#target, moved(this.#target));
    } else {
      this.#areaId = mark.area;
      byId("saved").textContent = "";
      this.#area.polygon[mark.corner] = position(moved(project(this.#area.polygon[mark.corner])));
    }
    this.#changed();
  }

  remove(mark) {
    const area = this.#areas.find(({ id }) => id === mark.area);
    if (mark.corner && area.polygon.length > 3) area.polygon.splice(mark.corner, 1);
    else this.#areas = this.#areas.filter((other) => other !== area);
    this.#targets = this.#targets.filter(({ id }) => id !== mark.id);
    this.#changed();
  }

  get #target() {
    return this.#targets.find(({ id }) => id === this.#map.selectedId) ?? this.#targets.at(-1);
  }

  get #area() {
    return this.#areas.find(({ id }) => id === this.#areaId) ?? this.#areas.at(-1);
  }

  /** The median. Without terrain, heights count from a level that the network chooses, which may be the sea's. */
  get #mastHeightM() {
    const heightsM = [...this.#map.masts.values()].map(({ ru }) => this.#map.heightOf(ru.position)).sort((a, b) => a - b);
    return Math.max(Math.round(heightsM[heightsM.length >> 1]), this.#map.terrain ? 0 : -Infinity);
  }

  get #nextHeightM() {
    if (this.#map.terrain && !isSpatial(this.#network)) return FLAT_HEIGHT_M;
    return this.#mastHeightM + HEIGHTS_ABOVE_MASTS_M[this.#added % HEIGHTS_ABOVE_MASTS_M.length];
  }

  /** The service lends the terrain, which is too large to send with every drag. */
  get #terrainQuery() {
    return this.#map.terrain ? `?${new URLSearchParams({ terrain_of: this.#registered.id })}` : "";
  }

  #addSuggestedTarget() {
    const area = this.#areas[this.#added % this.#areas.length];
    this.#addTarget(suggestedPlace(this.#map, { number: this.#added, others: this.#targets, area, heightM: this.#nextHeightM }));
  }

  #addTarget({ x, y, heightM = this.#nextHeightM, kind = DRONE.kind }) {
    this.#map.selectedId = `t${++this.#added}`;
    this.#targets.push({ id: this.#map.selectedId, x, y, heightM, kind });
  }

  #beginDrawing() {
    this.#draft = [];
    this.#showEdits();
    byId("map").focus({ preventScroll: true });
    byId("map").scrollIntoView({ block: "nearest" });
  }

  #request() {
    const objective = byId("objective").value;
    const targets = this.#targets.map(({ id, kind, heightM, ...point }) => {
      const height = this.#map.terrain ? { above_ground_m: heightM } : isSpatial(this.#network) && { height_m: heightM };
      const position = { ...this.#map.plane.position(point), ...height };
      if (!isSpatial(this.#network)) return { id, position, accuracy_m: objective === "min_error" ? undefined : this.#accuracyM };
      const vertical_accuracy_m = this.#isHeightKnownByKind[kind] ? undefined : this.#accuracyM;
      return { id, kind, position, accuracy_m: this.#accuracyM, vertical_accuracy_m };
    });
    const watch = isSpatial(this.#network) ? structuredClone(this.#areas) : this.#network.watch;
    return { network: { ...this.#network, total_power_dbm: this.#budgetDbm, watch }, targets, options: { objective } };
  }

  #changed() {
    byId("curl").hidden = true;
    this.#showEdits();
    this.#solve();
  }

  #solve = oneAtATime(async () => {
    clearTimeout(this.#retry);
    if (!this.isOpen) return;
    const network = this.#network;
    const request = this.#request();
    const answer = await call(`console/compare${this.#terrainQuery}`, request).catch((error) => error);
    if (network !== this.#network || !this.isOpen) return;
    const hasFailed = answer instanceof Error;
    if (answer.retryS) this.#retry = setTimeout(this.#solve, 1000 * answer.retryS);
    this.#answer = { request, allocations: hasFailed ? {} : answer };
    say(hasFailed ? answer.message : "");
    this.#showAnswer();
  });

  /** The tables are slow to fill for a large network, so they wait for an answer. */
  #showAnswer() {
    const { request, allocations } = this.#answer;
    showMethods(allocations, request?.options.objective ?? byId("objective").value);
    const allocation = allocations[chosenMethod()] ?? null;
    this.#showEdits();
    showPanels(this.#network, allocation, this.#targets);
    this.#carrier.show(allocation);
    this.#cover.follow(request?.network, request ? areasOf(request.network) : this.#areas, allocation, this.#terrainQuery);
  }

  #showEdits() {
    const dbm = this.#budgetDbm;
    const isInSpace = isSpatial(this.#network);
    const hasHeights = isInSpace || Boolean(this.#map.terrain);
    byId("budget-text").textContent = dbm === null ? "none" : `${dbm.toFixed(1)} dBm, ${watts(milliwatts(dbm) / 1000)}`;
    byId("accuracy-label").hidden = !isInSpace && byId("objective").value === "min_error";
    fill("accuracy", this.#accuracyM);
    byId("draw-area").hidden = byId("kind-label").hidden = !isInSpace;
    byId("target-height").min = this.#map.terrain ? 0 : -1e6;
    byId("draw-area").textContent = !this.isDrawing ? "Draw area" : this.#draft.length < 3 ? "Cancel" : "Finish";
    byId("hint").textContent = this.isDrawing
      ? "Click each corner, then the first again. Or pan with the arrows: Space sets a corner, Enter finishes."
      : "Click the map to add a target, and drag it. Or focus one: arrows move, Delete removes.";
    byId("target-fields").hidden = !hasHeights || !this.#target;
    byId("area-fields").hidden = byId("area-actions").hidden = !this.#area;
    this.#map.selectedId = hasHeights ? this.#target?.id : this.#map.selectedId;
    if (hasHeights) this.#fillFields();
    const { allocations } = this.#answer;
    this.#map.show({ targets: this.#targets, areas: this.#areas, draft: this.#draft, allocations, method: chosenMethod(), editable: true });
  }

  #fillFields() {
    const kinds = Object.keys(this.#isHeightKnownByKind);
    if (this.#target) {
      setOptions(byId("target-id"), this.#targets.map(({ id }) => id));
      setOptions(byId("target-kind"), kinds, inWords);
      fill("target-id", this.#target.id);
      fill("target-height", this.#target.heightM);
      fill("target-kind", this.#target.kind);
    }
    if (this.#area) {
      setOptions(byId("area-id"), this.#areas.map(({ id }) => id));
      setOptions(byId("area-kind"), this.#area.kind ? kinds : ["", ...kinds], (kind) => inWords(kind) || "as registered");
      fill("area-id", this.#area.id);
      fill("area-bottom", this.#area.min_height_m);
      fill("area-top", this.#area.max_height_m);
      fill("area-kind", this.#area.kind ?? "");
    }
  }

  async #saveArea() {
    byId("save-area").disabled = true;
    byId("saved").textContent = "";
    byId("saved").textContent = await saveArea(this.#area, this.#registered);
    byId("save-area").disabled = false;
  }

  #copyCurl() {
    const request = this.#request();
    request.options.method = chosenMethod();
    request.network.terrain = this.#map.terrain?.packed;
    copyAsCurl(request);
  }
}
