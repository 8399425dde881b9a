// The offer that comes nearest to fitting a request, why it does not, and what would make it.

import { call, quote } from "./api.js";
import { button, byId, element, stateBox } from "./dom.js";
import { onTheClock, revise } from "./form.js";
import * as format from "./format.js";
import { reasonList } from "./reasons.js";

const HALF_A_DAY_S = 43_200;

/** The best offers once a bound is lifted, with the `match` that each then is. No search gives a
 * full car, so the offer with the nearest ends is tried too. */
async function candidates(request, signal) {
  const post = (path, body) => call("POST", path, { body, signal }).catch(() => null);
  const lifted = [{ epsilon: null }];
  if (request.seats > 1) lifted.push({ seats: 1 });
  if (request.flex_s) {
    const later =
      request.arrive_by && new Date(Date.parse(request.arrive_by) + HALF_A_DAY_S * 1000);
    lifted.push({ flex_s: HALF_A_DAY_S * (later ? 2 : 1), arrive_by: later });
  }
  const [nearest, ...results] = await Promise.all([
    post("page/nearest", request),
    ...lifted.map((l) => post("v1/matches", { ...request, ...l, limit: 1, allow_partial: true })),
  ]);
  const found = results.flatMap((result) => result?.matches ?? []);
  const offers = found.map((match) => ({ id: match.offer_id, data: match.data, match }));
  return nearest?.offer ? [...offers, nearest.offer] : offers;
}

/** The miss with the fewest reasons and then the least detour, or null if there is no offer. */
export async function nearestMiss(request, signal) {
  const misses = await Promise.all(
    (await candidates(request, signal)).map(async (offer) => ({
      ...offer,
      quoted: await quote(offer.id, request, signal).catch(() => null),
    })),
  );
  const [best] = misses
    .filter(({ quoted }) => quoted && !quoted.fits && quoted.detour_s !== null)
    .sort(
      ({ quoted: a }, { quoted: b }) =>
        a.reasons.length - b.reasons.length || a.detour_s - b.detour_s,
    );
  return best ?? null;
}

export function missBox(request, { id, data, match, quoted }) {
  const title = element("span", "The nearest miss: ", element("bdi", format.driverName(id, data)));
  const mend = match && remedy(request, quoted.reasons[0].code, match);
  return stateBox(
    "miss",
    title,
    reasonList(quoted),
    mend && button("", mend[0], () => revise(mend[1])),
  );
}

/** A button's label, and the fields that it sets. */
function remedy(request, code, match) {
  if (code === "seats") {
    return [`Look for ${format.counted(match.seats_free, "seat")}`, { seats: match.seats_free }];
  }
  if (code === "epsilon") {
    const allows = ({ value }) => value === "any" || value / 100 >= match.detour_factor;
    return ["Allow that detour", { detour: [...byId("detour").options].find(allows).value }];
  }
  if (!["time", "no_trip"].includes(code) || !match.pickup_at) return null;
  const [verb, moment] = request.arrive_by
    ? ["Arrive by", Date.parse(match.dropoff_at) + (match.walk_from_s + 60) * 1000]
    : ["Leave at", Date.parse(match.pickup_at) - match.walk_to_s * 1000];
  return [`${verb} ${format.time(moment)}`, { time: onTheClock(moment) }];
}
