// The charts of a vehicle's past, the time that they show, and the download of its samples.

import { Chart } from "./chart.js";
import { NEARLY_FULL } from "./figures.js";
import { ask, download } from "./service.js";
import { byId, clock, drawList, element, roughly, show, stamp } from "./text.js";

const POINTS = 900; // A little over a chart's width in pixels.
const [SHORTEST_S, HOUR_S, LONGEST_S] = [60, 3600, 10 * 365 * 86400];
const [SOONEST_MS, LATEST_MS] = [2000, 60000]; // How often the charts follow new samples.
const spans = [...byId("spans").children];
const charts = [];
let status = null; // The vehicle's last answer.
let [spanS, chosenSpanS] = [HOUR_S, HOUR_S];
let endS = null; // While it is null, the charts end at the last sample and follow it.
let asked = {}; // The last question.

export const chartedCell = () => Number(byId("cell").value) || null;

export function chartCell(cell) {
  byId("cell").value = cell ?? "";
  load();
}

function bounds() {
  const toS = endS ?? status.live.time_s;
  return [toS - spanS, toS];
}

// The service marks where samples are missing. A null there breaks each line.
function withGaps(history, [fromS, toS]) {
  const { time_s: times, after_gap: afterGap } = history;
  const lists = {};
  for (const [name, values] of Object.entries(history)) {
    const between = (i) => (name === "time_s" ? (times[i - 1] + times[i]) / 2 : null);
    lists[name] = values?.flatMap((value, i) => (afterGap[i] ? [between(i), value] : [value]));
  }
  const gaps = times.flatMap((timeS, i) => (afterGap[i] ? [[times[i - 1], timeS]] : []));
  const usualS = 2 * Math.max((toS - fromS) / POINTS, times[1] - times[0] || 0);
  const ends = times.length ? [[fromS, times[0]], [times.at(-1), toS]] : [[fromS, toS]];
  return { lists, gaps: [...gaps, ...ends.filter(([first, last]) => last - first > usualS)] };
}

function chartsOf(lists, cell) {
  const scaled = (factor, values) => values.map((value) => (value === null ? null : factor * value));
  const line = (label, values, factor = 1) => ({ label, colour: "accent", values: scaled(factor, values) });
  const band = (label, low, high) => ({ label, colour: "band", low, high });
  const ofCell = (values, factor = 1) => (cell ? [{ ...line(`Cell ${cell}`, values, factor), colour: "cell" }] : []);
  const socs = lists.soc.map((soc, i) => (soc > NEARLY_FULL && lists.current_a[i] > 0 ? NEARLY_FULL : soc));
  const fromMean = lists.cell_voltage_v?.map((v, i) => (v === null || lists.mean_cell_v[i] === null ? null : v - lists.mean_cell_v[i]));
  return [
    {
      title: "State of charge", unit: "%", digits: 1, least: 5,
      traces: [line("Pack", socs, 100), ...ofCell(lists.cell_soc, 100)],
    },
    {
      title: "Current in", unit: "A", digits: 1, least: 2,
      traces: [band("Range", lists.current_min_a, lists.current_max_a), line("Mean", lists.current_a)],
    },
    {
      title: "Cell voltage", unit: "V", digits: 3, least: 0.05,
      traces: [band("Cells", lists.lowest_v, lists.highest_v), line("Mean", lists.mean_cell_v), ...ofCell(lists.cell_voltage_v)],
    },
    {
      title: "Spread of the cells", unit: "mV", digits: 1, least: 10,
      traces: [
        line("Highest less lowest", lists.spread_v, 1000),
        ...ofCell(fromMean, 1000).map((trace) => ({ ...trace, label: `${trace.label} less the mean` })),
      ],
    },
    {
      title: "Temperature", unit: "°C", digits: 1, least: 4, floor: -50,
      traces: [band("Probes", lists.coldest_c, lists.hottest_c), line("Mean", lists.temperature_c)],
    },
    {
      title: status.live.measured ? "Measured capacity" : "Capacity (only a bms bundle measures it)", unit: "Ah", digits: 2,
      least: 0.05 * status.live.outlook.capacity_ah,
      traces: [line("Pack", lists.capacity_ah), ...ofCell(lists.cell_capacity_ah)],
    },
  ];
}

