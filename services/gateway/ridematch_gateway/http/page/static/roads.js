// The background: the gateway's own roads, fetched for each view and drawn on a canvas.

import { call } from "./api.js";
import { byId, latest } from "./dom.js";

// How much is fetched around the view, as a share of its size, so that a small move needs nothing.
const MARGIN = 0.25;
// Colour, and width in pixels at zoom 14.
const STYLES = {
  motorway: ["#e5ad62", 3.4],
  trunk: ["#e5ad62", 2.8],
  ferry: ["#8fb3d9", 1.4],
  primary: ["#dfc288", 2.6],
  secondary: ["#bfb8a8", 2],
  tertiary: ["#c9c3b5", 1.7],
  street: ["#d6d1c6", 1.1],
  service: ["#e1ddd4", 0.7],
};

function style(kind, zoom) {
  const [color, width] = STYLES[kind] ?? STYLES.street;
  const growth = Math.min(Math.max(1.22 ** (zoom - 14), 1.4 ** (zoom - 14), 0.4), 4);
  return { color, weight: width * growth, dashArray: kind === "ferry" ? "4 5" : null };
}

/** Keep the map's roads drawn. Returns a function that fetches them afresh. */
export function drawRoads(map, toLatLng) {
  const nextSignal = latest();
  const renderer = L.canvas({ pane: "tilePane", padding: MARGIN });
  const coordsToLatLng = ([lon, lat]) => toLatLng({ lat, lon });
  const layer = L.geoJSON(null, { renderer, coordsToLatLng, interactive: false }).addTo(map);
  let wanted = null;

  async function fetchView() {
    const [area, zoom] = [map.getBounds().pad(MARGIN), Math.round(map.getZoom())];
    const signal = nextSignal();
    const view = new URLSearchParams({
      south: Math.max(area.getSouth(), -90),
      west: area.getWest(),
      north: Math.min(area.getNorth(), 90),
      east: area.getEast(),
      zoom: zoom + 1, // With no names or land on the map, there is room for more roads.
    });
    wanted = { area, zoom };
    byId("map").ariaBusy = true;
    try {
      const lines = await call("GET", `page/roads?${view}`, { signal, quiet: true });
      if (signal.aborted) return;
      layer
        .clearLayers()
        .addData(lines)
        .setStyle(({ properties }) => style(properties.kind, zoom));
    } catch {
      if (signal.aborted) return;
      wanted = null; // The shards' panel tells of a gateway that is away.
    }
    byId("map").ariaBusy = false;
  }

  map.on("moveend", () => {
    const covered =
      wanted?.zoom === Math.round(map.getZoom()) && wanted.area.contains(map.getBounds());
    if (!covered) fetchView();
  });
  fetchView();
  return fetchView;
}
