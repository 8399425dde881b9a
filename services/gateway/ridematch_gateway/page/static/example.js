// A trip that is likely to have a match, for someone who does not know where the offers are.

import { call, quote } from "./api.js";
import { toPlace } from "./map.js";

// How far beside the driver's route the places lie, as a share of its length and at most.
const ASIDE = 0.04;
const MAX_ASIDE_M = 400;
const MOST_TRIES = 8;
const METRES_PER_DEGREE = 111_195;

/** Two places near the route of some stored offer, or null if there is none. */
export async function exampleTrip(signal) {
  const stored = await call("GET", "v1/offers?limit=100", { signal });
  const offers = stored.offers.filter((offer) => offer.destination); // A taxi has no route.
  if (!offers.length) return null;
  for (let tries = 1; ; tries += 1) {
    const places = await besideRoute(offers[Math.floor(Math.random() * offers.length)], signal);
    const result = await call("POST", "v1/matches", { body: places, signal }).catch(() => null);
    if (result?.matches.length > 1 || tries === MOST_TRIES) return places;
  }
}

async function besideRoute({ id, origin, destination }, signal) {
  const { route } = await quote(id, { origin, destination }, signal);
  const points = route.geometry.coordinates;
  const aside = Math.min(route.distance_m * ASIDE, MAX_ASIDE_M) / METRES_PER_DEGREE;
  const beside = (share, north) => {
    const [lon, lat] = points[Math.round(share * (points.length - 1))];
    return toPlace(L.latLng(lat + north, lon));
  };
  return { origin: beside(0.15, aside), destination: beside(0.85, -aside) };
}
