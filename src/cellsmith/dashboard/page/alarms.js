// A vehicle's alarms, the worst first, and the evidence of the one that is picked.

import { Chart } from "./chart.js";
import { ask } from "./service.js";
import { byId, clock, counted, drawList, element, number, roughly, show, write } from "./text.js";

const EVIDENCE_EVERY_MS = 2000;
const SEVERITIES = { 1: "note", 2: "warning", 3: "critical" };
const charts = [0, 1].map(() => new Chart(byId("evidence"), { group: "evidence", heightPx: 140 }));
let vehicle, latest; // The id, and the last answer's alarms and time.
let picked; // The id of the alarm that the user picked. Until then the worst is shown.
let asked = {}; // The last question for evidence.

export const alarmName = (alarm) => `${alarm.cell}: ${alarm.title}`;

export function alarmSize({ size, unit }) {
  if (size === null) return "";
  return unit === "s" ? `for ${roughly(size)}` : `${number(size)} ${unit}`;
}

// What the style sheet colours an alarm by.
export const alarmLevel = (alarm) => (alarm.state === "active" ? SEVERITIES[alarm.severity] : alarm.state);

export function standing(alarms) {
  const seen = (alarm) => alarm.state === "acknowledged";
  return alarms
    .filter(({ state }) => state !== "cleared")
    .sort((a, b) => seen(a) - seen(b) || b.severity - a.severity || b.time_s - a.time_s);
}

export function openAlarms(id) {
  [vehicle, latest, picked, asked] = [id, null, null, {}];
  for (const list of ["alarms", "cleared"]) byId(list).replaceChildren();
  byId("evidence").hidden = true;
  show({ "alarm-problem": "" });
}

async function acknowledge(alarm) {
  try {
    await ask(`vehicles/${vehicle}/alarms/${alarm.id}/acknowledge`, { method: "POST" });
    show({ "alarm-problem": "", announcement: `Acknowledged. ${alarmName(alarm)}.` });
  } catch (error) {
    show({ "alarm-problem": `It was not acknowledged. ${error.message}` });
  }
}

function createAlarm(alarm) {
  const button = (text) => element("button", { "aria-label": `${text}, ${alarmName(alarm)}` }, text);
  const parts = {
    size: element("span", { class: "size" }),
    detail: element("p"),
    life: element("small"),
    plot: button("Evidence"),
    seen: button("Acknowledge"),
  };
  parts.plot.onclick = () => {
    picked = alarm.id;
    drawAlarms(...latest);
    byId("evidence").scrollIntoView({ block: "nearest" });
  };
  parts.seen.onclick = () => {
    picked = alarm.id;
    parts.plot.focus();
    acknowledge(alarm);
  };
  const foot = element("div", { class: "heading" }, parts.life, element("span", {}, parts.plot, parts.seen));
  return Object.assign(element("li", {}, element("h3", {}, alarmName(alarm)), parts.size, parts.detail, foot), { parts });
}

function lifeOf({ state, severity, time_s: raisedS, cleared_s: clearedS }) {
  if (state === "cleared") return `Raised ${clock(raisedS)}, cleared ${roughly(clearedS - raisedS)} later`;
  const word = state === "active" ? SEVERITIES[severity] : state;
  return `${word[0].toUpperCase()}${word.slice(1)}, raised ${clock(raisedS)}`;
}

function plotEvidence({ alarm, limit, time_s: times, size, reading, pack_reading: pack, reading_unit: unit }) {
  byId("evidence").hidden = false;
  const [first, last] = [times[0] ?? alarm.time_s, Math.max(times.at(-1) ?? 0, alarm.cleared_s ?? alarm.time_s)];
  const margin = Math.max(0.02 * (last - first), 5);
  const marks = [{ timeS: alarm.time_s, label: "Raised" }];
  if (alarm.cleared_s !== null) marks.push({ timeS: alarm.cleared_s, label: "Cleared" });
  const shared = { times, marks, window: [first - margin, last + margin] };
  const limits = limit === null ? [] : [{ label: "Limit", colour: "soft", dash: [4, 4], values: times.map(() => limit) }];
  // A temperature is its own size, and a plot of how long a fault has lasted would say nothing.
  const apart = ![unit, "s"].includes(alarm.unit);
  charts[0].figure.hidden = !apart;
  const sizes = [{ label: "Size", colour: "alarm", values: size }, ...limits];
  if (apart) charts[0].draw({ ...shared, title: alarm.title, unit: alarm.unit, digits: 0, traces: sizes });
  const own = /\d/.test(alarm.cell) ? alarm.cell : "Worst";
  charts[1].draw({
    ...shared,
    title: unit === "V" ? "Cell voltage" : "Temperature",
    unit,
    ...(unit === "V" ? { digits: 3, least: 0.05 } : { digits: 1, least: 4 }),
    traces: [
      { label: "Pack's median", colour: "accent", values: pack },
      { label: own, colour: "alarm", values: reading },
      ...(alarm.unit === unit ? limits : []),
    ],
  });
}

async function drawEvidence(alarm, timeS) {
  if (!alarm) {
    asked = {};
    byId("evidence").hidden = true;
    return;
  }
  const untilS = alarm.cleared_s ?? timeS;
  const fresh = asked.untilS === untilS || Date.now() - asked.atMs < EVIDENCE_EVERY_MS;
  if (asked.id === alarm.id && fresh) return;
  const mine = (asked = { id: alarm.id, untilS, atMs: Date.now() });
  const evidence = await ask(`vehicles/${vehicle}/alarms/${alarm.id}/evidence`).catch(() => null);
  if (mine !== asked) return;
  if (evidence) return plotEvidence(evidence);
  // It is asked for again, and meanwhile no other alarm's plot stands in for it.
  asked.untilS = null;
  byId("evidence").hidden = true;
}

export function drawAlarms(alarms, timeS) {
  const open = standing(alarms);
  const cleared = alarms.filter(({ state }) => state === "cleared");
  const active = (list) => list.filter(({ state }) => state === "active");
  const known = new Set(active(latest?.[0] ?? alarms).map(({ id }) => id));
  const news = active(alarms).filter(({ id }) => !known.has(id));
  if (news.length) show({ announcement: `New alarm. ${news.map(alarmName).join(". ")}.` });
  latest = [alarms, timeS];

  const plotted = [...open, ...(byId("past").open ? cleared : [])].find(({ id }) => id === picked) ?? open[0];
  const how = {
    key: ({ id }) => id,
    create: createAlarm,
    update(item, alarm) {
      const { size, detail, life, plot, seen } = item.parts;
      item.dataset.level = alarmLevel(alarm);
      write(size, alarmSize(alarm));
      write(detail, alarm.detail);
      write(life, lifeOf(alarm));
      plot.ariaPressed = alarm === plotted;
      seen.hidden = alarm.state !== "active";
    },
  };
  drawList(byId("alarms"), open, how);
  drawList(byId("cleared"), cleared, how);
  byId("alarm-card").dataset.level = open.length ? alarmLevel(open[0]) : "";
  byId("past").hidden = !cleared.length;
  show({
    "alarm-count": open.length ? counted(open.length, "standing alarm") : "No standing alarm",
    "cleared-count": counted(cleared.length, "cleared alarm"),
  });
  drawEvidence(plotted, timeS);
}
