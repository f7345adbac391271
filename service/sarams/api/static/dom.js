// Elements and figures. Text only ever enters the page as text nodes, so an id cannot become markup.

export const byId = (id) => document.getElementById(id);

function filled(element, { colour, width, ...attributes }, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (colour) element.style.color = colour;
  if (width) element.style.width = width;
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}

export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export const figure = (value, digits = 3) => value.toLocaleString("en", { maximumSignificantDigits: digits });

export function metres(value) {
  if (value === null) return "–";
  if (value >= 1000) return `${figure(value / 1000)} km`;
  if (value >= 1) return `${figure(value)} m`;
  return value >= 0.01 ? `${figure(value * 100)} cm` : `${figure(value * 1000)} mm`;
}

export const watts = (value) => (value >= 0.9995 ? `${figure(value)} W` : `${figure(value * 1000)} mW`);

export const percent = (share, digits = 3) => `${figure(100 * share, digits)}%`;

/** An area with a hole never reads 100%. */
export const coverPercent = (share) => (share < 1 ? `${Math.min(100 * share, 99.9).toFixed(1)}%` : "100%");

/** A name from the API, such as "du_compute" or "small_uav", in words. */
export const inWords = (name) => name.replaceAll("_", " ").replace(/\b([rd]u|uav|agv|bcd|epre)\b/, (short) => short.toUpperCase());

/** Leaves the menu alone if it has these options already, since it may be open. */
export function setOptions(select, values, textOf = (value) => value) {
  if (JSON.stringify(values) === JSON.stringify([...select.options].map((option) => option.value))) return;
  select.replaceChildren(...values.map((value) => html("option", { value }, textOf(value))));
}

/** The golden angle keeps neighbours in the list apart. */
function duHues(network) {
  const ids = new Set([...network.dus.map((du) => du.id), ...network.rus.map((ru) => ru.du)]);
  return new Map([...ids].map((id, index) => [id, (165 + 137.5 * index) % 360]));
}

export const duColours = (network) => new Map([...duHues(network)].map(([id, hue]) => [id, `oklch(0.62 0.13 ${hue})`]));

/** Three shades of the DU's colour, and for its further RUs, of other hues. */
export function ruColours(network) {
  const hues = duHues(network);
  const counts = new Map();
  return new Map(
    network.rus.map(({ id, du }) => {
      const index = counts.get(du) ?? 0;
      counts.set(du, index + 1);
      return [id, `oklch(${[0.62, 0.73, 0.84][index % 3]} 0.13 ${hues.get(du) + 53 * Math.floor(index / 3)})`];
    }),
  );
}

/** The largest of 1, 2, 5, 10, 20, … that is at most `value`. */
export function roundDown(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * [5, 2, 1].find((step) => step * decade <= value * (1 + 1e-9));
}
