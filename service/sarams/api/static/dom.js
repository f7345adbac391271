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

export const figure = (value, digits = 3) => value.toLocaleString("en", { maximumSignificantDigits: digits });

export function metres(value) {
  if (value === null) return "–";
  if (value >= 1000) return `${figure(value / 1000)} km`;
  if (value >= 1) return `${figure(value)} m`;
  return value >= 0.01 ? `${figure(value * 100)} cm` : `${figure(value * 1000)} mm`;
}

export const watts = (value) => (value >= 0.9995 ? `${figure(value)} W` : `${figure(value * 1000)} mW`);

export const worstError = (allocation) => allocation.worst_speb_m2 && Math.sqrt(allocation.worst_speb_m2);

/** One colour for each DU. The golden angle keeps neighbours in the list apart. */
export function duColours(network) {
  const ids = new Set([...network.dus.map((du) => du.id), ...network.rus.map((ru) => ru.du)]);
  return new Map([...ids].map((id, index) => [id, `oklch(0.62 0.13 ${(165 + 137.5 * index) % 360})`]));
}
