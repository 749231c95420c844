// Draws a vehicle's status, and the answer to a what-if.

import { drawCells } from "./heatmap.js";
import { byId, clock, duration, element, number, percent, show } from "./text.js";

const KINDS = {
  self_discharge: "self-discharge or an internal short",
  resistance: "raised resistance",
  capacity: "low capacity",
  imbalance: "steady imbalance",
  sensor: "stuck or dropped sensor",
  thermal: "thermal event",
};

function drawList(id, items, draw) {
  const list = byId(id);
  const content = JSON.stringify(items);
  if (list.drawn !== content) list.replaceChildren(...items.map(draw));
  list.drawn = content;
}

function drawAlarm(alarm) {
  if (alarm === null) return element("li", "None so far.");
  const title = element("strong", `${alarm.cell}: ${KINDS[alarm.kind] ?? alarm.kind}`);
  return element("li", title, `${clock(alarm.time_s)}. ${alarm.detail}`);
}

function drawReplay(replay) {
  byId("replay").hidden = !replay;
  if (!replay) return;
  show({ "replay-file": `Replaying ${replay.file}. ${replay.ended ?? ""}` });
  const speed = byId("speed");
  const value = `${replay.speed}`;
  if (![...speed.options].some((one) => one.value === value)) speed.add(new Option(`${value}×`, value));
  if (document.activeElement !== speed) speed.value = value;
}

function drawLive(live) {
  const { outlook, limits, soc_band: band } = live;
  const [low, high] = band ?? [live.soc, live.soc];
  byId("soc-fill").style.width = `${100 * live.soc}%`;
  byId("soc-band").hidden = !band;
  Object.assign(byId("soc-band").style, { left: `${100 * low}%`, width: `${100 * (high - low)}%` });
  const cells = `${percent(Math.min(...live.cell_socs))} to ${percent(Math.max(...live.cell_socs))}`;
  show({
    soc: percent(live.soc),
    "soc-detail": `${band ? `Band ${percent(low)} to ${percent(high)}. ` : ""}Cells ${cells}.`,
    pack: `${number(live.voltage_v)} V, ${number(live.current_a)} A, ${number(live.temperature_c, 1)} °C`,
    range: `${number(outlook.range_km)} km`,
    "range-detail": `At ${number(outlook.consumption_wh_km)} Wh/km`,
    "charge-title": live.mode === "charging" ? "Time to full" : "To charge now",
    "to-full": duration(outlook.to_full_s),
    "to-80": outlook.to_80_s > 0 ? `${duration(outlook.to_80_s)} to 80 %` : "Already past 80 %",
    health: percent(outlook.health),
    "health-detail": `${number(outlook.capacity_kwh, 1)} kWh after ${number(live.odometer_km)} km, or ${number(outlook.equivalent_cycles)} full cycles`,
    power: limits ? `${number(limits.discharge.power_kw)} kW` : "–",
    "power-detail": limits
      ? `Out, at ${number(limits.discharge.current_a)} A. In: ${number(limits.charge.power_kw)} kW at ${number(limits.charge.current_a)} A.`
      : "It needs a voltage bundle.",
    notes: outlook.notes.join(" "),
  });
}

export function drawStatus({ id, live, samples, alarms, assumptions, replay }) {
  document.querySelector("main").classList.toggle("empty", !live);
  show({
    mode: live ? live.mode[0].toUpperCase() + live.mode.slice(1) : "",
    progress: live
      ? `${number(samples)} samples, the last at ${clock(live.time_s)}`
      : `Waiting for telemetry at /api/vehicles/${id}/samples`,
  });
  drawReplay(replay);
  drawList("assumptions", assumptions, (text) => element("li", text));
  drawList("alarms", alarms.length ? alarms : [null], drawAlarm);
  if (live) {
    drawLive(live);
    drawCells(live, alarms);
  }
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
