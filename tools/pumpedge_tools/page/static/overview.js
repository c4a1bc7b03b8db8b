// The overview: every station as a tile, by group, with the worst first.

import { showPastAlarms } from "./alarms.js";
import { needsAttention, rank, tile, totalLine, worstFirst } from "./cards.js";
import { byId, element, show } from "./elements.js";
import { follow } from "./loading.js";

const WALL_PIXELS = 1200; // A window this wide is taken for a wall screen.
const EMS_ACROSS_WALL = 75; // with the largest font
const SMALLEST_FONT_PIXELS = 10.5;
const SHRINK = 0.96; // at each try to fit

function groupHeading(group) {
  const link = element("a", "", group.name);
  link.href = `group/${encodeURIComponent(group.name)}`;
  return element("h3", "", link, " ", totalLine(group));
}

// A heading with its stations' tiles, and the rank of the worst of them.
function block(heading, members, standingAlarms) {
  const sorted = worstFirst(members, standingAlarms);
  const tiles = element("div", "tiles", ...sorted.map((station) => tile(station, standingAlarms, "")));
  const node = element("div", "group", heading, tiles);
  node.style.setProperty("--count", members.length);
  return { node, worstRank: rank(sorted[0], standingAlarms) };
}

function groupBlocks({ stations, groups, standing }) {
  const blocks = [];
  for (const group of groups) {
    const members = stations.filter((station) => group.stations.includes(station.id));
    if (members.length) {
      blocks.push(block(groupHeading(group), members, standing));
    }
  }

  const grouped = new Set(groups.flatMap((group) => group.stations));
  const others = stations.filter((station) => !grouped.has(station.id));
  if (others.length) {
    const heading = element("h3", "", groups.length ? "Other stations" : "");
    blocks.push(block(heading, others, standing));
  }

  blocks.sort((first, second) => first.worstRank - second.worstRank);
  return blocks.map(({ node }) => node);
}

function summaryText({ stations, standing, skipped }) {
  const live = stations.filter((station) => station.state === "live").length;
  const troubled = stations.filter((station) => needsAttention(station, standing)).length;
  const parts = [`${live} of ${stations.length} live at ${new Date().toLocaleTimeString()}`];
  if (troubled) {
    parts.push(`${troubled} ${troubled > 1 ? "need" : "needs"} attention`);
  }
  if (skipped) {
    parts.push(`${skipped} bad messages skipped`);
  }
  return parts.join("; ");
}

function bottomOfTiles() {
  return byId("stations").getBoundingClientRect().bottom + scrollY;
}

// A wall screen cannot be scrolled, so the tiles are made as large as will fit.
function fitToWall() {
  const style = byId("stations").style;
  style.fontSize = "";
  if (innerWidth < WALL_PIXELS) return;
  for (let pixels = innerWidth / EMS_ACROSS_WALL; pixels >= SMALLEST_FONT_PIXELS; pixels *= SHRINK) {
    style.fontSize = `${pixels}px`;
    if (bottomOfTiles() <= innerHeight) return;
  }
}

// What was last fitted. Fitting is slow, so it waits until one of these changes.
const fitted = { count: null, bottom: null };

function drawOverview(data) {
  const count = data.stations.length;
  const nothingYet = element("p", "", "No station has reported yet.");
  show(byId("stations"), count ? groupBlocks(data) : [nothingYet]);
  showPastAlarms(data.history);
  byId("about").textContent = summaryText(data);

  if (count !== fitted.count || bottomOfTiles() !== fitted.bottom) {
    fitToWall();
    fitted.count = count;
    fitted.bottom = bottomOfTiles();
  }
}

addEventListener("resize", fitToWall);
follow("data/stations", drawOverview);
