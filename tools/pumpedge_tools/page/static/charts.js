// A station's two small charts: its daily volumes, and its rating curves.

import { numberAxis, timeAxis } from "./axes.js";
import { byId } from "./elements.js";
import { Plot, svg } from "./plot.js";
import { DAY, figure } from "./text.js";

const FEWEST_DAYS = 7;
const HALF_BAR = 0.4 * DAY;

function drawDay(plot, { date, volume, coverage, quality }) {
  const middle = Date.parse(date) / 1000;
  if (volume === null) {
    plot.add("text", { x: plot.x(middle), y: plot.y(0), "text-anchor": "middle" }, "×");
    return;
  }
  const x = plot.x(middle - HALF_BAR);
  const y = plot.y(volume);
  const bar = {
    class: quality === "good" ? "day" : "day hollow",
    x,
    y,
    width: plot.x(middle + HALF_BAR) - x,
    height: plot.y(0) - y,
  };
  const tooltip = `${date}: ${figure(volume)}, ${quality}, ${Math.floor(100 * coverage)} % covered`;
  plot.add("rect", bar, svg("title", {}, tooltip));
}

export function drawDays({ days, storm: { uom } }) {
  const holder = byId("days");
  const times = days.map(({ date }) => Date.parse(date) / 1000);
  const last = times.at(-1) ?? Date.now() / 1000;
  const first = Math.min(times[0] ?? last, last - (FEWEST_DAYS - 1) * DAY);
  const xAxis = timeAxis(first - DAY / 2, last + DAY / 2, {
    utcOffset: 0, // The dates are local already.
    width: holder.clientWidth,
    shortestStep: DAY,
  });
  const yAxis = numberAxis(days.map((day) => day.volume), { mostSteps: 4, fromZero: true });

  const plot = new Plot(holder, xAxis, yAxis, `${uom.volume}; hollow: not good; ×: no data`);
  for (const day of days) {
    drawDay(plot, day);
  }
}

function drawRunningUnit(plot, curve) {
  const [head, discharge] = curve.point;
  const tooltip = `unit ${curve.unit} at ${curve.speed}: ${figure(discharge, 1)}`;
  plot.line("water faint", curve.head, curve.discharge);
  plot.add("circle", { cx: plot.x(head), cy: plot.y(discharge), r: 6 }, svg("title", {}, tooltip));
}

export function drawCurves({ curves: ratings, uom }) {
  const curves = ratings.flatMap((rating) => [rating, ...rating.running]);
  const scale = { mostSteps: 5, fromZero: true };
  const xAxis = numberAxis(curves.flatMap((curve) => curve.head), scale);
  const yAxis = numberAxis(curves.flatMap((curve) => curve.discharge), scale);
  const title = `${uom?.flow ?? ""} per unit by head, ${uom?.length ?? ""}; dashed: design speed`;

  const plot = new Plot(byId("curve"), xAxis, yAxis, title);
  for (const rating of ratings) {
    plot.line("design", rating.head, rating.discharge);
    for (const curve of rating.running) {
      drawRunningUnit(plot, curve);
    }
  }
}
