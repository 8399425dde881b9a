// The chosen offer: its two routes, its figures, and booking a seat.

import { call, newId, offerPath, quote } from "./api.js";
import { button, element, errorBox, latest, stateBox } from "./dom.js";
import * as format from "./format.js";
import { drawRoute, frame } from "./map.js";

const nextSignal = latest();
// Seats booked from this page, by offer and trip, so that reopening an offer does not book twice.
const seats = new Map();
let open = null;

export function closeChoice() {
  nextSignal();
  if (open) {
    open.firstChild.ariaExpanded = false;
    open.lastChild.remove();
    open = null;
  }
  drawRoute("direct", null);
  drawRoute("shared", null);
}

/** Unfold a list item. To `reveal` it also moves the map and the list to show all of it. */
export async function openChoice(item, request, offerId, { reveal = false } = {}) {
  closeChoice();
  const signal = nextSignal();
  const body = element("div.choice", element("p.summary.loading", "Finding the routes…"));
  open = item;
  item.firstChild.ariaExpanded = true;
  item.append(body);
  try {
    const seat = seatFor(offerId, request);
    const answer = seat.booking ? seat.quote : await quote(offerId, request, signal);
    if (signal.aborted) return;
    seat.quote = answer;
    drawRoute("shared", answer.route_with_rider);
    drawRoute("direct", answer.route);
    const actions = element("div.actions");
    body.replaceChildren(figures(answer, request), actions);
    if (answer.fits) showSeat(actions, seat);
    else actions.append(stateBox("warning", "This offer no longer fits", reasons(answer)));
    if (reveal) {
      frame([request.origin, request.destination], { tightly: true });
      item.scrollIntoView({ block: "nearest" });
    }
  } catch (error) {
    const retry = () => openChoice(item, request, offerId, { reveal });
    if (!signal.aborted) body.replaceChildren(errorBox(error, retry));
  }
}

export function reasons(answer) {
  return element("ul", ...answer.reasons.map((reason) => element("li", reason.message)));
}

function figures({ route, route_with_rider: shared, match, ...answer }, request) {
  const way = (seconds, metres) => `${format.duration(seconds)} · ${format.distance(metres)}`;
  const at = (moment) => moment && format.time(moment, request.departure);
  const rows = [
    ["Driver's route", way(route.duration_s, route.distance_m)],
    ["With you", shared && way(shared.duration_s, shared.distance_m)],
    ["Detour", shared && way(answer.detour_s, answer.detour_m)],
    ["Driver leaves", at(match?.leave_at)],
    ["Pickup", at(match?.pickup_at)],
    ["Drop-off", at(match?.dropoff_at)],
    ["Your price", typeof match?.price === "number" && format.price(match.price)],
  ];
  const known = rows.filter(([, value]) => value);
  return element(
    "dl",
    ...known.flatMap(([name, value]) => [element("dt", name), element("dd", value)]),
  );
}

function seatFor(offerId, request) {
  const key = JSON.stringify([offerId, request.origin, request.destination, request.departure]);
  if (!seats.has(key)) seats.set(key, { offerId, id: newId("rider"), booking: null });
  return Object.assign(seats.get(key), { request });
}

/** A seat keeps its id until it is cancelled, so a call that is sent twice books once. */
function showSeat(actions, seat, note = "") {
  const path = `${offerPath(seat.offerId)}/bookings/${seat.id}`;
  const book = async () => {
    // Without a time, the rider takes the trip that was shown.
    const departure = seat.request.departure ?? seat.quote.match.pickup_at;
    seat.booking = await call("PUT", path, { body: { ...seat.request, departure } });
  };
  const cancel = async () => {
    await call("DELETE", path);
    Object.assign(seat, { id: newId("rider"), booking: null });
    return stateBox("done", "The booking is cancelled");
  };
  const act = (change) => async () => {
    control.disabled = true;
    showSeat(actions, seat, await change().catch(errorBox));
    actions.querySelector("button").focus();
  };
  const control = seat.booking
    ? button("", "Cancel the booking", act(cancel))
    : button(".primary", "Book a seat", act(book));
  const booked =
    seat.booking && stateBox("done", "Your seat is booked", element("p", `Booking ${seat.id}`));
  const free = seat.quote.match.seats_free - (seat.booking ? 1 : 0);
  actions.closest("li")?.querySelector(".seats").replaceChildren(format.counted(free, "seat"));
  actions.role = "status";
  actions.replaceChildren(...[booked, note, control].filter(Boolean));
}
