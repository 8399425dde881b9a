// Calls to the gateway. A refusal for want of the key asks the user for it, and tries again.

import { byId } from "./dom.js";

const KEY_ITEM = "ridematch-api-key";
const TIMEOUT_MS = 30_000;
const PLACE_NAMES = { origin: "Place A", destination: "Place B" };

let key = sessionStorage.getItem(KEY_ITEM);
let asking = null;

class GatewayError extends Error {
  constructor(message, status = 0) {
    super(message);
    this.status = status;
    this.isInputFault = status === 400 || status === 422;
  }
}

function askForKey() {
  asking ??= new Promise((resolve) => {
    const dialog = byId("key-dialog");
    const closed = () => {
      const given = dialog.returnValue === "given";
      if (given) sessionStorage.setItem(KEY_ITEM, (key = byId("key").value.trim()));
      byId("key").value = dialog.returnValue = "";
      asking = null;
      resolve(given);
    };
    byId("key-refused").hidden = !key;
    dialog.addEventListener("close", closed, { once: true });
    dialog.showModal();
  });
  return asking;
}

async function send(method, path, body, signal) {
  const headers = {};
  if (key) headers.Authorization = `Bearer ${key}`;
  if (body) headers["Content-Type"] = "application/json";
  const signals = [AbortSignal.timeout(TIMEOUT_MS), signal].filter(Boolean);
  try {
    const options = { method, headers, body: JSON.stringify(body) };
    const response = await fetch(path, { ...options, signal: AbortSignal.any(signals) });
    return { status: response.status, text: await response.text() };
  } catch {
    throw new GatewayError("The gateway does not answer.");
  }
}

function explain(status, text) {
  try {
    const detail = JSON.parse(text).detail.replace(
      /^(origin|destination)\b/,
      (f) => PLACE_NAMES[f],
    );
    return detail[0].toUpperCase() + detail.slice(1);
  } catch {
    return `The gateway answered with status ${status}.`;
  }
}

/** The decoded answer. A `quiet` call never opens the key's dialog. */
export async function call(method, path, { body, signal, quiet = false } = {}) {
  for (;;) {
    const tried = key;
    const { status, text } = await send(method, path, body, signal);
    if (status === 200) return JSON.parse(text);
    if (status !== 401) throw new GatewayError(explain(status, text), status);
    if (tried === key && (quiet || !(await askForKey()))) {
      throw new GatewayError("The API key is needed.", status);
    }
  }
}

export const offerPath = (id) => `v1/offers/${encodeURIComponent(id)}`;

export function quote(offerId, request, signal) {
  return call("POST", `${offerPath(offerId)}/quote`, { body: request, signal });
}

/** An id that nobody else has. */
export function newId(prefix) {
  const bytes = crypto.getRandomValues(new Uint8Array(6));
  return `${prefix}-${Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("")}`;
}
