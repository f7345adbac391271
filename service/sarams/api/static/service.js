// Calls to the service. The token is kept for this tab only.

import { byId } from "./dom.js";

let asking = null;

export const hasToken = () => sessionStorage.getItem("token") !== null;

function askForToken() {
  asking ??= new Promise((resolve) => {
    byId("token-note").textContent = hasToken() ? "That token was not accepted." : "It is the value of SARAMS_TOKEN.";
    byId("token-dialog").onclose = () => {
      const token = byId("token").value.trim();
      if (/^[!-~]+$/.test(token)) sessionStorage.setItem("token", token);
      byId("token").value = "";
      asking = null;
      resolve();
    };
    byId("token-dialog").showModal();
  });
  return asking;
}

/** The JSON answer. A problem document's detail becomes the error's message, and Retry-After its `retryS`. */
export async function call(path, body) {
  for (;;) {
    const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem("token")}` } : {};
    const request = body ? { method: "POST", headers, body: JSON.stringify(body) } : { headers };
    const response = await fetch(path, { ...request, cache: "no-store" }).catch(() => {
      throw new Error("The service is not answering.");
    });
    if (response.status === 401) await askForToken();
    else if (response.ok) return response.json();
    else {
      const { detail = `The service answered ${response.status}.` } = await response.json().catch(() => ({}));
      throw Object.assign(new Error(detail), { retryS: Number(response.headers.get("Retry-After")) });
    }
  }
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
