// The top of a station's page, or of a group's: how things are now.

import { card, tile, totalLine, worstFirst } from "./cards.js";
import { drawCurves } from "./charts.js";
import { byId, element, show, showTable, span } from "./elements.js";
import { ageText, figure, qualityText, UNKNOWN } from "./text.js";

// Each key of a force main's record that has a clearing velocity, and whose formula that is.
const CLEARING_FORMULAS = { bucur: "Bucur", pothof_clemens: "Pothof and Clemens" };

function lengthText(value, uom) {
  return value == null ? UNKNOWN : `${figure(value, 2)} ${uom.length}`;
}

function forceMainFacts(main, uom) {
  const facts = [
    ["Excess head", lengthText(main.excess_head, uom)],
    ["Effective area", `${figure(main.effective_area_percent, 0)} %`],
    ["Equivalent C", figure(main.equivalent_c, 0)],
  ];
  for (const [key, authors] of Object.entries(CLEARING_FORMULAS)) {
    if (!main[key]) continue;
    const seconds = main[key].seconds_since;
    const when = seconds == null ? "never reached" : `${ageText(seconds)} ago`;
    facts.push([`Clearing velocity (${authors})`, when]);
  }
  return facts;
}

function moreFacts({ record, uom }) {
  const facts = [["Head", lengthText(record?.head, uom)]];
  if (record?.metered_discharge !== undefined) {
    facts.push(["Metered", `${figure(record.metered_discharge)} ${uom.flow}`]);
  }
  if (record?.samples !== undefined) {
    facts.push(["Samples", figure(record.samples, 0)]);
  }
  if (record?.force_main) {
    facts.push(...forceMainFacts(record.force_main, uom));
  }
  return facts;
}

// `unit` is the unit's part of the record. It is undefined while the station is not live.
function unitRow(id, unit) {
  const quality = unit?.quality ?? "stale";
  const badge = span(`badge ${quality}`, qualityText(quality, unit?.flags ?? []));
  return [id, figure(unit?.speed), figure(unit?.discharge), figure(unit?.volume), badge];
}

export function drawStation(station) {
  const { units, record, uom, standing } = station;
  show(byId("now"), [card(station, standing, moreFacts(station))]);
  const headings = ["Unit", "Speed", uom?.flow ?? "", `Total, ${uom?.volume ?? ""}`, "Quality"];
  showTable("units", headings, units.map((id) => unitRow(id, record?.units[id])));
  drawCurves(station);
}

export function drawGroup({ total, stations, standing }) {
  const heading = element("h3", "", totalLine(total));
  const tiles = worstFirst(stations, standing).map((station) => tile(station, standing, "../"));
  show(byId("members"), [heading, element("div", "tiles", ...tiles)]);
}
