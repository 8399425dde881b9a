// What a search by straight-line distance would have picked, beside our best offer.

import { call, quote } from "./api.js";
import { byId, element, errorBox, latest, loading, stateBox } from "./dom.js";
import * as format from "./format.js";
import { reasonList } from "./reasons.js";
import { drawRoutes, frame } from "./routes.js";

const nextSignal = latest();

/** Show the comparison if it is switched on. A null request takes it away. */
export async function compareWithRadius(request, result) {
  const signal = nextSignal();
  const show = (...nodes) => signal.aborted || byId("radius").replaceChildren(...nodes);
  drawRoutes("radius", []);
  if (!request || !byId("operator").checked || !byId("compare").checked) return show();
  show(loading("Searching by distance…"));
  try {
    const nearest = await call("POST", "page/nearest", { body: request, signal });
    if (!nearest.offer) return show(stateBox("radius", "A radius search finds no offer"));
    const answer = await quote(nearest.offer.id, request, signal);
    if (signal.aborted) return;
    drawRoutes("radius", [answer.route_with_rider ?? answer.route]);
    frame([], ["radius"]);
    show(verdict(nearest, answer, result.matches[0]));
  } catch (error) {
    show(errorBox(error, () => compareWithRadius(request, result)));
  }
}

function verdict({ offer, distance_m, compared, complete }, answer, best) {
  const name = element("bdi", format.driverName(offer.id, offer.data));
  let outcome = "The driver cannot reach you.";
  if (best?.offer_id === offer.id) {
    outcome = "It is the best by detour too.";
  } else if (answer.detour_s !== null) {
    const ours = best ? `, against ${format.duration(best.detour_s)} for the best below` : "";
    outcome = `Its detour is ${format.duration(answer.detour_s)}${ours}.`;
  }
  return stateBox(
    "radius",
    element("span", "A radius search would pick ", name),
    element("p", `Its ends lie ${format.distance(distance_m)} from yours in all. ${outcome}`),
    !answer.fits && element("div.small", "It does not fit:", reasonList(answer)),
    !complete && element("p.small", `Only ${format.counted(compared, "offer")} were compared.`),
  );
}
