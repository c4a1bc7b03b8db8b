import { card, element, follow, show } from "./common.js";

follow("data/stations", ({ stations, skipped }) => {
  const cards = stations.map((station) => {
    const link = card(station, "a");
    link.href = `station/${encodeURIComponent(station.id)}`;
    return link;
  });
  show(document.getElementById("stations"), cards.length ? cards : [element("p", "", "No station has reported yet.")]);
  const live = stations.filter((station) => station.state === "live").length;
  document.getElementById("about").textContent =
    `${live} of ${stations.length} live at ${new Date().toLocaleTimeString()}` +
    (skipped ? `; ${skipped} bad messages skipped` : "");
});
