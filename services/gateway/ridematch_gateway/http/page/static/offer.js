// Offering a ride.

import { call, newId, offerPath, quote } from "./api.js";
import { button, byId, element, errorBox, latest, showState, stateBox } from "./dom.js";
import * as format from "./format.js";
import { drawRoute, frame } from "./map.js";
import { trip, typingFault } from "./trip.js";

const nextSignal = latest();
// Kept until the trip changes, so that posting again replaces the offer instead of doubling it.
let id;

export function clearOffer() {
  nextSignal();
  id = newId("offer");
  drawRoute("direct", null);
}

export function startOffer() {
  clearOffer();
  const text =
    "Click where you start and where you are going. Riders will find you by your detour.";
  const title = trip() ? "Ready to post" : "Where are you driving?";
  const invitation = stateBox("empty.invitation", title, element("p", text));
  showState(typingFault() ? stateBox("error", typingFault()) : invitation);
}

export async function postOffer() {
  if (!trip()) return showState(stateBox("error", "Choose a start and a destination first."));
  const signal = nextSignal();
  const alias = byId("alias").value.trim();
  const body = {
    ...trip(),
    seats: byId("seats").valueAsNumber,
    cost_per_hour: byId("cost").value ? byId("cost").valueAsNumber : null,
    data: alias ? { alias } : null,
  };
  showState(element("p.summary.loading", "Posting…"));
  try {
    const offer = await call("PUT", offerPath(id), { body });
    if (signal.aborted) return;
    const drive = format.duration(offer.stops.at(-1).after_s);
    const text = element("p", `A drive of ${drive}, stored as ${offer.id}.`);
    showState(stateBox("done", "Your offer is posted", text, button("", "Withdraw it", withdraw)));
    await showRoute(offer, signal);
  } catch (error) {
    if (!signal.aborted) showState(errorBox(error, postOffer));
  }
}

/** The offer is stored by now, so a failure here costs only the drawing. */
async function showRoute({ id, origin, destination }, signal) {
  const answer = await quote(id, { origin, destination }, signal).catch(() => null);
  if (answer && !signal.aborted) {
    drawRoute("direct", answer.route);
    frame([origin, destination]);
  }
}

async function withdraw() {
  try {
    await call("DELETE", offerPath(id));
    clearOffer();
    showState(stateBox("done", "The offer is withdrawn"));
  } catch (error) {
    showState(errorBox(error, withdraw));
  }
}
