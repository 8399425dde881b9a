// The small panel of the operator's view that shows the shards.

import { call } from "./api.js";
import { byId, element } from "./dom.js";
import { counted } from "./format.js";

const EVERY_MS = 3_000;

let timer;

/** Show or hide the panel, as the view has it, and keep it fresh while it shows. */
export async function watchShards() {
  byId("shards").hidden = !byId("operator").checked;
  if (!document.hidden && !byId("shards").hidden) {
    try {
      show(await call("GET", "v1/cluster", { quiet: true }));
    } catch (error) {
      summarise(
        "down",
        error.status === 401 ? "API key needed" : "Cluster unreachable",
        error.message,
        [],
      );
    }
  }
  clearTimeout(timer);
  if (!byId("shards").hidden) timer = setTimeout(watchShards, EVERY_MS);
}

function show(cluster) {
  const rows = Array.from({ length: cluster.shards }, (_, shard) => row(cluster, shard));
  let summary = `${counted(cluster.shards, "shard")} · ${counted(cluster.offers, "offer")}`;
  if (!cluster.shards) summary = "No matcher runs";
  else if (!cluster.ready)
    summary = `${cluster.unserved.length} of ${counted(cluster.shards, "shard")} down`;
  summarise(cluster.ready ? "up" : "down", summary, `Map ${cluster.gateway_map}`, rows);
}

function row(cluster, shard) {
  const workers = cluster.workers.filter((w) => w.shard === shard && w.shards === cluster.shards);
  const ready = workers.filter((worker) => worker.ready);
  const state = cluster.unserved.includes(shard)
    ? workers.length
      ? "loading"
      : "down"
    : "serving";
  const offers = workers.length ? Math.max(...workers.map((w) => w.offers)).toLocaleString() : "–";
  const cells = [String(shard), state, `${ready.length} of ${workers.length}`, offers];
  return element(`tr.shard-${state}`, ...cells.map((cell) => element("td", cell)));
}

function summarise(light, summary, note, rows) {
  byId("shards-light").className = `light ${light}`;
  byId("shards-summary").textContent = summary;
  byId("shards-note").textContent = note;
  byId("shards-rows").replaceChildren(...rows);
}
