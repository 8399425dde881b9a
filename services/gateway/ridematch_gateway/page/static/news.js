// Going over to the list of one's own trips, with word of what has just been done.

import { revise } from "./form.js";

let pending = {};

export function showOwnTrip(id, message) {
  pending = { id, message };
  revise({ mode: "trips", edit: "" });
}

/** The `id` of the trip to show and the `message` about it, once. */
export function takeNews() {
  const news = pending;
  pending = {};
  return news;
}
