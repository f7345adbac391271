// Calls to the service. The token is kept for this tab only.

import { byId } from "./dom.js";

let asking = null;

export const hasToken = () => sessionStorage.getItem("token") !== null;

/** Null if the user gives none. */
function askForToken(note) {
  asking ??= new Promise((resolve) => {
    byId("token-note").textContent = note;
    byId("token-dialog").returnValue = "";
    byId("token-dialog").onclose = () => {
      const token = byId("token").value.trim();
      byId("token").value = "";
      asking = null;
      resolve(byId("token-dialog").returnValue && /^[!-~]+$/.test(token) ? token : null);
    };
    byId("token-dialog").showModal();
  });
  return asking;
}

function send(path, { headers, ...request }, token = sessionStorage.getItem("token")) {
  const authorization = token && { Authorization: `Bearer ${token}` };
  return fetch(path, { ...request, headers: { ...headers, ...authorization }, cache: "no-store" }).catch(() => {
    throw new Error("The service is not answering.");
  });
}

/** A problem document's detail becomes the error's message, and Retry-After its `retryS`. */
async function errorOf(response) {
  const { detail = `The service answered ${response.status}.` } = await response.json().catch(() => ({}));
  return Object.assign(new Error(detail), { status: response.status, retryS: Number(response.headers.get("Retry-After")) });
}

/** The JSON answer. */
export async function call(path, body) {
  for (;;) {
    const response = await send(path, body ? { method: "POST", body: JSON.stringify(body) } : {});
    if (response.ok) return response.json();
    if (response.status !== 401) throw await errorOf(response);
    const token = await askForToken(hasToken() ? "That token was not accepted." : "It is the value of SARAMS_TOKEN.");
    if (token) sessionStorage.setItem("token", token);
  }
}

/** A PATCH, if the resource still has this ETag. An admin token that it asks for is used once, and not kept. */
export async function change(path, body, etag) {
  const request = { method: "PATCH", headers: { "If-Match": etag }, body: JSON.stringify(body) };
  let response = await send(path, request);
  const token = [401, 403].includes(response.status) && (await askForToken("Changing a network needs the value of SARAMS_ADMIN_TOKEN. Escape cancels."));
  if (token) response = await send(path, request, token);
  if (!response.ok) throw await errorOf(response);
  await response.body.cancel(); // it repeats the terrain
}

/** Wraps an async job so that one run is under way at a time. Calls made meanwhile become one more run. */
export function oneAtATime(job) {
  let isRunning = false;
  let isWanted = false;
  return async () => {
    isWanted = true;
    if (isRunning) return;
    isRunning = true;
    try {
      while (isWanted) {
        isWanted = false;
        await job();
      }
    } finally {
      isRunning = false;
    }
  };
}
