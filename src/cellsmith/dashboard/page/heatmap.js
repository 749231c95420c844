// Each cell against the pack's median. The scale has a floor, so that noise stays pale.

import { chartCell, chartedCell } from "./history.js";
import { byId, drawList, element, number, show } from "./text.js";

const QUANTITIES = {
  voltage: { key: "cell_voltages_v", least: 0.02, write: (v) => `${number(v, 3)} V` },
  soc: { key: "cell_socs", least: 0.02, write: (v) => `${number(100 * v, 1)} %` },
  temperature: { key: "temperatures_c", least: 3, write: (v) => `${number(v, 1)} °C` },
};
const [LOW, MIDDLE, HIGH] = [[33, 102, 172], [238, 240, 242], [194, 87, 12]];
const map = byId("cells");
let redraw;
let [reached, probe] = [0, null]; // The tile that Tab stops at, and the probe that was picked.

function colour(share) {
  const end = share < 0 ? LOW : HIGH;
  return `rgb(${MIDDLE.map((middle, i) => middle + Math.abs(share) * (end[i] - middle))})`;
}

function createTile(i) {
  const tile = element("button", {}, `${i + 1}`);
  tile.onfocus = () => (reached = i);
  tile.onclick = () => {
    if (map.dataset.noun === "Cell") chartCell(chartedCell() === i + 1 ? null : i + 1);
    else probe = probe === i + 1 ? null : i + 1;
    redraw();
  };
  return tile;
}

export function drawCells(live, alarms) {
  redraw = () => drawCells(live, alarms);
  const { key, least, write } = QUANTITIES[byId("quantity").value];
  const values = live[key];
  const known = values.filter((value) => value !== null).sort((a, b) => a - b);
  const median = known[known.length >> 1];
  const reach = Math.max(least, ...known.map((value) => Math.abs(value - median)));
  const noun = (map.dataset.noun = values.length === live.cell_socs.length ? "Cell" : "Probe");
  const picked = noun === "Cell" ? chartedCell() : probe;
  const alarmed = new Set(alarms.map((alarm) => alarm.cell));
  const describe = (i) => `${noun} ${i + 1}: ${values[i] === null ? "no reading" : write(values[i])}`;
  drawList(map, [...values.keys()], {
    create: createTile,
    update(tile, i) {
      const share = (values[i] - median) / reach;
      const [missing, inAlarm] = [values[i] === null, alarmed.has(`${noun} ${i + 1}`)];
      tile.style.background = missing ? "#555" : colour(share);
      tile.style.color = missing || Math.abs(share) > 0.8 ? "#fff" : "#000";
      tile.title = tile.ariaLabel = describe(i) + (inAlarm ? ", in alarm" : "");
      tile.ariaPressed = picked === i + 1;
      tile.tabIndex = i === Math.min(reached, values.length - 1) ? 0 : -1;
      tile.classList.toggle("alarmed", inAlarm);
    },
  });
  show({
    low: known.length ? write(median - reach) : "",
    high: known.length ? write(median + reach) : "",
    picked: picked && picked <= values.length ? describe(picked - 1) : extremes(values, known, noun, write),
  });
}

function extremes(values, known, noun, write) {
  if (!known.length) return "There are no readings.";
  const name = (value) => `${noun.toLowerCase()} ${values.indexOf(value) + 1}, at ${write(value)}`;
  const hint = noun === "Cell" ? " Pick a cell to chart it." : "";
  return `The lowest is ${name(known[0])}, and the highest ${name(known.at(-1))}.${hint}`;
}

map.onkeydown = (event) => {
  const tiles = [...map.children];
  const across = tiles.filter((tile) => tile.offsetTop === tiles[0].offsetTop).length;
  const move = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -across, ArrowDown: across }[event.key];
  if (!move || event.altKey) return;
  event.preventDefault();
  tiles[reached + move]?.focus();
  redraw();
};
byId("quantity").onchange = () => redraw();
