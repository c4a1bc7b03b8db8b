// "In this period": the volume, the peaks, and the work of each unit or of each station.

import { byId, element, factList, show, showTable, span } from "./elements.js";
import { figure, qualityText, timeText, UNKNOWN } from "./text.js";

const NO_BREAK = "\u00a0";

// A partial value is marked, since the true one may be higher.
function amountText(value, isPartial, label, digits) {
  if (value == null) return UNKNOWN;
  const amount = `${figure(value, digits)} ${label}`;
  return isPartial ? `≥ ${amount}` : amount;
}

function volumeText(storm) {
  return amountText(storm.volume, storm.partial, storm.uom.volume);
}

// Rounded down, so that only whole coverage shows as 100 %.
function coverageText(storm) {
  return `${Math.floor(1000 * storm.coverage) / 10} %`;
}

function peakCell(peak, utcOffset, label, digits) {
  const when = element("small", "", peak ? timeText(peak.time, utcOffset) : "");
  return span("", amountText(peak?.value, peak?.partial, label, digits), " ", when);
}

function peakCells(storm, utcOffset) {
  return {
    discharge: peakCell(storm.peak_discharge, utcOffset, storm.uom.flow),
    headwater: peakCell(storm.highest_headwater, utcOffset, storm.uom.length, 2),
    tailwater: peakCell(storm.highest_tailwater, utcOffset, storm.uom.length, 2),
  };
}

function showFigures(storm, utcOffset, isGroup) {
  const peaks = peakCells(storm, utcOffset);
  const facts = [["Volume", volumeText(storm)], ["Peak discharge", peaks.discharge]];
  if (!isGroup) {
    facts.push(["Highest headwater", peaks.headwater], ["Highest tailwater", peaks.tailwater]);
  }
  facts.push(["Coverage", coverageText(storm) + (storm.partial ? ", partial" : "")]);
  facts.push(["Quality", qualityText(storm.quality, storm.flags)]);
  show(byId("figures"), [factList(facts)]);
}

function unitRows(storm) {
  return Object.entries(storm.units).map(([id, work]) => [id, figure(work.run_hours, 2), figure(work.volume)]);
}

function stationRow(storm, utcOffset) {
  const peaks = peakCells(storm, utcOffset);
  const units = unitRows(storm).map(([id, hours, volume]) => [`${id}:`, hours, "h,", volume].join(NO_BREAK));
  return [
    storm.id,
    volumeText(storm),
    coverageText(storm),
    peaks.discharge,
    peaks.headwater,
    peaks.tailwater,
    element("small", "", units.join("; ")),
  ];
}

function showStations(stations, utcOffset) {
  const headings = [
    "Station",
    "Volume",
    "Coverage",
    "Peak discharge",
    "Highest headwater",
    "Highest tailwater",
    "Units: hours, volume",
  ];
  byId("work").style.setProperty("--rows", stations.length); // to fit them on one printed page
  showTable("work", headings, stations.map((station) => stationRow(station, utcOffset)));
}

export function showPeriod(storm, utcOffset) {
  const isGroup = "stations" in storm;
  showFigures(storm, utcOffset, isGroup);
  if (isGroup) {
    showStations(storm.stations, utcOffset);
  } else {
    showTable("work", ["Unit", "Hours", `Volume, ${storm.uom.volume}`], unitRows(storm));
  }
}
