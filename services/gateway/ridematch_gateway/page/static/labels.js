// Writing names on the map: each where it has room, and a street's along a straight stretch of it.

import { element } from "./dom.js";
import { map, toLatLngs } from "./map.js";
import { ownLines } from "./routes.js";

// Weight and size in pixels.
const FONTS = {
  city: "700 16px",
  town: "600 14px",
  village: "600 12px",
  district: "400 12px",
  station: "500 11px",
  street: "400 11px",
};
const MOST_LABELS = 120;
// In pixels: the steps along a street, how far it may bend away from its name, and the squares
// by which labels keep apart.
const STEP = 8;
const MOST_BEND = 4;
const SQUARE = 14;

const ruler = document.createElement("canvas").getContext("2d");
const labels = L.layerGroup().addTo(map);
// Above the routes, and below the pins.
map.createPane("labels").style.zIndex = 450;

let names = [];
let waiting;
map.on("moveend routesdrawn", () => writeLabels(names));

/** From the next frame on, write as many of these as have room, in their order. */
export function writeLabels(given) {
  names = given;
  cancelAnimationFrame(waiting);
  waiting = requestAnimationFrame(writeAll);
}

const onScreen = (latLngs) => latLngs.map((latLng) => map.latLngToContainerPoint(latLng));

/** The name of a street keeps off the rider's way, and that of a town may lie across it. */
function writeAll() {
  labels.clearLayers();
  const screen = L.bounds([4, 4], map.getSize().subtract([4, 4]));
  const taken = new Set();
  const ridden = new Set(ownLines().flatMap((line) => squaresAlong(onScreen(line), 0)));
  let count = 0;
  for (const { name, kind, lines } of names) {
    const font = (ruler.font = `${FONTS[kind]} system-ui, sans-serif`);
    const width = ruler.measureText(name).width + 6;
    const shown = lines.map((line) => onScreen(toLatLngs(line)));
    const spans =
      kind === "street"
        ? shown.flatMap((line) => straightSpans(line, width))
        : [[-width / 2, width / 2].map((aside) => shown[0][0].add([aside, 0]))];
    const span = spans.find(
      (ends) =>
        ends.every((end) => screen.contains(end)) &&
        isFree(taken, ends) &&
        (kind !== "street" || isFree(ridden, ends)),
    );
    if (!span) continue;
    for (const square of squaresAlong(span, 1)) taken.add(square);
    write(name, kind, font, span);
    if ((count += 1) === MOST_LABELS) return;
  }
}

const isFree = (taken, span) => !squaresAlong(span, 0).some((square) => taken.has(square));

/** Points along a line, a STEP apart. */
function paced(line) {
  const points = [];
  let ahead = 0;
  for (let at = 1; at < line.length; at += 1) {
    const [start, step] = [line[at - 1], line[at].subtract(line[at - 1])];
    const length = Math.hypot(step.x, step.y);
    for (; ahead < length; ahead += STEP) points.push(start.add(step.multiplyBy(ahead / length)));
    ahead -= length;
  }
  return points;
}

/** The ends of each stretch that is straight for `width`, from the line's middle outwards. */
function straightSpans(line, width) {
  const [points, steps] = [paced(line), Math.ceil(width / STEP)];
  const starts = Array.from({ length: points.length - steps }, (_, at) => at);
  const isStraight = (at) => {
    const [start, end] = [points[at], points[at + steps]];
    const isNear = (point) => L.LineUtil.pointToSegmentDistance(point, start, end) <= MOST_BEND;
    return start.distanceTo(end) > 0.9 * width && points.slice(at, at + steps).every(isNear);
  };
  const offCentre = (at) => Math.abs(at - starts.length / 2);
  return starts
    .filter(isStraight)
    .sort((one, other) => offCentre(one) - offCentre(other))
    .map((at) => [points[at], points[at + steps]]);
}

/** The squares that a line crosses, and those up to `around` squares from them. */
function squaresAlong(span, around) {
  const squares = [];
  for (const point of [...paced(span), span.at(-1)]) {
    const { x, y } = point.divideBy(SQUARE).floor();
    for (let across = -around; across <= around; across += 1) {
      for (let down = -around; down <= around; down += 1) squares.push(`${x + across} ${y + down}`);
    }
  }
  return squares;
}

function write(name, kind, font, [start, end]) {
  const html = element(`bdi.label.${kind}`, name);
  html.style.font = font;
  html.style.rotate = `${Math.atan((end.y - start.y) / (end.x - start.x))}rad`;
  html.ariaHidden = true;
  const icon = L.divIcon({ html, className: "label-holder", iconSize: [0, 0] });
  const middle = map.containerPointToLatLng(start.add(end).divideBy(2));
  L.marker(middle, { icon, pane: "labels", interactive: false, keyboard: false }).addTo(labels);
}
