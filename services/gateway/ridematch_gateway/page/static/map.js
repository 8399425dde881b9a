// The map with its credit, and where places lie on it.

import { byId, element } from "./dom.js";
import { settings } from "./settings.js";

const CREDIT = '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors';

export const map = L.map("map", { minZoom: 2, maxZoom: 19, zoomSnap: 0.25, zoomControl: false });

let middleLon;

/** The box around the roads. */
export function extent() {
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
  }
  new ResizeObserver(() => map.invalidateSize()).observe(byId("map"));
}

/** Where a place is drawn: on the side of the 180th meridian where the roads are. */
export function toLatLng({ lat, lon }) {
  return L.latLng(lat, lon + 360 * Math.round((middleLon - lon) / 360));
}

/** The same for a GeoJSON line. */
export const toLatLngs = (line) => line.map(([lon, lat]) => toLatLng({ lat, lon }));

export function toPlace(latLng) {
  const { lat, lng } = latLng.wrap();
  return { lat: Number(lat.toFixed(5)), lon: Number(lng.toFixed(5)) };
}
