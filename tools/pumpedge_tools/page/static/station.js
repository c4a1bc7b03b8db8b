import { drawCurves, drawDays, drawHydrograph } from "./charts.js";
import { ageText, card, element, figure, follow, load, pause, show } from "./common.js";

const REFRESH_MS = { "5min": 1000, "1h": 3000, "1d": 10000, "7d": 30000, "30d": 60000, "1y": 60000 };
const name = location.pathname.split("/").pop();
const data = `../data/stations/${name}`;
const byId = (id) => document.getElementById(id);
const row = (tag, cells) => element("tr", "", ...cells.map((cell) => element(tag, "", cell)));

function drawUnits({ units, record, uom }) {
  const headings = ["Unit", "Speed", uom?.flow ?? "", `Total, ${uom?.volume ?? ""}`, "Quality"];
  show(document.querySelector("thead"), [row("th", headings)]);
  show(document.querySelector("tbody"), units.map((id) => {
    const unit = record?.units[id];
    const state = unit?.quality ?? "stale";
    const words = [state, ...(unit?.flags ?? [])].join(", ").replaceAll("_", " ");
    return row("td", [id, figure(unit?.speed), figure(unit?.discharge), figure(unit?.volume), element("span", `badge ${state}`, words)]);
  }));
}

function forceMainFacts(main, length) {
  const facts = [
    ["Excess head", length(main.excess_head)],
    ["Effective area", `${figure(main.effective_area_percent, 0)} %`],
    ["Equivalent C", figure(main.equivalent_c, 0)],
  ];
  for (const [key, name] of [["bucur", "Bucur"], ["pothof_clemens", "Pothof and Clemens"]]) {
    const since = main[key]?.seconds_since;
    if (main[key]) facts.push([`Clearing velocity (${name})`, since == null ? "never reached" : `${ageText(since)} ago`]);
  }
  return facts;
}

follow(data, (station) => {
  const { record, uom } = station;
  const length = (value) => (value == null ? "—" : `${figure(value, 2)} ${uom.length}`);
  const facts = [["Headwater", length(record?.headwater)], ["Tailwater", length(record?.tailwater)], ["Head", length(record?.head)]];
  if (record?.metered_discharge !== undefined) facts.push(["Metered", `${figure(record.metered_discharge)} ${uom.flow}`]);
  if (record?.force_main) facts.push(...forceMainFacts(record.force_main, length));
  if (record?.samples !== undefined) facts.push(["Samples", figure(record.samples, 0)]);
  document.title = byId("title").textContent = station.id;
  show(byId("now"), [card(station, "div", facts)]);
  drawUnits(station);
  drawCurves(station);
});

let dueAt = 0;

async function refreshHistory() {
  const asked = location.search;
  dueAt = Date.now() + 2000; // if this try fails
  const history = await load(`${data}/history${asked}`);
  if (asked !== location.search) return;
  dueAt = Date.now() + REFRESH_MS[history.period];
  for (const button of byId("periods").querySelectorAll("button")) {
    button.setAttribute("aria-pressed", button.value === history.period);
  }
  for (const kind of ["records", "daily"]) byId(`${kind}-csv`).href = `${name}/${kind}.csv?period=${history.period}`;
  byId("hydrograph-note").textContent = history.patchy.length ? "Shaded stretches have gaps too short to draw." : "";
  drawHydrograph(history);
  drawDays(history);
}

byId("periods").addEventListener("click", ({ target }) => {
  if (target.tagName !== "BUTTON") return;
  window.history.replaceState(null, "", `?period=${target.value}`);
  dueAt = 0;
});

for (;;) {
  if (Date.now() >= dueAt) {
    await refreshHistory().catch(() => { byId("hydrograph-note").textContent = "Stale: the history cannot be loaded."; });
  }
  await pause(100);
}
