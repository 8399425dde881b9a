// What the form says, as the gateway takes it.

import { byId } from "./dom.js";
import { ENDS, nextEnd, spots, whenNamed } from "./ends.js";

const LIMIT = 10;

export const form = byId("trip");
export const mode = () => form.elements.mode.value;

/** Tell the page that the form has changed by other means than typing. */
export const announce = () => form.dispatchEvent(new Event("change"));

/** Set some of the form's single fields, by name. */
export function revise(values) {
  for (const [name, value] of Object.entries(values)) form.elements[name].value = value;
  announce();
}

/** What is wrong with what was typed, if anything. */
export function typingFault() {
  const field = [...form.elements].find((f) => f.matches("input") && f.validationMessage);
  if (!field) return null;
  const label = ENDS.includes(field.id) ? "" : `${field.ariaLabel ?? field.labels[0].innerText}: `;
  return label + field.validationMessage;
}

/** A moment as a `datetime-local` field holds it. */
export function onTheClock(moment) {
  const date = new Date(moment);
  const shifted = new Date(date - date.getTimezoneOffset() * 60_000);
  return Number.isNaN(shifted.getTime()) ? "" : shifted.toISOString().slice(0, 16);
}

function trip(timeField) {
  const ends = { origin: spots.origin.place, destination: spots.destination.place };
  if (!byId("time").value) return ends;
  const time = new Date(byId("time").value).toISOString();
  return { ...ends, [timeField]: time, flex_s: Number(byId("flex").value) };
}

/** Both ends must be set, here and in `offer`. */
export function request() {
  const detour = byId("detour").value;
  return {
    ...trip(byId("wish").value === "arrive" ? "arrive_by" : "departure"),
    seats: byId("seats").valueAsNumber,
    max_walk_s: Number(byId("walk").value),
    epsilon: detour === "any" ? null : detour / 100,
    limit: LIMIT,
  };
}

export function offer() {
  const [alias, cost] = [byId("alias").value.trim(), byId("cost").value];
  const weekdays = [...form.elements.days].filter((day) => day.checked).map((day) => day.value);
  const timezone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  return {
    ...trip("departure"),
    seats: byId("room").valueAsNumber,
    cost_per_hour: cost ? Number(cost) : null,
    repeat: weekdays.length ? { weekdays, timezone, until: byId("until").value || null } : null,
    data: alias ? { alias } : null,
  };
}

/** Wait until the form can be stored, or throw what it lacks. */
export async function readyForm() {
  await whenNamed();
  const fault = typingFault() ?? (nextEnd() && "Choose both places first.");
  if (fault) throw new Error(fault);
}
