// The alarms that stand, and the table of past ones.

import { byId, element, show, showTable } from "./elements.js";
import { ageText, timeText } from "./text.js";

function standingItem({ station, name, value, age }) {
  const title = element("b", "", `⚠ ${station ?? ""} ${name}`);
  return element("li", "", title, ` raised ${ageText(age)} ago (${value})`);
}

export function showStandingAlarms(alarms) {
  show(byId("standing"), alarms.map(standingItem));
}

export function showPastAlarms(alarms, utcOffset) {
  const rows = alarms.map((alarm) => [
    alarm.name,
    alarm.station ?? "",
    timeText(alarm.raised, utcOffset),
    alarm.value,
    timeText(alarm.cleared, utcOffset),
  ]);
  byId("history").parentElement.hidden = !alarms.length;
  showTable("history", ["Alarm", "Station", "Raised", "With", "Cleared"], rows);
}
