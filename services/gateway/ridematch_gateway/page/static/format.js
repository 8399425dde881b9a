// Figures as people read them, rounded as the command line does. Times are in the browser's zone.

import { settings } from "./settings.js";

const unbroken = (text) => text.replaceAll(" ", "\u00a0");

/** Like `toFixed`, but an exact half goes to the even digit, as in Python. */
function fixed(number, digits = 0) {
  const isHalf = Math.abs(number * 2 ** (digits + 1)) % 2 === 1;
  const even = (2 * Math.round((number * 10 ** digits) / 2)) / 10 ** digits;
  return (isHalf ? even : number).toFixed(digits);
}

export function duration(seconds) {
  const whole = Number(fixed(seconds));
  const [minutes, rest] = [Math.floor(whole / 60), whole % 60];
  return unbroken(minutes > 0 ? `${minutes} min ${String(rest).padStart(2, "0")} s` : `${rest} s`);
}

export const distance = (metres) =>
  unbroken(Math.abs(metres) >= 1000 ? `${fixed(metres / 1000, 1)} km` : `${fixed(metres)} m`);

export const percent = (share) => `${fixed(share * 100)}%`;

export function price(amount) {
  const style = { style: "currency", currency: settings.currency, minimumFractionDigits: 2 };
  return Number(fixed(amount, 2)).toLocaleString([], style);
}

export const clock = (moment) =>
  new Date(moment).toLocaleTimeString([], { hour: "2-digit", minute: "2-digit" });

export const day = (moment) =>
  new Date(moment).toLocaleDateString([], { weekday: "short", month: "short", day: "numeric" });

/** The time of day, and the day too unless it is today. */
export function time(moment) {
  const isToday = new Date(moment).toDateString() === new Date().toDateString();
  return isToday ? clock(moment) : `${day(moment)} ${clock(moment)}`;
}

export const counted = (count, noun) =>
  `${count.toLocaleString()}\u00a0${noun}${count === 1 ? "" : "s"}`;

export function driverName(offerId, data) {
  return typeof data?.alias === "string" && data.alias.trim() ? data.alias : offerId;
}
