// Offering a ride, and changing an offer.

import { newId, offerPath } from "./api.js";
import { actionButton, byId, element } from "./dom.js";
import { offer, readyForm } from "./form.js";
import { describeTrip } from "./link.js";
import { showOwnTrip } from "./news.js";
import { beingEdited, ownTrips, storeTrip } from "./own.js";

const faults = element("div");
const control = actionButton(".primary", "", faults, post);

/** One driver cannot make two trips between the same places at the same time. */
function sameTrip(link) {
  const key = (text) => String(["from", "to", "time"].map((n) => new URLSearchParams(text).get(n)));
  return ownTrips().find((entry) => entry.kind === "offer" && key(entry.link) === key(link));
}

async function post() {
  await readyForm();
  const [body, trip] = [offer(), describeTrip()];
  if (body.repeat && !body.departure) {
    throw new Error("A repeating offer needs a time, which gives its first day and its hour.");
  }
  const earlier = beingEdited("offer") ?? sameTrip(trip.link);
  const id = earlier?.id ?? newId("offer");
  await storeTrip({ id, kind: "offer", path: offerPath(id), ...trip }, body);
  showOwnTrip(id, earlier ? "Your offer is saved" : "Your offer is posted");
}

export function showOffer() {
  faults.replaceChildren();
  control.textContent = beingEdited("offer") ? "Save this offer" : "Post this offer";
  if (!control.isConnected) byId("posting").append(faults, control);
}
