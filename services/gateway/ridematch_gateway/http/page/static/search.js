// Finding a ride: the request, and the ranked list of offers.

import { call } from "./api.js";
import { closeChoice, openChoice } from "./choice.js";
import { button, byId, element, errorBox, latest, showState, stateBox } from "./dom.js";
import { exampleTrip } from "./example.js";
import * as format from "./format.js";
import { frame } from "./map.js";
import { compareWithRadius } from "./radius.js";
import { nextEnd, setPlaces, trip, typingFault } from "./trip.js";

// A slider or a pin that is still moving asks nothing yet.
const SETTLE_MS = 120;
const LIMIT = 10;

const nextSignal = latest();
let chosenId = null;

/** The slider's last notch is no bound. */
function epsilon() {
  const value = byId("epsilon").valueAsNumber;
  return value > 1 ? null : value;
}

/** Take away all that a search has shown, and drop any that is under way. */
export function clearSearch() {
  nextSignal();
  closeChoice();
  compareWithRadius(null);
  byId("matches").replaceChildren();
  byId("answer").ariaBusy = false;
  showState();
}

export async function search() {
  const bound = epsilon() === null ? "no bound" : `${format.percent(epsilon())} of the ride`;
  byId("epsilon-text").textContent = byId("epsilon").ariaValueText = bound;
  if (!trip() || typingFault()) {
    clearSearch();
    chosenId = null;
    return showState(typingFault() ? stateBox("error", typingFault()) : invitation());
  }
  const request = { ...trip(), epsilon: epsilon(), limit: LIMIT };
  const signal = nextSignal();
  // The old list stays in sight, so that nothing jumps, but it cannot be booked from.
  byId("answer").ariaBusy = byId("matches").inert = true;
  showState(element("p.summary.loading", "Searching…"));
  await new Promise((resolve) => setTimeout(resolve, SETTLE_MS));
  try {
    const body = { ...request, allow_partial: true };
    const result = await call("POST", "v1/matches", { body, signal });
    if (!signal.aborted) showResult(request, result);
  } catch (error) {
    if (signal.aborted) return;
    clearSearch();
    showState(errorBox(error, search));
  }
}

function invitation() {
  const title = nextEnd() === "origin" ? "Where do you want to go?" : "Now choose the drop-off";
  const text =
    "Click a pickup and a drop-off on the map. Drivers are ranked by the minutes " +
    "that they would lose on the road by taking you along.";
  return stateBox(
    "empty.invitation",
    title,
    element("p", text),
    button("", "Show an example", showExample),
  );
}

async function showExample() {
  const signal = nextSignal();
  showState(element("p.summary.loading", "Looking for an example…"));
  try {
    const places = await exampleTrip(signal);
    if (signal.aborted) return;
    if (!places) {
      const advice = element("p", "Post one under “Offer a ride”.");
      return showState(stateBox("empty", "There are no offers yet", advice));
    }
    setPlaces(places);
    frame(Object.values(places), { tightly: true });
  } catch (error) {
    if (!signal.aborted) showState(errorBox(error, showExample));
  }
}

function showResult(request, result) {
  const { matches } = result;
  closeChoice();
  byId("matches").replaceChildren(...matches.map((match, at) => row(request, match, at + 1)));
  const ride = `a ride of ${format.duration(result.ride_s)}`;
  const count = format.counted(matches.length, "offer");
  const advice = `Allow a longer detour${request.departure ? ", or widen the time" : ""}.`;
  showState(
    matches.length
      ? element(
          "p.summary",
          `${matches.length === LIMIT ? `The best ${count}` : count} for ${ride}`,
        )
      : stateBox("empty", `No offer fits ${ride}`, element("p", advice)),
  );
  if (!result.complete) {
    byId("state").append(stateBox("warning", "A shard is down, so better offers may be missing."));
  }
  byId("answer").ariaBusy = byId("matches").inert = false;
  compareWithRadius(request, result);
  const again = matches.findIndex((match) => match.offer_id === chosenId);
  if (again >= 0) openChoice(byId("matches").children[again], request, chosenId);
}

function row(request, match, rank) {
  const facts = [
    match.departure
      ? `pickup ${format.time(match.pickup_at, request.departure)} · `
      : "any time · ",
    element("span.seats", format.counted(match.seats_free, "seat")),
    match.price !== null && ` · ${format.price(match.price)}`,
  ];
  const head = element(
    "button.match",
    element("span.rank", String(rank)),
    element("bdi.name", format.driverName(match.offer_id, match.data)),
    element("span.detour", `+${format.duration(match.detour_s)}`),
    element("span.small.facts", ...facts),
    element("span.small.factor", `${format.percent(match.detour_factor)} of the ride`),
  );
  const item = element("li", head);
  head.ariaExpanded = false;
  head.addEventListener("click", () => {
    chosenId = head.ariaExpanded === "true" ? null : match.offer_id;
    if (chosenId === null) closeChoice();
    else openChoice(item, request, chosenId, { reveal: true });
  });
  return item;
}
