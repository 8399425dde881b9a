// The map, with its background, its credit and the routes drawn on it.

import { byId, element } from "./dom.js";
import { drawRoads } from "./roads.js";
import { settings } from "./settings.js";

const CREDIT = '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors';
const FRAME = { paddingTopLeft: [50, 60], paddingBottomRight: [50, 45], maxZoom: 16 };

export const map = L.map("map", { minZoom: 2, maxZoom: 19, zoomSnap: 0.25, zoomControl: false });

const drawn = { direct: L.featureGroup(), shared: L.featureGroup(), radius: L.featureGroup() };
let middleLon;
export let redrawRoads = () => {};

function extent() {
  const [south, west, north, east] = settings.bounds;
  return L.latLngBounds([south, west], [north, east < west ? east + 360 : east]);
}

export function openMap() {
  middleLon = extent().getCenter().lng;
  map.fitBounds(L.latLngBounds(settings.typical_places.map(toLatLng)).pad(0.03), {
    animate: false,
  });
  map.attributionControl.setPrefix(false).addAttribution(CREDIT);
  L.control.zoom({ position: "bottomright" }).addTo(map);
  if (settings.tile_url) {
    // Leaflet reads a credit as HTML.
    const attribution = element("span", settings.tile_attribution).innerHTML;
    L.tileLayer(settings.tile_url, { attribution, maxZoom: 19 }).addTo(map);
  } else {
    redrawRoads = drawRoads(map, toLatLng);
  }
  for (const group of Object.values(drawn)) group.addTo(map);
  new ResizeObserver(() => map.invalidateSize()).observe(byId("map"));
}

/** Where a place is drawn: on the side of the 180th meridian where the roads are. */
export function toLatLng({ lat, lon }) {
  return L.latLng(lat, lon + 360 * Math.round((middleLon - lon) / 360));
}

export function toPlace(latLng) {
  const { lat, lng } = latLng.wrap();
  return { lat: Number(lat.toFixed(5)), lon: Number(lng.toFixed(5)) };
}

/** Draw a route as "direct", "shared" or "radius", in place of the last; null only removes it. */
export function drawRoute(kind, route) {
  const group = drawn[kind].clearLayers();
  if (route) {
    const points = route.geometry.coordinates.map(([lon, lat]) => toLatLng({ lat, lon }));
    for (const className of [`casing ${kind}-casing`, `route ${kind}`]) {
      L.polyline(points, { className, interactive: false }).addTo(group);
    }
    if (kind !== "shared") {
      for (const [point, end] of [
        [points[0], "starts"],
        [points.at(-1), "arrives"],
      ]) {
        L.circleMarker(point, { className: `${end} ${kind}`, radius: 6, interactive: false }).addTo(
          group,
        );
      }
    }
  }
  for (const name of ["shared", "radius", "direct"]) drawn[name].bringToFront();
  const keys = [...byId("legend").children];
  for (const key of keys) key.hidden = !drawn[key.classList[0]].getLayers().length;
  byId("legend").hidden = keys.every((key) => key.hidden);
}

/** Bring all routes, and those of `places` near the roads, into view.
 * Unless `tightly`, only if any lies outside. */
export function frame(places, { tightly = false } = {}) {
  const bounds = L.latLngBounds(
    places.map(toLatLng).filter((point) => extent().pad(0.2).contains(point)),
  );
  for (const group of Object.values(drawn)) bounds.extend(group.getBounds());
  if (bounds.isValid() && (tightly || !map.getBounds().contains(bounds))) {
    map.fitBounds(bounds, { ...FRAME, animate: false });
  }
}
