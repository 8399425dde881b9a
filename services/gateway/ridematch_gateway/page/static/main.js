// Starts the page, and shows what belongs to each of its tabs.

import { call } from "./api.js";
import { drawBackground } from "./background.js";
import { byId, errorBox, loading, showState } from "./dom.js";
import { showEditing } from "./editing.js";
import { nextEnd, watchEnds } from "./ends.js";
import { form, mode } from "./form.js";
import { openLink, saveLink } from "./link.js";
import { openMap } from "./map.js";
import { showOffer } from "./offer.js";
import { showOwnTrips, watchOwnTrips } from "./own_list.js";
import { clearSearch, search } from "./search.js";
import { settings } from "./settings.js";
import { watchShards } from "./shards.js";

const TABS = { find: search, offer: showOffer, trips: showOwnTrips };
const HINTS = { origin: "Click where you start", destination: "Click where you go" };

let shownMode;

function update() {
  if (mode() !== shownMode) clearSearch();
  shownMode = document.body.dataset.tab = mode();
  for (const part of document.querySelectorAll("[data-mode]")) {
    part.hidden = part.disabled = !part.dataset.mode.split(" ").includes(mode());
  }
  byId("hint").textContent = HINTS[nextEnd()] ?? "";
  byId("hint").hidden = !nextEnd() || form.hidden;
  byId("flex").disabled = !byId("time").value;
  const arrives = mode() === "find" && byId("wish").value === "arrive";
  byId("flex-name").textContent = arrives ? "Early by" : "Give or take";
  byId("comparing").hidden = !byId("operator").checked;
  showEditing();
  saveLink();
  watchShards();
  TABS[mode()]();
}

async function start() {
  showState(loading("Loading the map…"));
  try {
    Object.assign(settings, await call("GET", "page/settings"));
  } catch (error) {
    return showState(errorBox(error, start));
  }
  openMap();
  byId("walk").disabled = !settings.has_names;
  // Asks for the key at once. If that is declined, the first search asks again.
  if (settings.needs_key) await call("GET", "v1/offers?limit=1").catch(() => {});
  watchEnds(update, saveLink);
  // The fields of the two ends have no name, and report by themselves.
  addEventListener("change", ({ target }) => (target === form || target.name) && update(), true);
  openLink(location.search);
  if (!settings.tile_url) drawBackground();
  watchOwnTrips();
}

// Enter in a field stores nothing.
form.addEventListener("submit", (event) => event.preventDefault());
start();
