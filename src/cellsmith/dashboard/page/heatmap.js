// Each cell against the pack's median. The scale has a floor, so that noise stays pale.

import { byId, element, number, show } from "./text.js";

const QUANTITIES = {
  voltage: { key: "cell_voltages_v", least: 0.02, write: (v) => `${number(v, 3)} V` },
  soc: { key: "cell_socs", least: 0.02, write: (v) => `${number(100 * v, 1)} %` },
  temperature: { key: "temperatures_c", least: 3, write: (v) => `${number(v, 1)} °C` },
};
const [LOW, MIDDLE, HIGH] = [[33, 102, 172], [238, 240, 242], [194, 87, 12]];
let picked = null;

function colour(share) {
  const end = share < 0 ? LOW : HIGH;
  return `rgb(${MIDDLE.map((middle, i) => middle + Math.abs(share) * (end[i] - middle))})`;
}

function tiles(count) {
  const map = byId("cells");
  if (map.children.length !== count) {
    picked = null;
    map.replaceChildren(...Array.from({ length: count }, (_, i) => element("button", `${i + 1}`)));
    [...map.children].forEach((tile, i) => {
      tile.onclick = () => {
        picked = i;
        show({ picked: tile.title });
      };
    });
  }
  return [...map.children];
}

export function drawCells(live, alarms) {
  const { key, least, write } = QUANTITIES[byId("quantity").value];
  const values = live[key];
  const known = values.filter((value) => value !== null).sort((a, b) => a - b);
  const median = known[known.length >> 1] ?? 0;
  const reach = Math.max(least, ...known.map((value) => Math.abs(value - median)));
  const noun = values.length === live.cell_socs.length ? "Cell" : "Probe";
  const alarmed = new Set(alarms.map((alarm) => alarm.cell));
  const all = tiles(values.length);
  all.forEach((tile, i) => {
    const share = (values[i] - median) / reach;
    const missing = values[i] === null;
    tile.style.background = missing ? "#555" : colour(share);
    tile.style.color = missing || Math.abs(share) > 0.7 ? "#fff" : "#17202a";
    tile.title = `${noun} ${i + 1}: ${missing ? "no reading" : write(values[i])}`;
    tile.classList.toggle("alarmed", alarmed.has(`${noun} ${i + 1}`));
  });
  const lowest = all[values.indexOf(known[0])];
  show({
    low: write(median - reach),
    high: write(median + reach),
    picked: all[picked]?.title ?? (lowest ? `The lowest is ${lowest.title.replace(noun, noun.toLowerCase())}` : ""),
  });
}
