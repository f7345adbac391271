// Follows the chosen network, and shows either its latest allocation or the sandbox.

import { readAddress, writeAddress } from "./address.js";
import { CarrierChart } from "./carrier.js";
import { Cover } from "./cover.js";
import { byId, setOptions } from "./dom.js";
import { listen } from "./gestures.js";
import { SiteMap } from "./map.js";
import { areasOf, isSpatialByModel } from "./model.js";
import { Trails } from "./motion.js";
import { say, showPanels } from "./panels.js";
import { crossing } from "./plane.js";
import { Sandbox } from "./sandbox.js";
import { call } from "./service.js";
import { Terrain } from "./terrain.js";

const POLL_MS = 1000;
/** Browsers limit how often a page may rewrite its address. */
const ADDRESS_REST_MS = 200;

const map = new SiteMap();
const cover = new Cover(map);
const carrier = new CarrierChart();
const trails = new Trails();
const sandbox = new Sandbox(map, cover, carrier);
let current = { id: null, version: null, network: null };
/** What the address asked for, until the first network is shown. */
let linked = readAddress();
let addressTimer;
let shownAnswer;
let turn = Promise.resolve();

const wantsSandbox = () => document.querySelector("[name=view]:checked").value === "sandbox";

function keepAddress() {
  if (current.id !== null && !linked) writeAddress({ networkId: current.id, isSandbox: wantsSandbox(), place: map.place });
}

function followLink({ networkId, place }) {
  if (networkId !== null && networkId !== current.id) byId("missing").textContent = `The link's network, ${networkId}, is not registered.`;
  else if (place) map.place = place;
}

function listNetworks(ids) {
  const select = byId("network");
  const chosen = [select.value, linked?.networkId, "default", ids[0]].find((id) => ids.includes(id));
  setOptions(select, ids);
  if (select.value !== chosen) select.value = chosen;
}

function ageText(seconds) {
  if (seconds < 90) return `${seconds < 10 ? seconds.toFixed(1) : Math.round(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

function showLive(latest) {
  const interval = latest?.allocation.interval ?? null;
  const outdated = latest && latest.allocation.network_version !== current.version ? ", before the network changed" : "";
  byId("age").textContent = latest ? `${interval === null ? "Allocated" : `Interval ${interval},`} ${ageText(latest.age_s)} ago${outdated}` : "";
  const invitation = map.plane ? "Post a report to /allocate, or try the sandbox." : "Post a report to /allocate.";
  if (wantsSandbox()) say("The sandbox needs RUs with a position, and this network has none.");
  else say(latest ? "" : `This replica has served no allocation for the network yet. ${invitation}`);
  if (shownAnswer === (latest?.served_at_s ?? null)) return;
  shownAnswer = latest?.served_at_s ?? null;
  const placed = (map.plane && latest ? latest.targets : []).flatMap(({ id, kind, position, velocity, detections }) => {
    const point = position ? map.plane.project(position) : crossing(detections, map.masts);
    return point && Number.isFinite(point.x) ? [{ id, kind, velocity, heightM: position ? map.heightOf(position) : position, ...point }] : [];
  });
  const targets = trails.extend(placed, performance.now() / 1000 - (latest?.age_s ?? 0));
  const method = latest?.allocation.method ?? "exact";
  const areas = map.plane ? areasOf(current.network) : [];
  map.show({ targets, areas, allocations: latest ? { [method]: latest.allocation } : {}, method, editable: false });
  showPanels(current.network, latest?.allocation ?? null, targets);
  carrier.show(outdated ? null : latest?.allocation);
  cover.follow(current.id, areas, outdated ? null : latest?.allocation);
}

async function refresh() {
  const known = current.id === byId("network").value ? current.version : 0;
  const query = { id: byId("network").value || (linked?.networkId ?? ""), known_version: known ?? 0, known_terrain: map.terrain?.digest ?? "" };
  const view = await call(`console/view?${new URLSearchParams(query)}`);
  listNetworks(view.network_ids);
  byId("board").hidden = byId("tables").hidden = view.id === null;
  if (view.id === null) byId("carrier-card").hidden = true;
  if (view.id === null) return say("No network is registered. Start the service with --demo, or PUT one to /networks/{id}.");
  if (view.id !== byId("network").value) return refresh();
  if (view.network) {
    const terrain = view.terrain ? await Terrain.decode(view.terrain, view.terrain_digest) : view.terrain_digest && map.terrain;
    // Another terrain brings another plane, and heights that mean something else.
    const isSame = view.id === current.id && map.masts.size > 0 && terrain === map.terrain;
    current = view;
    Object.assign(isSpatialByModel, view.is_spatial_by_model);
    map.setNetwork(view.network, { terrain, basemap: view.basemap, viewsDeg: view.views_deg, keepView: isSame });
    carrier.setNetwork(view.network, view.carrier_prbs);
    sandbox.setNetwork(view, { keepEdits: isSame });
    if (linked) followLink(linked);
    linked = null;
  }
  keepAddress();
  if (view.network || sandbox.isOpen !== (wantsSandbox() && Boolean(map.plane))) {
    shownAnswer = undefined;
    cover.forget();
    trails.forget();
    sandbox.setOpen(wantsSandbox());
  }
  if (sandbox.isOpen) byId("age").textContent = "";
  else showLive(view.latest);
}

/** Refreshes take turns, so that a slow answer never overwrites a newer one. */
const refreshInTurn = () => (turn = turn.then(refresh).catch((error) => say(error.message)));

listen(map, sandbox);
if (linked.isSandbox) document.querySelector("[name=view][value=sandbox]").checked = true;
map.onMove = () => {
  clearTimeout(addressTimer);
  addressTimer = setTimeout(keepAddress, ADDRESS_REST_MS);
};
document.querySelector("header").addEventListener("change", () => {
  byId("missing").textContent = "";
  refreshInTurn();
});
for (;;) {
  if (!document.hidden) await refreshInTurn();
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
