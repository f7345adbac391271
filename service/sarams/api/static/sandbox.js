// What-if allocations on a copy of the network.

import { byId, figure, metres, watts, worstError } from "./dom.js";
import { say, showPanels } from "./panels.js";
import { call, hasToken } from "./service.js";

const BUDGET_RANGE_DB = 40;

const milliwatts = (dbm) => (dbm === null ? 0 : 10 ** (dbm / 10));
const totalDbm = (rus, field) => 10 * Math.log10(rus.reduce((sum, ru) => sum + milliwatts(ru[field]), 0));

export class Sandbox {
  #map;
  #network;
  #targets = [];
  #allocations = {};
  #added = 0;
  #budgetDbm = null;
  #isSolving = false;
  #isStale = false;
  isOpen = false;

  constructor(map) {
    this.#map = map;
    byId("budget").oninput = () => {
      this.#budgetDbm = Math.ceil(byId("budget").valueAsNumber * 10) / 10;
      this.#changed();
    };
    byId("methods").onchange = () => this.#show();
    byId("add-target").onclick = () => map.focus(this.add(this.#suggestedPoint()));
    byId("clear-targets").onclick = () => this.#changed([]);
    byId("copy-curl").onclick = () => this.#copyCurl();
  }

  setNetwork(network, { keepTargets }) {
    this.#network = network;
    this.#allocations = {};
    if (keepTargets || !this.#map.plane) return;
    const mostDbm = Math.max(totalDbm(network.rus, "max_power_dbm"), network.total_power_dbm ?? -Infinity);
    this.#budgetDbm = network.total_power_dbm;
    const leastDbm = Math.min(mostDbm - BUDGET_RANGE_DB, this.#budgetDbm ?? Infinity);
    Object.assign(byId("budget"), { min: Math.max(leastDbm, totalDbm(network.rus, "min_power_dbm")), max: mostDbm });
    byId("budget").value = this.#budgetDbm ?? mostDbm;
    this.#added = 0;
    this.#targets = [1, 2, 3].map(() => ({ ...this.#suggestedPoint(), id: `t${++this.#added}` }));
  }

  setOpen(isOpen) {
    this.isOpen = isOpen && Boolean(this.#map.plane);
    byId("controls").hidden = !this.isOpen;
    if (this.isOpen) this.#changed();
  }

  add(point) {
    const id = `t${++this.#added}`;
    this.#changed([...this.#targets, { ...point, id }]);
    return id;
  }

  move(id, moved) {
    this.#changed(this.#targets.map((target) => (target.id === id ? { ...moved(target), id } : target)));
  }

  remove(id) {
    this.#changed(this.#targets.filter((target) => target.id !== id));
  }

  /** Among the masts near one that is picked afresh each time, since the middle of the map may be empty. */
  #suggestedPoint() {
    const masts = [...this.#map.masts.values()];
    const anchor = masts[Math.floor(((this.#added * 0.382 + 0.1) % 1) * masts.length)];
    const distance = (mast) => Math.hypot(mast.x - anchor.x, mast.y - anchor.y);
    const near = masts.sort((a, b) => distance(a) - distance(b)).slice(0, 12);
    const pull = 0.25 + ((this.#added * 0.618) % 1) * 0.3;
    const blend = (axis) => pull * anchor[axis] + ((1 - pull) * near.reduce((sum, mast) => sum + mast[axis], 0)) / near.length;
    return { x: blend("x"), y: blend("y") };
  }

  #request() {
    const targets = this.#targets.map((target) => ({ id: target.id, position: this.#map.plane.position(target) }));
    return { network: { ...this.#network, total_power_dbm: this.#budgetDbm }, targets };
  }

  /** One request is under way at a time, and the next takes whatever is newest by then. */
  async #changed(targets = this.#targets) {
    this.#targets = targets;
    this.#isStale = true;
    byId("curl").hidden = true;
    this.#show();
    if (this.#isSolving) return;
    this.#isSolving = true;
    while (this.#isStale && this.isOpen) {
      this.#isStale = false;
      const network = this.#network;
      const answer = await call("console/compare", this.#request()).catch((error) => error);
      if (network !== this.#network || !this.isOpen) continue;
      this.#allocations = answer instanceof Error ? {} : answer;
      say(answer instanceof Error ? answer.message : "");
      this.#show();
    }
    this.#isSolving = false;
  }

  #method = () => document.querySelector("[name=method]:checked").value;

  #show() {
    const [allocations, method, dbm] = [this.#allocations, this.#method(), this.#budgetDbm];
    byId("budget-text").textContent = dbm === null ? "none" : `${dbm.toFixed(1)} dBm, ${watts(milliwatts(dbm) / 1000)}`;
    this.#map.show({ targets: this.#targets, allocations, method, editable: true });
    showPanels(this.#network, allocations[method] ?? null);
    for (const card of byId("methods").querySelectorAll("label")) {
      const own = allocations[card.dataset.method];
      const errorM = own ? worstError(own) : null;
      card.querySelector("b").textContent = metres(errorM);
      const excess = errorM && Math.round(100 * (errorM / worstError(allocations.exact) - 1));
      const note = own === allocations.exact ? own?.status : `${excess < 0 ? "" : "+"}${figure(excess ?? 0)}% error`;
      card.querySelector("small").textContent = errorM ? note : "";
    }
  }

  #copyCurl() {
    const request = { ...this.#request(), options: { method: this.#method() } };
    const body = JSON.stringify(request, (_, value) => value ?? undefined);
    const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
    const token = hasToken() ? ' -H "Authorization: Bearer $SARAMS_TOKEN"' : "";
    // The body goes through standard input: a large network is too long for one argument.
    const command = `printf %s ${quoted(body)} | curl${token} --json @- ${quoted(new URL("allocate", location).href)}`;
    // The clipboard needs a secure page, so the command is shown as well.
    Object.assign(byId("curl"), { value: command, hidden: false }).select();
    navigator.clipboard?.writeText(command).catch(() => {});
  }
}
