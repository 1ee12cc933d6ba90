// Figures as people say them.

const NONE = "–";
const UNITS = [
  { name: "days", seconds: 86400, from: 48 * 3600 },
  { name: "h", seconds: 3600, from: 3600 },
  { name: "min", seconds: 60, from: 120 },
  { name: "s", seconds: 1, from: 0 },
];

export function number(value, digits = 0) {
  return value == null ? NONE : value.toLocaleString("en", { maximumFractionDigits: digits });
}

export const money = (value) => number(value, value < 100 ? 2 : 0);
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const capital = (text) => text[0].toUpperCase() + text.slice(1);
export const unitFor = (seconds) => UNITS.find((unit) => Math.abs(seconds) >= unit.from);

export function duration(seconds) {
  if (seconds == null) return NONE;
  if (seconds === 0) return "0";
  const unit = unitFor(seconds);
  const amount = seconds / unit.seconds;
  const digits = unit.name === "min" || Math.abs(amount) >= 100 ? 0 : Math.abs(amount) < 1 ? 3 : 1;
  return `${number(amount, digits)}\u00a0${unit.name}`;
}

/** Such as `4–8 h` or `36 h–2 days`. */
export function between(from, until) {
  const start = unitFor(from) === unitFor(until) ? duration(from).split("\u00a0")[0] : duration(from);
  return `${start}–${duration(until)}`;
}

export function signed(seconds) {
  return (seconds > 0 ? "+" : seconds < 0 ? "−" : "") + duration(Math.abs(seconds));
}

export function percent(ratio) {
  if (ratio == null) return NONE;
  if (ratio > 0 && ratio < 0.001) return "<0.1%";
  return `${number(100 * ratio, ratio < 0.1 || (ratio > 0.99 && ratio < 1) ? 1 : 0)}%`;
}

export const periodWords = (period, plant) =>
  period === "window" ? `last ${duration(plant.window)}` : "all time";

export const DAY = { day: "numeric", month: "short" };
export const DATE = { ...DAY, year: "numeric" };
export const CLOCK = { hour: "2-digit", minute: "2-digit" };
const formats = new Map();

/** In the plant's time zone, not the reader's. */
export function moment(time, plant, parts = { ...DATE, ...CLOCK }) {
  if (time == null) return NONE;
  const key = JSON.stringify([plant.timezone, parts]);
  if (!formats.has(key))
    formats.set(key, new Intl.DateTimeFormat("en-GB", { ...parts, timeZone: plant.timezone }));
  return formats.get(key).format(new Date(time));
}

/** Words to follow "kits", for a period that may be open at either end. `until` is not part of it. */
export function span({ from, until }, plant) {
  return (from ? ` from ${moment(from, plant)}` : "") + (until ? ` before ${moment(until, plant)}` : "");
}

export const secondsBetween = (from, until) => (new Date(until) - new Date(from)) / 1000;
export const nameOf = (by, name) => name ?? `No ${by} named`;
