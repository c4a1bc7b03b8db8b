// The axes of a plot. Each is { low, high, ticks }, and a tick is { value, label }.

import { DAY, figure, HOUR, localIso, MINUTE } from "./text.js";

const YEAR = 365.25 * DAY;
const TIME_STEPS = [
  1, 5, 15, 30,
  MINUTE, 5 * MINUTE, 15 * MINUTE, 30 * MINUTE,
  HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR,
  DAY, 2 * DAY, 7 * DAY, 14 * DAY, 30 * DAY, 91 * DAY, 365 * DAY,
];
const PIXELS_PER_TIME_LABEL = 110;
const NARROWEST_RANGE = 0.01; // A steady value gets an axis of height 1.
const ROUNDING = 1e-9;

// The multiples of `step` from `low` to `high`.
function multiples(step, low, high) {
  const first = Math.ceil(low / step - ROUNDING);
  const last = Math.floor(high / step + ROUNDING);
  return Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
}

// The smallest of 1, 2, 5, 10, 20 and so on that divides `range` into at most `mostSteps`.
function roundStep(range, mostSteps) {
  const power = 10 ** Math.floor(Math.log10(range / mostSteps));
  return power * [1, 2, 5, 10].find((factor) => range / (power * factor) <= mostSteps);
}

export function numberAxis(values, { mostSteps, fromZero }) {
  const known = values.filter((value) => value != null);
  if (fromZero || !known.length) {
    known.push(0);
  }
  const lowest = Math.min(...known);
  let highest = Math.max(...known);
  if (highest - lowest < NARROWEST_RANGE) {
    highest = lowest + 1;
  }

  const step = roundStep(highest - lowest, mostSteps);
  const low = Math.floor(lowest / step) * step;
  const high = Math.ceil(highest / step) * step;
  const digits = Math.max(0, -Math.floor(Math.log10(step)));
  // Adding 0 turns −0 into 0.
  const ticks = multiples(step, low, high).map((value) => ({ value, label: figure(value + 0, digits) }));
  return { low, high, ticks };
}

// A date at midnight, and otherwise a time of day, with no more detail than `step` calls for.
function timeLabel(localSeconds, step) {
  const [date, clock] = localIso(localSeconds, 0).split("T");
  if (step > 14 * DAY) return date;
  if (step >= DAY || localSeconds % DAY === 0) return date.slice("yyyy-".length);
  return step < MINUTE ? clock : clock.slice(0, "hh:mm".length);
}

// `low` and `high` are in seconds since 1970, and `width` is in pixels.
export function timeAxis(low, high, { utcOffset, width, shortestStep = 1 }) {
  const labels = Math.max(2, width / PIXELS_PER_TIME_LABEL);
  const wanted = Math.max(shortestStep, (high - low) / labels);
  const step = TIME_STEPS.find((size) => size >= wanted) ?? Math.ceil(wanted / YEAR) * YEAR;
  const ticks = multiples(step, low + utcOffset, high + utcOffset).map((localSeconds) => ({
    value: localSeconds - utcOffset,
    label: timeLabel(localSeconds, step),
  }));
  return { low, high, ticks };
}
