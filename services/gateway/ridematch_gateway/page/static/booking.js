// Booking a ride or a journey, and changing one that is booked.

import { call, newId, offerPath, quote } from "./api.js";
import { driverName } from "./format.js";
import { cancelTrip, ownTrips, storeTrip } from "./own.js";

// A price is shown to two decimals.
const PRICE_SLACK = 0.005;

export const driversOf = (rides) =>
  rides.map(({ offer_id, data }) => ({ offer_id, name: driverName(offer_id, data) }));

/** The bookings of a stored journey, or a stored booking by itself. */
export const ridesOf = (stored) => stored.rides ?? [stored];

/** The price of all the rides, or null if no driver asks for one. */
export function priceOf(rides) {
  const prices = rides.map((ride) => ride.price).filter((price) => price !== null);
  return prices.length ? prices.reduce((sum, price) => sum + price) : null;
}

/** The entry under which these very rides were booked for this trip, if they were. */
export function bookedAs({ link }, rides) {
  const ids = (list) => JSON.stringify(list.map((item) => item.offer_id));
  return ownTrips().find(
    (e) => e.kind === "ride" && e.link === link && ids(e.drivers) === ids(rides),
  );
}

function take(id, { link, names }, drivers, request, rides = drivers) {
  const entry = { id, kind: "ride", link, names, drivers };
  if (drivers.length === 1) {
    return storeTrip(
      { ...entry, path: `${offerPath(drivers[0].offer_id)}/bookings/${id}` },
      request,
    );
  }
  const chosen = rides.map(({ offer_id, dropoff }) => ({ offer_id, dropoff }));
  return storeTrip({ ...entry, path: `v1/journeys/${id}` }, { request, rides: chosen });
}

const hasTime = (request) => Boolean(request.departure || request.arrive_by);

/** Book the rides as they were shown. The same `id` again books nothing more. */
export async function book(id, trip, rides) {
  const [request, [first], price] = [{ ...trip.request }, rides, priceOf(rides)];
  if (price !== null) request.max_price = price + PRICE_SLACK;
  if (!hasTime(request) && rides.length === 1 && first.pickup_at) {
    request.departure = new Date(Date.parse(first.pickup_at) - first.walk_to_s * 1000);
  }
  await take(id, trip, driversOf(rides), request, rides);
}

/** Throw if the request is unsound, or if seats that are given up could not be had again. */
async function checkChangeable(stored, rides, request) {
  const quotes = await Promise.all(rides.map((ride) => quote(ride.offer_id, request)));
  const isClosed = quotes.some(({ reasons }) => reasons.some(({ code }) => code === "closed"));
  if (isClosed || stored.status === "broken" || Date.parse(rides[0].pickup_at) < Date.now()) {
    throw new Error("This booking can no longer be changed in the same car.");
  }
}

/** Book `trip` with the drivers of an entry instead. Returns the id of the new entry.
 *
 * The old seats would stand in the way, so they are given up first. If the new trip does not fit
 * they are booked again, and the error has the entry's new id as `keptAs`. */
export async function rebook(entry, trip) {
  const stored = await call("GET", entry.path);
  const rides = ridesOf(stored);
  const before = { ...rides[0].request, max_price: null };
  const { departure, arrive_by } = before;
  const request = hasTime(trip.request) ? trip.request : { ...trip.request, departure, arrive_by };
  const [id, spareId] = [newId("rider"), newId("rider")];
  await checkChangeable(stored, rides, request);
  await cancelTrip(entry);
  try {
    await take(id, trip, entry.drivers, request);
    return id;
  } catch (error) {
    if (!error.isRefusal) throw new Error(`${error.message} See “My trips” for what is booked.`);
    await take(spareId, entry, entry.drivers, before, rides).catch(() => {
      throw new Error("The change does not fit, and your earlier seat could not be booked again.");
    });
    const cause = error.isInputFault ? error.message : "The change does not fit this car";
    throw Object.assign(new Error(`${cause}. You keep your seat.`), { keptAs: spareId });
  }
}
