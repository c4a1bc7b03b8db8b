// The page of a station or of a group. The chosen period is kept in the address.

import { showPastAlarms } from "./alarms.js";
import { drawDays } from "./charts.js";
import { byId } from "./elements.js";
import { dragging, drawHydrograph } from "./hydrograph.js";
import { clamp, follow, load, pause, Refusal } from "./loading.js";
import { showPeriod } from "./period.js";
import { drawGroup, drawStation } from "./present.js";
import { localIso, localText, utcIso, zoneText } from "./text.js";

const HISTORY_TIMEOUT_MS = 60000;
const RETRY_MS = 2000;
const CHECK_MS = 100; // how often to see whether the history is due
const OVER_AFTER_MS = 60000; // A period that ended this long ago changes only by late records.
const OVER_REFRESH_MS = 30000;
const SHORTEST_REFRESH_MS = 1000;
const LONGEST_REFRESH_MS = 60000;
const REFRESHES_PER_PERIOD = 5000;
const PAUSE_PER_LOAD = 5; // A slow server rests for this many times as long as it worked.

// The address ends in station/NAME or group/NAME.
const [kind, encodedName] = location.pathname.split("/").slice(-2);
const isGroup = kind === "group";
const dataUrl = `../data/${kind}s/${encodedName}`;

let shownHistory = null;
let historyDueAt = 0;
let datesEdited = false; // What the user is typing must not be overwritten.

function choose(parameters) {
  const query = new URLSearchParams(parameters).toString().replaceAll("%3A", ":");
  history.pushState(null, "", `?${query}`);
  historyDueAt = 0;
  datesEdited = false;
}

function chooseDragged(from, to) {
  choose({ from: utcIso(from), to: utcIso(Math.ceil(to)) });
}

// The time in one of the two date fields, which are in the station's zone.
function typedTime(id) {
  const localSeconds = Date.parse(`${byId(id).value}Z`) / 1000;
  return utcIso(localSeconds - (shownHistory?.utc_offset ?? 0));
}

function chooseTyped(event) {
  event.preventDefault();
  const parameters = { from: typedTime("from") };
  if (byId("to").value) {
    parameters.to = typedTime("to"); // With none, the period runs on.
  }
  choose(parameters);
}

function drawCharts() {
  if (!shownHistory) return;
  drawHydrograph(shownHistory, chooseDragged);
  if (!isGroup) drawDays(shownHistory);
}

function showChosenPeriod({ start, end, period, utc_offset: utcOffset }, query) {
  for (const button of document.querySelectorAll("#periods button")) {
    button.setAttribute("aria-pressed", button.value === period);
  }
  for (const link of document.querySelectorAll("a[download]")) {
    link.href = `${encodedName}/${link.dataset.file}${query || `?period=${period}`}`;
  }
  if (!datesEdited) {
    const toTheMinute = "yyyy-mm-ddThh:mm".length;
    byId("from").value = localIso(start, utcOffset).slice(0, toTheMinute);
    byId("to").value = localIso(end, utcOffset).slice(0, toTheMinute);
  }
  byId("span").textContent = `${localText(start, utcOffset)} to ${localText(end, utcOffset)}, ${zoneText(utcOffset)}`;
}

function hydrographNote({ reduced, patchy }) {
  let note = "";
  if (reduced) note += "Each step shows its highest, and faintly its lowest. ";
  if (patchy.length) note += "Shaded stretches have gaps too short to draw.";
  return note;
}

// How long to wait before loading this period again. A longer period changes more slowly.
function refreshMs({ start, end }, loadStartedAt) {
  let usualMs = OVER_REFRESH_MS;
  if (1000 * end >= loadStartedAt - OVER_AFTER_MS) {
    const periodMs = 1000 * (end - start);
    usualMs = clamp(periodMs / REFRESHES_PER_PERIOD, SHORTEST_REFRESH_MS, LONGEST_REFRESH_MS);
  }
  return Math.max(usualMs, PAUSE_PER_LOAD * (Date.now() - loadStartedAt));
}

async function refreshHistory() {
  const query = location.search;
  const startedAt = Date.now();
  historyDueAt = startedAt + RETRY_MS; // in case this try fails
  const loaded = await load(`${dataUrl}/history${query}`, HISTORY_TIMEOUT_MS);
  const userMovedOn = query !== location.search || dragging;
  if (userMovedOn) return;

  shownHistory = loaded;
  historyDueAt = Date.now() + refreshMs(loaded, startedAt);
  showChosenPeriod(loaded, query);
  byId("hydrograph-note").textContent = hydrographNote(loaded);
  drawCharts();
  showPeriod(loaded.storm, loaded.utc_offset);
  showPastAlarms(loaded.history, loaded.utc_offset);
}

function showFailure(error) {
  const refused = error instanceof Refusal;
  byId("hydrograph-note").textContent = refused ? `Not shown. ${error.message}` : "Stale: the history cannot be loaded.";
}

document.title = decodeURIComponent(encodedName);
byId("title").textContent = document.title;
for (const part of document.querySelectorAll(isGroup ? ".of-station" : ".of-group")) {
  part.remove();
}

byId("periods").addEventListener("click", ({ target }) => {
  if (target.tagName === "BUTTON") choose({ period: target.value });
});
byId("dates").addEventListener("input", () => { datesEdited = true; });
byId("dates").addEventListener("submit", chooseTyped);
byId("print").addEventListener("click", () => print());
addEventListener("popstate", () => { historyDueAt = 0; });
new ResizeObserver(drawCharts).observe(byId("hydrograph"));

follow(dataUrl, isGroup ? drawGroup : drawStation);
for (;;) {
  if (Date.now() >= historyDueAt) {
    await refreshHistory().catch(showFailure);
  }
  await pause(CHECK_MS);
}
