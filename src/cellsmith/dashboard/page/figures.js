// Draws a vehicle's present figures, and the answer to a what-if.

import { byId, drawList, duration, element, number, percent, roughly, show, write } from "./text.js";

const INTERVAL_STDS = 2;
export const NEARLY_FULL = 0.999; // The most that an SOC reads while a charge goes on.
// The fields of an answer that each card rests on. It is marked if one of them is stale.
const CARDS = {
  "soc-card": ["soc"],
  "pack-card": ["voltage_v", "current_a"],
  "temperature-card": ["temperature_c"],
  "range-card": ["outlook"],
  "charge-card": ["outlook"],
  "health-card": ["measured"],
  "power-card": ["limits"],
  "cells-card": ["cell_socs", "cell_voltages_v"],
};
const MODES = { driving: "Driving", parked: "Parked", charging: "Charging" };

export function drawState(badge, mode, ageS) {
  badge.dataset.state = mode ?? "none";
  const unknown = ageS === null ? "No data yet" : "No estimate yet";
  write(badge, mode === "silent" ? `No data for ${roughly(ageS)}` : (MODES[mode] ?? unknown));
}

export const healthInterval = (std) => `± ${number(100 * INTERVAL_STDS * std, 1)}`;

function drawSoc({ soc, soc_band: band, cell_socs: cells, mode, outlook }) {
  const most = mode === "charging" && outlook.to_full_s > 0 ? NEARLY_FULL : Infinity;
  const span = (...ends) => ends.map((end) => number(100 * Math.min(end, most), 1)).join(" to ");
  const [low, high] = band ?? [soc, soc];
  byId("soc-fill").style.width = `${100 * soc}%`;
  byId("soc-band").hidden = !band;
  Object.assign(byId("soc-band").style, { left: `${100 * low}%`, width: `${100 * (high - low)}%` });
  show({
    soc: percent(Math.min(soc, most)),
    "soc-detail": `${band ? `Band ${span(low, high)} %\n` : ""}Cells ${span(Math.min(...cells), Math.max(...cells))} %`,
  });
}

function drawHealth({ measured, outlook, odometer_km: km }) {
  if (!measured) {
    return show({
      "health-title": "Health, looked up",
      health: percent(outlook.health),
      "health-interval": "",
      "health-detail": `Not measured. ${number(outlook.capacity_kwh, 1)} kWh after ${number(km)} km, or ${number(outlook.equivalent_cycles)} full cycles.`,
    });
  }
  const { capacity_ah: ah, capacity_std_ah: stdAh, share_of_new: share, resistance_ratio: ratio } = measured;
  show({
    "health-title": "Health, measured",
    health: percent(share),
    "health-interval": healthInterval((share * stdAh) / ah),
    "health-detail": `${number(ah, 1)} ± ${number(INTERVAL_STDS * stdAh, 1)} Ah, ${number(km)} km\nResistance ${number(ratio, 2)} × as trained`,
  });
}

export function drawFigures(live) {
  const { outlook, limits, current_a: amperes, voltage_v: volts } = live;
  const probes = live.temperatures_c.filter((value) => value !== null);
  const [coldest, hottest] = [Math.min(...probes), Math.max(...probes)];
  drawSoc(live);
  drawHealth(live);
  show({
    pack: `${number(volts)} V`,
    "pack-detail": `${number(Math.abs(amperes), 1)} A ${amperes > 0 ? "in" : "out"}\n${number(Math.abs(amperes * volts) / 1000, 1)} kW`,
    temperature: `${number(live.temperature_c, 1)} °C`,
    "temperature-detail": probes.length ? `Coldest ${number(coldest, 1)} °C\nHottest ${number(hottest, 1)} °C` : "No probe has a reading.",
    range: `${number(outlook.range_km)} km`,
    "range-detail": `At ${number(outlook.consumption_wh_km)} Wh/km`,
    "charge-title": live.mode === "charging" && !live.silent ? "Time to full" : "To charge now",
    "to-full": duration(outlook.to_full_s),
    "to-80": outlook.to_80_s > 0 ? `${duration(outlook.to_80_s)} to 80 %` : "Already past 80 %",
    power: limits ? `${number(limits.discharge.power_kw)} kW` : "–",
    "power-detail": limits
      ? `Out, at ${number(limits.discharge.current_a)} A\nIn: ${number(limits.charge.power_kw)} kW, ${number(limits.charge.current_a)} A`
      : "It needs a voltage bundle.",
  });
  for (const [card, fields] of Object.entries(CARDS)) {
    byId(card).classList.toggle("stale", fields.some((field) => live.stale.includes(field)));
  }
  drawList(byId("notes"), [...new Set(outlook.notes)], { create: (note) => element("li", {}, note) });
}

export function drawWhatIf(outlook, problem = "") {
  show({
    "if-capacity": outlook ? `${number(outlook.capacity_kwh, 1)} kWh` : "–",
    "if-range": outlook ? `${number(outlook.range_km)} km` : "–",
    "if-80": outlook ? duration(outlook.to_80_s) : "–",
    "if-full": outlook ? duration(outlook.to_full_s) : "–",
    "if-detail": outlook
      ? `${number(outlook.equivalent_cycles)} full cycles, ${percent(outlook.health)} health, ${number(outlook.capacity_ah)} Ah, ${number(outlook.consumption_wh_km)} Wh/km. ${outlook.notes.join(" ")}`
      : problem,
  });
}
