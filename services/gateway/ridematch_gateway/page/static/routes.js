// The routes and stops drawn on the map, their legend, and bringing them into view.

import { byId } from "./dom.js";
import { extent, map, toLatLng, toLatLngs } from "./map.js";

const FRAME = { paddingTopLeft: [45, 60], paddingBottomRight: [55, 58], maxZoom: 16.5 };
// From the bottom up.
const KINDS = ["shared", "direct", "ride", "second", "radius", "walk", "stop"];
export const OWN_WAYS = ["walk", "ride", "second"];
const WITH_ENDS = ["direct", "radius"];

const drawn = Object.fromEntries(KINDS.map((kind) => [kind, L.featureGroup().addTo(map)]));

const dot = (point, className) =>
  L.circleMarker(point, { className, radius: 6, interactive: false });

function replace(kind, layers) {
  drawn[kind].clearLayers();
  for (const layer of layers) layer.addTo(drawn[kind]);
  for (const name of KINDS) drawn[name].bringToFront();
  map.fire("routesdrawn");
  const keys = [...byId("legend").children];
  for (const key of keys) key.hidden = !drawn[key.classList[0]].getLayers().length;
  byId("legend").hidden = keys.every((key) => key.hidden);
}

/** Draw the routes of one kind in place of the last. Those that are null are skipped. */
export function drawRoutes(kind, routes) {
  const layers = routes.filter(Boolean).flatMap((route) => {
    const points = toLatLngs(route.geometry.coordinates);
    const lines = [`casing ${kind}-casing`, `route ${kind}`].map((className) =>
      L.polyline(points, { className, interactive: false }),
    );
    if (!WITH_ENDS.includes(kind)) return lines;
    return [...lines, dot(points[0], `starts ${kind}`), dot(points.at(-1), `arrives ${kind}`)];
  });
  replace(kind, layers);
}

export function drawStops(places) {
  replace(
    "stop",
    places.map((place) => dot(toLatLng(place), "starts stop")),
  );
}

/** The points of each line of the rider's own way. */
export const ownLines = () =>
  OWN_WAYS.flatMap((kind) => drawn[kind].getLayers()).map((line) => line.getLatLngs());

/** Take away all but the radius search's route, which has its own switch. */
export function clearRoutes() {
  for (const kind of KINDS) if (kind !== "radius") replace(kind, []);
}

/** Bring those of `places` near the roads, and the routes of some `kinds`, into view.
 * Unless `tightly`, only if any lies outside. */
export function frame(places, kinds = [], { tightly = false } = {}) {
  const bounds = L.latLngBounds(
    places.map(toLatLng).filter((point) => extent().pad(0.2).contains(point)),
  );
  for (const kind of kinds) bounds.extend(drawn[kind].getBounds());
  if (bounds.isValid() && (tightly || !map.getBounds().contains(bounds))) {
    map.fitBounds(bounds, { ...FRAME, animate: false });
  }
}
