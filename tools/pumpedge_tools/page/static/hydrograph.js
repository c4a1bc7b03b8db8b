// The hydrograph: discharge above and the stages below. Dragging across either chooses a period.

import { numberAxis, timeAxis } from "./axes.js";
import { byId } from "./elements.js";
import { Plot } from "./plot.js";
import { figure, localText } from "./text.js";

const SHORTEST_DRAG_PIXELS = 8; // Anything shorter is a click.

// The lines of each panel, in the order in which they are drawn, with their classes.
const DISCHARGE_LINES = { least: "water faint", partial: "water partial", discharge: "water" };
const STAGE_LINES = {
  least_headwater: "headwater faint",
  least_tailwater: "tailwater faint",
  headwater: "headwater",
  tailwater: "tailwater",
};

// While this is true, the charts must not be drawn again.
export let dragging = false;

function readoutText(history, time) {
  const { lines, storm: { uom } } = history;
  const index = lines.time.findLastIndex((stepTime) => stepTime <= time);
  const values = [];
  for (const name of ["discharge", "partial"]) {
    const flow = lines[name][index];
    if (flow != null) values.push(`${name} ${figure(flow)} ${uom.flow}`);
  }
  for (const name of ["headwater", "tailwater"]) {
    const stage = lines[name][index];
    if (stage != null) values.push(`${name} ${figure(stage, 2)} ${uom.length}`);
  }
  return `${localText(time, history.utc_offset)}: ${values.join(", ") || "no data"}`;
}

function followPointer(holder, plot, history, choosePeriod) {
  const timeAt = (event) => plot.valueAt(event.clientX - holder.getBoundingClientRect().left);
  let dragStart;
  let band; // It shows the period being dragged, or else where the pointer is.

  holder.onpointerdown = (event) => {
    dragStart = timeAt(event);
    dragging = true;
    holder.setPointerCapture(event.pointerId);
  };
  holder.onpointermove = (event) => {
    const time = timeAt(event);
    band?.remove();
    band = plot.shade("chosen", dragging ? dragStart : time, time);
    byId("readout").textContent = readoutText(history, time);
  };
  holder.onpointerup = (event) => {
    const time = timeAt(event);
    const pixels = Math.abs(plot.x(dragStart) - plot.x(time));
    if (dragging && pixels > SHORTEST_DRAG_PIXELS) {
      choosePeriod(Math.min(dragStart, time), Math.max(dragStart, time));
    }
    dragging = false;
  };
  const abandonDrag = () => {
    dragging = false;
    band?.remove();
  };
  holder.onpointercancel = abandonDrag;
  holder.onpointerleave = abandonDrag;
}

function drawPanel(history, choosePeriod, { id, title, classes, scale, stepped }) {
  const { lines, start, end } = history;
  const holder = byId(id);
  const names = Object.keys(classes).filter((name) => name in lines);
  const xAxis = timeAxis(start, end, { utcOffset: history.utc_offset, width: holder.clientWidth });
  const yAxis = numberAxis(names.flatMap((name) => lines[name]), scale);

  const plot = new Plot(holder, xAxis, yAxis, title);
  for (const [from, to] of history.patchy) {
    plot.shade("patchy", from, to);
  }
  for (const name of names) {
    plot.line(classes[name], lines.time, lines[name], { stepped });
  }
  followPointer(holder, plot, history, choosePeriod);
  holder.lines = lines; // The tests read what was drawn from here.
}

export function drawHydrograph(history, choosePeriod) {
  const { uom } = history.storm;
  drawPanel(history, choosePeriod, {
    id: "hydrograph",
    title: `Discharge, ${uom.flow}`,
    classes: DISCHARGE_LINES,
    scale: { mostSteps: 5, fromZero: true },
    stepped: true,
  });

  // Each station's stages are on its own datum, so a group has none.
  const isGroup = "stations" in history.storm;
  if (isGroup) return;
  drawPanel(history, choosePeriod, {
    id: "stages",
    title: `Stage, ${uom.length}`,
    classes: STAGE_LINES,
    scale: { mostSteps: 4, fromZero: false },
    stepped: history.reduced,
  });
}
