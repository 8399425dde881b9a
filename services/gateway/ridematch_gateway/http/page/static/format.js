// Figures as people read them, in the browser's own time zone.

import { settings } from "./settings.js";

const unbroken = (text) => text.replaceAll(" ", "\u00a0");

export const duration = (seconds) => unbroken(spellDuration(seconds));

function spellDuration(seconds) {
  const whole = Math.round(seconds);
  const minutes = Math.round(seconds / 60);
  if (whole < 60) return `${whole} s`;
  if (whole < 600 && whole % 60) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export function distance(metres) {
  const isShort = Math.abs(metres) < 995;
  return unbroken(
    isShort ? `${Math.round(metres / 10) * 10} m` : `${(metres / 1000).toFixed(1)} km`,
  );
}

export const percent = (share) => `${Math.round(share * 100)}%`;

export function price(amount) {
  return amount.toLocaleString([], { style: "currency", currency: settings.currency });
}

/** The time of day, and the day too unless it is that of `near`. */
export function time(iso, near = Date.now()) {
  const moment = new Date(iso);
  const sameDay = moment.toDateString() === new Date(near).toDateString();
  const day = sameDay ? {} : { month: "short", day: "numeric" };
  return moment.toLocaleString([], { ...day, hour: "numeric", minute: "2-digit" });
}

export const counted = (count, noun) =>
  `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;

export function driverName(offerId, data) {
  return typeof data?.alias === "string" && data.alias.trim() ? data.alias : offerId;
}
