// Starts the page, and switches between finding a ride and offering one.

import { call } from "./api.js";
import { byId, element, errorBox, showState } from "./dom.js";
import { openMap, redrawRoads } from "./map.js";
import { clearOffer, postOffer, startOffer } from "./offer.js";
import { clearSearch, search } from "./search.js";
import { settings } from "./settings.js";
import { watchShards } from "./shards.js";
import { nextEnd, watchTrip } from "./trip.js";

const MODES = {
  find: { origin: "Pickup", destination: "Drop-off", update: search, submit: search },
  offer: { origin: "Start", destination: "Destination", update: startOffer, submit: postOffer },
};

const modeName = () => document.querySelector("[name=mode]:checked").value;

function update() {
  const mode = MODES[modeName()];
  const end = nextEnd();
  byId("hint").hidden = !end;
  if (end) byId("hint").textContent = `Click the ${mode[end].toLowerCase()}`;
  byId("flex").disabled = !byId("departure").value;
  mode.update();
}

function switchMode() {
  for (const part of document.querySelectorAll("[data-mode]")) {
    part.hidden = part.disabled = part.dataset.mode !== modeName();
  }
  for (const end of ["origin", "destination"]) {
    byId(`${end}-name`).textContent = MODES[modeName()][end];
  }
  clearSearch();
  clearOffer();
  update();
}

async function start() {
  showState(element("p.summary.loading", "Loading the map…"));
  try {
    Object.assign(settings, await call("GET", "page/settings"));
  } catch (error) {
    return showState(errorBox(error, start));
  }
  openMap();
  watchTrip(update);
  byId("modes").addEventListener("change", switchMode);
  byId("epsilon").addEventListener("input", update);
  byId("compare").addEventListener("change", update);
  byId("trip").addEventListener("submit", () => MODES[modeName()].submit());
  switchMode();
  // Asks for the key at once. If that is declined, the first search asks again.
  if (settings.needs_key) await call("GET", "v1/cluster").then(redrawRoads, () => {});
  watchShards();
}

byId("trip").addEventListener("submit", (event) => event.preventDefault());
start();
