// What is offered when no ride fits: a walk, a change of cars, the nearest miss, and waiting.

import { asJourneys, call, newId } from "./api.js";
import { actionButton, element, stateBox } from "./dom.js";
import { missBox, nearestMiss } from "./nearest_miss.js";
import { showOwnTrip } from "./news.js";
import { ownTrips, storeTrip } from "./own.js";
import { rideList } from "./rides.js";
import { drawRoutes } from "./routes.js";
import { settings } from "./settings.js";

const SHORT_WALK_S = 600;
const LONGEST_WALK_S = 1_200;
const LIMIT = 3;

/** The shortest bound that gives a ride. The longest is tried only for a rider who walks far. */
async function withAWalk(request, ask) {
  const isFar = request.max_walk_s >= SHORT_WALK_S;
  const title = isFar ? "With a longer walk" : "With a short walk";
  const bounds = isFar ? [LONGEST_WALK_S] : [SHORT_WALK_S / 2, SHORT_WALK_S];
  for (const max_walk_s of bounds.filter((bound) => bound > request.max_walk_s)) {
    const walking = { ...request, max_walk_s };
    const journeys = asJourneys(await ask("v1/matches", walking));
    if (journeys.length) return { title, request: walking, journeys };
  }
  return null;
}

/** From door to door if that can be, and else with a walk as well. */
async function withAChange(request, ask) {
  const { journeys } = await ask("v1/journeys", request);
  if (!journeys.length && request.max_walk_s < SHORT_WALK_S) {
    return withAChange({ ...request, max_walk_s: SHORT_WALK_S }, ask);
  }
  const changes = journeys.filter(({ rides }) => rides.length > 1);
  return { title: "With a change of cars", request, journeys: changes };
}

/** The link of a trip whose walk has been made longer. */
function withWalk(link, { max_walk_s }) {
  const query = new URLSearchParams(link);
  if (max_walk_s) query.set("walk", max_walk_s);
  return String(query);
}

/** The `parts` to show, and a function that draws the best of them. */
export async function findAlternatives(trip, signal) {
  const ask = (path, request) =>
    call("POST", path, { body: { ...request, limit: LIMIT, allow_partial: true }, signal });
  const searches = settings.has_names ? [withAWalk, withAChange] : [];
  const [miss, outcomes] = await Promise.all([
    nearestMiss(trip.request, signal),
    Promise.allSettled(searches.map((search) => search(trip.request, ask))),
  ]);
  const lists = outcomes
    .filter(({ value }) => value?.journeys.length)
    .map(({ value: { title, request, journeys } }) => ({
      title,
      ...rideList({ ...trip, request, link: withWalk(trip.link, request) }, journeys),
    }));
  const failure = outcomes.find(({ reason }) => reason)?.reason;
  const isHopeless = searches.length && !lists.length && !failure;
  const parts = [
    ...lists.map(({ title, list }) => element("section", element("h2", title), list)),
    isHopeless && element("p.summary", "Neither a walk nor a change of cars would help."),
    failure && stateBox("warning", `Not every way could be tried. ${failure.message}`),
    miss && missBox(trip.request, miss),
    waitingBox(trip),
  ];
  const drawMiss = () => drawRoutes("direct", [miss?.quoted.route]);
  return { parts: parts.filter(Boolean), drawBest: lists[0]?.openFirst ?? drawMiss };
}

/** Store a trip as a standing request: under `id`, or else that of one just like it. */
export async function waitFor({ request, link, names }, id) {
  id ??= ownTrips().find((e) => e.kind === "request" && e.link === link)?.id ?? newId("request");
  await storeTrip({ id, kind: "request", path: `v1/requests/${id}`, link, names }, request);
  showOwnTrip(id, "Rides that fit will be listed here");
}

function waitingBox(trip) {
  const faults = element("div");
  const id = trip.replaces?.kind === "request" ? trip.replaces.id : null;
  return stateBox(
    "empty",
    "Wait for a driver",
    element("p", "This page keeps looking, and lists what fits under “My trips”."),
    faults,
    actionButton("", "Tell me when there is one", faults, () => waitFor(trip, id)),
  );
}
