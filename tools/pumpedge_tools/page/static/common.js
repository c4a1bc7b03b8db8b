// What both pages use. Text from gateways only ever enters the page as text nodes.

const TIMEOUT_MS = 8000;

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

export function figure(value, digits) {
  if (value === null || value === undefined) return "—";
  const size = Math.abs(value);
  digits ??= size >= 100 || size === 0 ? 0 : size >= 10 ? 1 : size >= 0.1 ? 2 : 4;
  return value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

export function ageText(seconds) {
  if (seconds === null || seconds < -60) return "unknown";
  for (const [unit, size] of [["days", 86400], ["h", 3600], ["min", 60]]) {
    if (seconds >= 2 * size) return `${Math.floor(seconds / size)} ${unit}`;
  }
  return `${Math.max(0, Math.round(seconds))} s`;
}

function detail({ record, uom, last_discharge: last }) {
  if (!record) return last == null ? "" : `last known: ${figure(last)} ${uom.flow}`;
  if (record.discharge_partial) return `known units: ${figure(record.discharge_partial)} ${uom.flow}`;
  return record.uncertainty_percent ? `± ${record.uncertainty_percent} %` : "";
}

export function card(station, tag, moreFacts = []) {
  const { record, pumps, uom } = station;
  const state = record ? record.quality : station.state;
  const covered = station.today_coverage != null ? `, ${Math.floor(100 * station.today_coverage)} % covered` : "";
  const facts = [
    ["Pumps running", pumps ? `${pumps.running} of ${pumps.all}${pumps.unknown ? `, ${pumps.unknown} unknown` : ""}` : "—"],
    [`Today${covered}`, station.today == null ? "—" : `${figure(station.today)} ${uom.volume}`],
    ["Age of data", ageText(station.age)],
    ...moreFacts,
  ];
  return element(tag, `card ${state}${station.urgent ? " urgent" : ""}`,
    element("div", "top",
      element("h2", "", station.id, " ", element("small", "", station.name ?? "")),
      element("span", "badge current", station.state === "offline" ? "stale, offline" : state)),
    element("p", "discharge current", figure(record?.discharge), " ", element("small", "", uom?.flow ?? "")),
    element("p", "detail current", detail(station)),
    element("dl", "current", ...facts.flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)])),
    element("ul", "alarms", ...station.alarms.map((alarm) => element("li", "", alarm))));
}

// Replacing what has not changed would swallow a click, or a selection.
export function show(parent, children) {
  children.forEach((child, i) => {
    const old = parent.children[i];
    if (!old) parent.append(child);
    else if (old.cloneNode().isEqualNode(child.cloneNode())) {
      if (!old.isEqualNode(child)) old.replaceChildren(...child.childNodes);
    } else old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastChild.remove();
}

export async function load(url) {
  const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

// Keeps the present values up to date, and hides them whenever it cannot.
export async function follow(url, draw) {
  const banner = document.getElementById("banner");
  for (;;) {
    const started = performance.now();
    let trouble = "";
    try {
      const data = await load(url);
      draw(data);
      document.body.classList.remove("unreachable");
      if (!data.collector.startsWith("connected")) trouble = `The collector is not receiving (${data.collector}).`;
    } catch {
      document.body.classList.add("unreachable");
      trouble = "Stale: the server cannot be reached, so present values are hidden. Trying again.";
    }
    banner.textContent = trouble;
    banner.hidden = !trouble;
    await pause(Math.min(5000, Math.max(1000, 4 * (performance.now() - started))));
  }
}
