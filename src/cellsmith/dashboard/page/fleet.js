// A row for each vehicle, in the service's order, which is the worst first.

import { alarmLevel, alarmName, alarmSize, standing } from "./alarms.js";
import { drawState, healthInterval } from "./figures.js";
import { byId, drawList, element, number, percent, roughly, show, write } from "./text.js";

const MOST_ALARMS = 3; // That a row names.
let latest = null;

function createRow({ id }) {
  const parts = {
    name: element("a", { href: `#${id}` }),
    id: element("small"),
    state: element("span", { class: "badge" }),
    alarms: element("td"),
    soc: element("span"),
    fill: element("div"),
    health: element("span"),
    source: element("small"),
    age: element("td", { "data-label": "Last sample" }),
  };
  const cells = [
    element("th", { scope: "row" }, parts.name, parts.id),
    element("td", {}, parts.state),
    parts.alarms,
    element("td", { "data-label": "SOC" }, parts.soc, element("div", { class: "gauge" }, parts.fill)),
    element("td", { "data-label": "Health" }, parts.health, parts.source),
    parts.age,
  ];
  return Object.assign(element("tr", {}, ...cells), { parts });
}

function alarmLines(alarms) {
  const lines = alarms.slice(0, MOST_ALARMS).map((alarm) => {
    const words = [alarmName(alarm), alarmSize(alarm), alarm.state === "acknowledged" && alarm.state];
    return { level: alarmLevel(alarm), text: words.filter(Boolean).join(", ") };
  });
  if (alarms.length > MOST_ALARMS) lines.push({ level: "", text: `and ${alarms.length - MOST_ALARMS} more` });
  return lines.length ? lines : [{ level: "", text: "None" }];
}

function updateRow(row, vehicle) {
  const { parts } = row;
  const alarms = standing(vehicle.alarms);
  const { mode, soc, health, health_std: std, stale } = vehicle;
  row.dataset.level = alarms.length ? alarmLevel(alarms[0]) : "";
  write(parts.name, vehicle.name);
  write(parts.id, vehicle.id === vehicle.name ? "" : vehicle.id);
  drawState(parts.state, mode, vehicle.age_s);
  drawList(parts.alarms, alarmLines(alarms).map((line, key) => ({ ...line, key })), {
    key: ({ key }) => key,
    create: () => element("div", { class: "fault" }),
    update(line, { level, text }) {
      line.dataset.level = level;
      write(line, text);
    },
  });
  write(parts.soc, percent(soc) + (stale && soc !== null ? ", stale" : ""));
  parts.soc.parentElement.classList.toggle("stale", stale);
  parts.fill.style.width = `${100 * (soc ?? 0)}%`;
  write(parts.health, percent(health));
  write(parts.source, health === null ? "" : std === null ? "looked up" : `${healthInterval(std)} measured`);
  write(parts.age, vehicle.age_s === null ? "Never" : `${roughly(vehicle.age_s)} ago`);
}

export function drawFleet(vehicles) {
  latest = vehicles;
  const sought = byId("filter").value.trim().toLowerCase();
  const found = vehicles.filter(({ id, name, alarms }) =>
    [id, name, ...alarms.map(alarmName)].some((text) => text.toLowerCase().includes(sought)),
  );
  drawList(byId("rows"), found, { key: ({ id }) => id, create: createRow, update: updateRow });
  const count = (test) => number(vehicles.filter(test).length);
  show({
    total: number(vehicles.length),
    "total-alarmed": count(({ alarms }) => alarms.length),
    "total-silent": count(({ mode }) => !mode || mode === "silent"),
    "total-driving": count(({ mode }) => mode === "driving"),
    "total-charging": count(({ mode }) => mode === "charging"),
    "fleet-note": found.length ? "" : "No vehicle matches.",
  });
}

byId("filter").oninput = () => drawFleet(latest);
