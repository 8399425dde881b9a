// The two ends of the trip: pins on the map that mirror two fields.

import { byId, element } from "./dom.js";
import { map, toLatLng, toPlace } from "./map.js";
import { coordinates, nameOf } from "./place_names.js";
import { frame } from "./routes.js";
import { suggestPlaces } from "./suggestions.js";

export const ENDS = ["origin", "destination"];
const LETTERS = { origin: "A", destination: "B" };
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const STEP_PIXELS = 12;

/** Each end's `place` and `name`, or null. */
export const spots = { origin: null, destination: null };
const [pins, fields, naming] = [{}, {}, {}];
let listeners;

/** The end that a click on the map would place, if any. */
export const nextEnd = () => ENDS.find((end) => !spots[end]);

/** Resolves once what was typed has been looked up, and what was clicked has its name. */
export const whenNamed = () =>
  Promise.all(ENDS.flatMap((end) => [fields[end].settled(), naming[end]]));

/** Set an end without telling anyone. One that has no name gets it a moment later. */
export function putEnd(end, given) {
  const spot = given && { place: given.place, name: given.name ?? coordinates(given.place) };
  spots[end] = spot;
  fields[end].setText(spot?.name ?? "");
  byId(end).setCustomValidity("");
  if (spot) pins[end].setLatLng(toLatLng(spot.place)).addTo(map);
  else pins[end].remove();
  if (!spot || given.name) return;
  naming[end] = nameOf(spot.place).then((name) => {
    if (spots[end] === spot && byId(end).value === spot.name) fields[end].setText(name);
    spot.name = name;
    listeners.named();
  });
}

export function setEnds(given) {
  for (const [end, spot] of Object.entries(given)) putEnd(end, spot);
  listeners.moved();
}

export function frameEnds() {
  const places = ENDS.flatMap((end) => spots[end]?.place ?? []);
  frame(places, [], { tightly: places.length === 2 });
}

function typed(end, spot, fault) {
  const text = byId(end).value;
  putEnd(end, spot);
  if (fault) fields[end].setText(text);
  byId(end).setCustomValidity(fault);
  listeners.moved();
  if (spot) frameEnds();
}

const moveTo = (end, latLng) => setEnds({ [end]: { place: toPlace(latLng) } });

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
  marker.on("dragend", () => moveTo(end, marker.getLatLng()));
  return marker.on("keydown", ({ originalEvent: event }) => {
    if (!(event.key in ARROWS)) return;
    L.DomEvent.stop(event);
    const step = L.point(ARROWS[event.key]).multiplyBy(STEP_PIXELS);
    moveTo(end, map.unproject(map.project(marker.getLatLng()).add(step)));
  });
}

/** Call `moved` when an end changes, and `named` when one only gets its name. */
export function watchEnds(moved, named) {
  listeners = { moved, named };
  const placeNext = (latLng) => byId("trip").hidden || moveTo(nextEnd() ?? "destination", latLng);
  for (const end of ENDS) {
    pins[end] = makePin(end);
    fields[end] = suggestPlaces(byId(end), (spot, fault) => typed(end, spot, fault));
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
    setEnds({ origin: spots.destination, destination: spots.origin });
  });
  byId("clear").addEventListener("click", () => setEnds({ origin: null, destination: null }));
}
