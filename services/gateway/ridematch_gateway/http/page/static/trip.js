// The trip being described: two pins that mirror two fields, and the time.

import { byId, element } from "./dom.js";
import { frame, map, toLatLng, toPlace } from "./map.js";

const ENDS = ["origin", "destination"];
const LETTERS = { origin: "A", destination: "B" };
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const STEP_PIXELS = 12;
const PAIR = /^\s*([-+]?\d+(?:\.\d+)?)\s*[,; ]\s*([-+]?\d+(?:\.\d+)?)\s*$/;

const places = { origin: null, destination: null };
const pins = {};
let changed;

/** The trip's fields as the gateway takes them, or null while a place is missing. */
export function trip() {
  if (!places.origin || !places.destination) return null;
  const departure = byId("departure");
  if (!departure.value || !departure.validity.valid) return { ...places };
  const flex_s = Number(byId("flex").value);
  return { ...places, departure: new Date(departure.value).toISOString(), flex_s };
}

/** The end that a click on the map would place, if any. */
export const nextEnd = () => ENDS.find((end) => !places[end]);

export function setPlaces(given) {
  for (const [end, place] of Object.entries(given)) {
    byId(end).value = place ? `${place.lat}, ${place.lon}` : "";
    byId(end).setCustomValidity("");
    pin(end, place);
  }
  changed();
}

function pin(end, place) {
  places[end] = place;
  if (place) pins[end].setLatLng(toLatLng(place)).addTo(map);
  else pins[end].remove();
}

function readField(end) {
  const field = byId(end);
  const [lat, lon] = (PAIR.exec(field.value) ?? []).slice(1).map(Number);
  const sound = Math.abs(lat) <= 90 && Math.abs(lon) <= 180;
  const fault =
    sound || !field.value.trim() ? "" : "Write latitude and longitude, as in 41.15, -8.61";
  field.setCustomValidity(fault);
  pin(end, sound ? { lat, lon } : null);
  changed();
  if (sound) frame(Object.values(places).filter(Boolean));
}

/** What is wrong with what was typed, if anything. */
export function typingFault() {
  const fields = [...ENDS, "departure"].map(byId);
  return fields.find((field) => !field.validity.valid)?.validationMessage;
}

function makePin(end) {
  const html = element(`span.pin.${end}`, element("span", LETTERS[end]));
  const icon = L.divIcon({
    html,
    className: "pin-holder",
    iconSize: [34, 42],
    iconAnchor: [17, 42],
  });
  const title = `Place ${LETTERS[end]}. Drag it, or use the arrow keys.`;
  const marker = L.marker([0, 0], { icon, title, draggable: true, autoPan: true });
  marker.on("dragend", () => setPlaces({ [end]: toPlace(marker.getLatLng()) }));
  return marker.on("keydown", ({ originalEvent: event }) => {
    if (!(event.key in ARROWS)) return;
    L.DomEvent.stop(event);
    const step = L.point(ARROWS[event.key]).multiplyBy(STEP_PIXELS);
    setPlaces({ [end]: toPlace(map.unproject(map.project(marker.getLatLng()).add(step))) });
  });
}

export function watchTrip(onChange) {
  changed = onChange;
  const placeNext = (latLng) => setPlaces({ [nextEnd() ?? "destination"]: toPlace(latLng) });
  for (const end of ENDS) {
    pins[end] = makePin(end);
    byId(end).addEventListener("change", () => readField(end));
  }
  map.doubleClickZoom.disable();
  map.on("click", ({ latlng }) => placeNext(latlng));
  byId("map").addEventListener("keydown", (event) => {
    if (event.key === "Enter" && event.target === byId("map")) placeNext(map.getCenter());
  });
  // Leaflet focuses the map on a tap too, which is no reason to show the keyboard's crosshair.
  addEventListener("pointerdown", () => byId("stage").classList.add("pointed"), true);
  addEventListener("keydown", () => byId("stage").classList.remove("pointed"), true);
  byId("swap").addEventListener("click", () => {
    setPlaces({ origin: places.destination, destination: places.origin });
  });
  byId("clear").addEventListener("click", () => setPlaces({ origin: null, destination: null }));
  for (const id of ["departure", "flex"]) byId(id).addEventListener("change", onChange);
}
