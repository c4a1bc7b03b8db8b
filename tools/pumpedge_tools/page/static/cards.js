// A station's present, and a group's. Every state has a word or a sign as well as a colour.
// Whatever has the class `current` is hidden while the server cannot be reached.

import { element, factList, span } from "./elements.js";
import { ageText, figure, UNKNOWN } from "./text.js";

// The order in which stations are shown, worst first.
const RANK = { alarmed: 0, offline: 1, stale: 1, missing: 2, estimated: 3, flagged: 4, normal: 5 };

// The quality of a live station's record, or else "stale" or "offline".
function stateOf(station) {
  return station.record ? station.record.quality : station.state;
}

function isAlarmed(station, standingAlarms) {
  return station.urgent || standingAlarms.some((alarm) => alarm.station === station.id);
}

export function rank(station, standingAlarms) {
  if (isAlarmed(station, standingAlarms)) return RANK.alarmed;
  const state = stateOf(station);
  if (state in RANK) return RANK[state];
  return station.alarms.length ? RANK.flagged : RANK.normal;
}

export function needsAttention(station, standingAlarms) {
  return rank(station, standingAlarms) <= RANK.missing;
}

export function worstFirst(stations, standingAlarms) {
  return stations.toSorted((first, second) => rank(first, standingAlarms) - rank(second, standingAlarms));
}

function trendArrow(rate) {
  if (rate === undefined) return "";
  if (rate > 0) return "↑";
  if (rate < 0) return "↓";
  return "→";
}

function stageText({ record, trend }, stage) {
  return figure(record?.[stage], 2) + trendArrow(trend?.[stage]);
}

// What more can be said of the discharge: its last value, its known part or its uncertainty.
function dischargeDetail({ record, uom, last_discharge: lastDischarge }) {
  if (!record) {
    return lastDischarge == null ? "" : `last known: ${figure(lastDischarge)} ${uom.flow}`;
  }
  if (record.discharge_partial) {
    return `known units: ${figure(record.discharge_partial)} ${uom.flow}`;
  }
  return record.uncertainty_percent ? `± ${record.uncertainty_percent} %` : "";
}

function pumpsText({ pumps }) {
  if (!pumps) return UNKNOWN;
  const running = `${pumps.running} of ${pumps.all}`;
  return pumps.unknown ? `${running}, ${pumps.unknown} unknown` : running;
}

function todayText({ today, today_coverage: coverage, today_quality: quality, uom }) {
  if (today == null) return UNKNOWN;
  const volume = `${figure(today)} ${uom.volume}`;
  if (coverage != null) return `≥ ${volume}`;
  return quality === "good" ? volume : `≈ ${volume}`;
}

function dischargeLine({ record, uom }) {
  const label = element("small", "", uom?.flow ?? "");
  return element("p", "discharge current", figure(record?.discharge), " ", label);
}

// What a tile and a card have alike: the heading and the badge above `body`, and the flags below.
function frame(station, standingAlarms, { tag, heading, badge, body }) {
  const alarmed = isAlarmed(station, standingAlarms);
  const title = element("h2", "", alarmed ? "⚠ " : "", ...heading);
  const top = element("div", "top", title, span("badge current", badge));
  const flags = element("ul", "alarms", ...station.alarms.map((words) => element("li", "", words)));
  const made = element(tag, `card ${stateOf(station)}`, top, ...body, flags);
  made.classList.toggle("urgent", Boolean(alarmed));
  return made;
}

// A station in brief, as a link to its page. `root` is the way from this page to the overview.
export function tile(station, standingAlarms, root) {
  const line = (left, right) => element("div", "line current", left, right);
  const headwater = `HW ${stageText(station, "headwater")}`;
  const tailwater = `TW ${stageText(station, "tailwater")} ${station.uom?.length ?? ""}`;
  const link = frame(station, standingAlarms, {
    tag: "a",
    heading: [station.id],
    badge: stateOf(station),
    body: [
      line(dischargeLine(station), span("", pumpsText(station))),
      line(span("", headwater), span("", tailwater)),
      line(span("", todayText(station)), span("", ageText(station.age))),
    ],
  });
  link.href = `${root}station/${encodeURIComponent(station.id)}`;
  link.title = [station.name, dischargeDetail(station), ...station.alarms].filter(Boolean).join("\n");
  return link;
}

// A station in full, for its own page.
export function card(station, standingAlarms, moreFacts) {
  let todayLabel = "Today";
  if (station.today_coverage != null) {
    todayLabel += `, ${Math.floor(100 * station.today_coverage)} % covered`;
  }
  const lengthUom = station.uom?.length ?? "";
  const facts = [
    ["Pumps running", pumpsText(station)],
    [todayLabel, todayText(station)],
    ["Age of data", ageText(station.age)],
    [`Headwater, ${lengthUom}`, stageText(station, "headwater")],
    [`Tailwater, ${lengthUom}`, stageText(station, "tailwater")],
    ...moreFacts,
  ];
  const state = stateOf(station);
  return frame(station, standingAlarms, {
    tag: "div",
    heading: [station.id, " ", element("small", "", station.name ?? "")],
    badge: state === "offline" ? "stale, offline" : state,
    body: [
      dischargeLine(station),
      element("p", "detail current", dischargeDetail(station)),
      factList(facts, "current"),
    ],
  });
}

function sumText(value, label, isPartial) {
  const amount = `${figure(value)} ${label}`;
  if (!isPartial) return amount;
  return value === null ? `${amount} (partial)` : `≥ ${amount} (partial)`;
}

// A group's discharge, its units pumping and today's volume, in one line.
export function totalLine(total) {
  const discharge = sumText(total.discharge, total.uom.flow, total.partial);
  const today = sumText(total.today, total.uom.volume, total.today_partial);
  const headline = element("b", "", discharge, total.estimated ? " (estimated)" : "");
  return span("total current", headline, ` · ${total.pumping} pumping · today ${today}`);
}
