// Each kind of one's own trip: what to ask the gateway, what to show of it, and how to draw it.

import { asJourneys, call, quote } from "./api.js";
import { priceOf, ridesOf } from "./booking.js";
import { element, stateBox } from "./dom.js";
import * as format from "./format.js";
import { drawWays, findWays, itinerary } from "./itinerary.js";
import { rideList } from "./rides.js";
import { OWN_WAYS, drawRoutes, drawStops, frame } from "./routes.js";

const get = (path) => call("GET", path, { quiet: true });
const facts = (...parts) => element("p.small", parts.filter(Boolean).join(" · "));
export const ends = ({ names }) =>
  element("p", element("bdi", names[0]), " → ", element("bdi", names[1]));

const ride = {
  title: "Booked ride",
  mode: "find",
  cancel: ["Cancel the booking", "The booking is cancelled"],
  gone: "This ride is over, or the driver has withdrawn it.",
  fetch: (entry) => get(entry.path),
  show(entry, stored) {
    const rides = ridesOf(stored);
    const [first, price] = [rides[0], priceOf(rides)];
    const drivers = rides.map((r) => entry.drivers.find((d) => d.offer_id === r.offer_id));
    // A journey that has lost a ride begins or ends at the change.
    const names = [
      drivers[0] === entry.drivers[0] ? entry.names[0] : first.pickup_name,
      drivers.at(-1) === entry.drivers.at(-1) ? entry.names[1] : first.dropoff_name,
    ];
    return [
      facts(
        first.pickup_at ? format.day(first.pickup_at) : "Any time",
        format.counted(first.request.seats, "seat"),
        price !== null && format.price(price),
      ),
      stored.status === "broken" &&
        stateBox("warning", "The two cars no longer connect. Change or cancel this booking."),
      itinerary(names, rides, drivers),
    ];
  },
  async draw(stored, signal) {
    const [{ request }] = ridesOf(stored);
    const ways = await findWays(request, ridesOf(stored), signal);
    if (signal.aborted) return;
    drawWays(ways);
    frame([request.origin, request.destination], OWN_WAYS, { tightly: true });
  },
};

function schedule({ departure, repeat }) {
  if (!repeat) return departure ? format.time(departure) : "Any time";
  const days = repeat.weekdays.map((day) => day[0].toUpperCase() + day.slice(1)).join(", ");
  const until = repeat.until ? ` until ${format.day(`${repeat.until}T12:00`)}` : "";
  return `${days} at ${format.clock(departure)}${until}`;
}

function rider({ request, pickup_at, pickup_name }) {
  const pickup = [pickup_at && format.time(pickup_at), pickup_name].filter(Boolean).join(", ");
  return element("li", `${format.counted(request.seats, "seat")} booked${pickup && `: ${pickup}`}`);
}

const offer = {
  title: "Your offer",
  mode: "offer",
  cancel: ["Withdraw the offer", "The offer is withdrawn"],
  gone: "This trip is over, or was removed.",
  fetch: (entry) => get(entry.path),
  warning: ({ bookings }) =>
    bookings.length && `This cancels ${format.counted(bookings.length, "booking")}. Go on?`,
  show: (entry, stored) => [
    facts(schedule(stored), format.counted(stored.seats, "seat")),
    ends(entry),
    stored.bookings.length
      ? element("ul.riders", ...stored.bookings.map(rider))
      : element("p.small", "Nobody has booked yet."),
  ],
  async draw({ id, origin, destination, departure, stops }, signal) {
    const { route } = await quote(id, { origin, destination, departure }, signal);
    if (signal.aborted) return;
    drawRoutes("ride", [route]);
    drawStops(stops.map((stop) => stop.place));
    frame([], ["ride"], { tightly: true });
  },
};

function wish({ departure, arrive_by }) {
  if (arrive_by) return `Arrive by ${format.time(arrive_by)}`;
  return departure ? `Leave at ${format.time(departure)}` : "Any time";
}

const request = {
  title: "Waiting for a ride",
  mode: "find",
  cancel: ["Stop waiting", "You are no longer waiting"],
  gone: "The time for this search has passed.",
  async fetch(entry) {
    const paths = [entry.path, `${entry.path}/matches?allow_partial=true`];
    const [stored, { matches }] = await Promise.all(paths.map(get));
    return { request: { ...stored, id: undefined }, matches };
  },
  // A car that could leave at once has another time at each look, which is no news.
  gist: ({ request, matches }) => [
    request,
    matches.map((m) => [m.offer_id, m.price, m.seats_free]),
  ],
  show(entry, stored) {
    const trip = { ...entry, request: stored.request, replaces: entry };
    const count = stored.matches.length;
    return [
      facts(wish(stored.request), format.counted(stored.request.seats, "seat")),
      ends(entry),
      count
        ? stateBox("done", `${format.counted(count, "ride")} ${count > 1 ? "fit" : "fits"} now`)
        : element("p.small", "No ride fits yet."),
      count && rideList(trip, asJourneys(stored)).list,
    ];
  },
  async draw({ request: { origin, destination } }) {
    drawStops([origin, destination]);
    frame([origin, destination], [], { tightly: true });
  },
};

export const CARDS = { ride, offer, request };
