// The sandbox's request, as a command.

import { byId, download } from "./dom.js";
import { hasToken } from "./service.js";

const FILE = "sarams-report.json";

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

export function copyAsCurl(request) {
  const body = JSON.stringify(request, (_, value) => value ?? undefined);
  const token = hasToken() ? ' -H "Authorization: Bearer $SARAMS_TOKEN"' : "";
  const curl = (source) => `curl${token} --json @${source} ${quoted(new URL("allocate", location).href)}`;
  // A large network is too long for one argument, and a terrain too long to paste.
  const command = request.network.terrain ? curl(FILE) : `printf %s ${quoted(body)} | ${curl("-")}`;
  if (request.network.terrain) download(FILE, body);
  // The clipboard needs a secure page, so the command is shown as well.
  Object.assign(byId("curl"), { value: command, hidden: false }).select();
  navigator.clipboard?.writeText(command).catch(() => {});
}
