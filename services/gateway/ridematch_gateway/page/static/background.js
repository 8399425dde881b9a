// The background: the gateway's own water, roads and names, fetched for each view.

import { call } from "./api.js";
import { byId, latest } from "./dom.js";
import { writeLabels } from "./labels.js";
import { map, toLatLngs } from "./map.js";

// How much is fetched around the view, as a share of its size, so that a small move needs nothing.
const MARGIN = 0.25;
const RETRY_MS = 5_000;
// Colour, and width in pixels at zoom 14.
const ROADS = {
  motorway: ["#e5ad62", 3.4],
  trunk: ["#e5ad62", 2.8],
  ferry: ["#7fa6d1", 1.2],
  primary: ["#dfc288", 2.6],
  secondary: ["#bfb8a8", 2],
  tertiary: ["#c9c3b5", 1.7],
  street: ["#d6d1c6", 1.1],
  service: ["#e1ddd4", 0.7],
};
const WATER = "#c3ddf0";
const SHORE = "#9cc3e2";

const growth = (zoom) => Math.min(Math.max(1.22 ** (zoom - 14), 1.4 ** (zoom - 14), 0.4), 4);

function road({ properties: { kind }, geometry }, zoom, options) {
  const [color, width] = ROADS[kind] ?? ROADS.street;
  const style = { color, weight: width * growth(zoom), dashArray: kind === "ferry" ? "4 5" : null };
  return L.polyline(geometry.coordinates.map(toLatLngs), { ...options, ...style });
}

function water({ kind, lines }, zoom, options) {
  const points = lines.map(toLatLngs);
  if (kind === "area") {
    return L.polygon(points, { ...options, stroke: false, fillColor: WATER, fillOpacity: 1 });
  }
  const style = kind === "river" ? [WATER, 3 * growth(zoom)] : [SHORE, 1.5];
  return L.polyline(points, { ...options, color: style[0], weight: style[1] });
}

/** Keep the background drawn. */
export function drawBackground() {
  const nextSignal = latest();
  const options = { renderer: L.canvas({ pane: "tilePane", padding: MARGIN }), interactive: false };
  const layers = L.layerGroup().addTo(map);
  let wanted = null;

  async function fetchView() {
    const [area, zoom] = [map.getBounds().pad(MARGIN), Math.round(map.getZoom())];
    const signal = nextSignal();
    const sides = new URLSearchParams({
      south: Math.max(area.getSouth(), -90),
      west: area.getWest(),
      north: Math.min(area.getNorth(), 90),
      east: area.getEast(),
    });
    const get = (what, detail) =>
      call("GET", `page/${what}?${sides}&zoom=${detail}`, { signal, quiet: true });
    wanted = { area, zoom };
    byId("map").ariaBusy = true;
    try {
      // With no buildings or woods on the map, there is room for the next zoom's roads.
      const [roads, scenery] = await Promise.all([get("roads", zoom + 1), get("scenery", zoom)]);
      if (signal.aborted) return;
      layers.clearLayers();
      for (const shape of scenery.water) water(shape, zoom, options).addTo(layers);
      for (const feature of roads.features) road(feature, zoom, options).addTo(layers);
      writeLabels(scenery.names);
    } catch {
      if (signal.aborted) return;
      setTimeout(() => signal.aborted || fetchView(), RETRY_MS);
    }
    byId("map").ariaBusy = false;
  }

  map.on("moveend", () => {
    const isSameZoom = wanted.zoom === Math.round(map.getZoom());
    if (!isSameZoom) writeLabels([]);
    if (!isSameZoom || !wanted.area.contains(map.getBounds())) fetchView();
  });
  fetchView();
}