async function load({ following = false } = {}) {
  const [window, cell] = [bounds(), chartedCell()];
  const mine = (asked = { lastS: status.live.time_s, atMs: Date.now(), open: true });
  const query = new URLSearchParams({ from_s: window[0], to_s: window[1], points: POINTS, ...(cell && { cell }) });
  if (!following) byId("charts").ariaBusy = true;
  drawControls();
  const history = await ask(`vehicles/${status.id}/history?${query}`).catch((error) => error);
  if (mine !== asked) return;
  asked = { ...mine, open: false, failed: history instanceof Error };
  show({ "history-problem": asked.failed ? `The charts are not up to date. ${history.message}` : "" });
  if (asked.failed) return;
  byId("charts").hidden = false;
  byId("charts").ariaBusy = false;
  const { lists, gaps } = withGaps(history, window);
  const marks = status.alarms.map((alarm) => ({ timeS: alarm.time_s }));
  chartsOf(lists, cell).forEach((chart, i) => {
    charts[i] ??= new Chart(byId("charts"), { group: "history", onZoom: look, onReset: () => follow(chosenSpanS) });
    charts[i].draw({ ...chart, times: lists.time_s, window, gaps, marks });
  });
  show({ window: `${stamp(window[0])} to ${clock(window[1])}.` });
}

function drawControls() {
  for (const button of spans) button.ariaPressed = endS === null && Number(button.value) === spanS;
  byId("later").ariaDisabled = endS === null;
  const ended = endS === null && status.live.silent;
  show({ "window-age": ended ? `The charts end with the last sample, ${roughly(status.age_s)} ago.` : "" });
}

function move(newSpanS, newEndS) {
  spanS = Math.min(Math.max(newSpanS, SHORTEST_S), LONGEST_S);
  endS = newEndS === null || newEndS >= status.live.time_s ? null : Math.max(newEndS, 0);
  offerDownload();
  load();
}

const follow = (seconds) => move((chosenSpanS = seconds), null);
const look = (fromS, toS) => move(toS - fromS, toS);
const zoom = (factor) => move(factor * spanS, endS === null ? null : endS + ((factor - 1) * spanS) / 2);

function offerDownload(note = "", thinned = false) {
  show({ "download-note": note });
  byId("download-thinned").hidden = !thinned;
}

async function save(thinned) {
  const [fromS, toS] = bounds();
  const { id } = status;
  offerDownload("Fetching the samples…");
  const query = new URLSearchParams({ from_s: fromS, to_s: toS, thinned });
  const saved = await download(`vehicles/${id}/log?${query}`).catch((error) => error);
  if (status?.id !== id) return;
  if (saved.status === 409) offerDownload("Some of these samples were thinned to means, which a model would take for a smooth load.", true);
  else offerDownload(saved instanceof Error ? `Nothing was downloaded. ${saved.message}` : `Downloaded ${saved}.`);
}

export function openHistory() {
  [status, spanS, endS, asked] = [null, chosenSpanS, null, {}];
  byId("cell").replaceChildren();
  byId("charts").hidden = true;
  show({ window: "", "history-problem": "" });
  offerDownload();
}

export function drawHistory(answer) {
  status = answer;
  drawList(byId("cell"), ["", ...status.live.cell_socs.map((_, i) => i + 1)], {
    create: (value) => element("option", { value }, value ? `Cell ${value}` : "No cell"),
  });
  drawControls();
  if (!asked.atMs) return load();
  const [waitedMs, newS] = [Date.now() - asked.atMs, endS === null ? status.live.time_s - asked.lastS : 0];
  const due = asked.failed || Math.abs(newS) >= spanS / POINTS || (newS && waitedMs > LATEST_MS);
  if (due && !asked.open && waitedMs > SOONEST_MS) load({ following: true });
}

for (const button of spans) button.onclick = () => follow(Number(button.value));
byId("earlier").onclick = () => move(spanS, bounds()[1] - spanS / 2);
byId("later").onclick = () => move(spanS, bounds()[1] + spanS / 2);
byId("zoom-in").onclick = () => zoom(1 / 2);
byId("zoom-out").onclick = () => zoom(2);
byId("cell").onchange = () => load();
byId("download").onclick = () => save(false);
byId("download-thinned").onclick = () => save(true);
