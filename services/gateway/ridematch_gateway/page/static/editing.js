// The note above the form while it changes one of one's own trips.

import { waitFor } from "./alternatives.js";
import { rebook } from "./booking.js";
import { actionButton, button, byId, element, stateBox } from "./dom.js";
import { mode, readyForm, request, revise } from "./form.js";
import { describeTrip } from "./link.js";
import { showOwnTrip } from "./news.js";
import { beingEdited } from "./own.js";

const KINDS = { find: ["ride", "request"], offer: ["offer"], trips: [] };
const TITLES = {
  ride: "You are changing a booking",
  request: "You are changing a search that waits",
  offer: "You are changing an offer",
};

const faults = element("div");
let shownId;

async function save(entry) {
  await readyForm();
  const trip = { request: request(), ...describeTrip() };
  if (entry.kind === "request") return waitFor(trip, entry.id);
  try {
    showOwnTrip(await rebook(entry, trip), "Your booking is changed");
  } catch (error) {
    revise({ edit: error.keptAs ?? entry.id });
    if (!beingEdited("ride")) byId("editing").append(faults);
    throw error;
  }
}

export function showEditing() {
  const entry = beingEdited(...KINDS[mode()]);
  if (!entry) byId("edit").value = "";
  faults.replaceChildren();
  // A field's change must not replace the button that is being pressed.
  if (entry?.id === shownId) return;
  shownId = entry?.id;
  if (!entry) return byId("editing").replaceChildren();
  const label = { ride: "Save, in the same car", request: "Save the search" }[entry.kind];
  const buttons = element(
    "div.buttons",
    label && actionButton(".primary", label, faults, () => save(entry)),
    button("", "Leave it as it is", () => showOwnTrip(entry.id)),
  );
  byId("editing").replaceChildren(stateBox("note", TITLES[entry.kind], buttons), faults);
}
