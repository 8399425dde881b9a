// The form as the query of the page's URL, so that it can be reloaded, kept and sent to others.

import { ENDS, frameEnds, putEnd, spots } from "./ends.js";
import { announce, form, onTheClock } from "./form.js";
import { readCoordinates } from "./place_names.js";

const END_NAMES = { origin: "from", destination: "to" };
// These say what the page shows, and are no part of a trip.
const VIEW_NAMES = ["mode", "edit", "operator", "compare"];

const fields = () => [...form.elements].filter((field) => field.name);
const isTicked = (field) => ["checkbox", "radio"].includes(field.type);
const usual = (field) => field.defaultValue ?? field.querySelector("[selected]").value;

/** The fields that differ from their defaults. A time is written in UTC. */
function query() {
  const query = new URLSearchParams();
  for (const end of ENDS.filter((end) => spots[end])) {
    query.set(END_NAMES[end], `${spots[end].place.lat},${spots[end].place.lon}`);
    query.set(`${END_NAMES[end]}_name`, spots[end].name);
  }
  for (const field of fields()) {
    const { name, value } = field;
    if (isTicked(field) ? !field.checked || field.defaultChecked : value === usual(field)) continue;
    if (name !== "time") query.append(name, value);
    else if (field.validity.valid)
      query.set(name, `${new Date(value).toISOString().slice(0, 16)}Z`);
  }
  return query;
}

/** The trip in the form: the `names` of its ends, and a `link` that brings it back. */
export function describeTrip() {
  const link = query();
  for (const name of VIEW_NAMES) link.delete(name);
  return { link: String(link), names: ENDS.map((end) => spots[end].name) };
}

export function saveLink() {
  const text = String(query()).replaceAll("%2C", ",").replaceAll("%3A", ":");
  history.replaceState(null, "", text ? `?${text}` : location.pathname);
}

/** Fill the form from a query. What a field cannot hold leaves it at its default. */
export function openLink(link) {
  const given = new URLSearchParams(link);
  for (const field of fields()) {
    const values = given.getAll(field.name);
    if (isTicked(field)) {
      // The default comes first, so a later radio button takes over from it.
      field.checked = values.includes(field.value) || field.defaultChecked;
    } else {
      field.value = field.name === "time" ? onTheClock(values[0]) : (values[0] ?? usual(field));
      if (!field.value && values[0] !== "") field.value = usual(field);
    }
  }
  for (const end of ENDS) {
    const place = readCoordinates(given.get(END_NAMES[end]) ?? "");
    putEnd(end, place && { place, name: given.get(`${END_NAMES[end]}_name`) || undefined });
  }
  frameEnds();
  announce();
}

/** Open a kept trip's link, and stay in the operator's view if that is on. */
export function openTrip(link, view) {
  const kept = form.elements.operator.checked ? { operator: "on" } : {};
  openLink(`${link}&${new URLSearchParams({ ...kept, ...view })}`);
}
