// The view of one vehicle. It hands each answer to its parts, and passes on what the user does.

import { drawAlarms, openAlarms, standing } from "./alarms.js";
import { drawFigures, drawState, drawWhatIf } from "./figures.js";
import { drawCells } from "./heatmap.js";
import { drawHistory, openHistory } from "./history.js";
import { ask } from "./service.js";
import { byId, clock, counted, drawList, element, show } from "./text.js";

const [form, speed] = [byId("what-if"), byId("speed")];
let vehicle;
let questions = 0;

async function whatIf() {
  const question = ++questions;
  const wrong = form.querySelector(":invalid");
  if (wrong) return drawWhatIf(null, `${wrong.parentElement.textContent.trim()}: ${wrong.validationMessage}`);
  const { percent, ...given } = Object.fromEntries(new FormData(form));
  const query = new URLSearchParams({ ...given, soc: percent / 100 });
  try {
    const outlook = await ask(`vehicles/${vehicle}/what-if?${query}`);
    if (question === questions) drawWhatIf(outlook);
  } catch (error) {
    if (question === questions) drawWhatIf(null, error.message);
  }
}

function drawReplay(replay) {
  byId("replay").hidden = !replay;
  if (!replay) return;
  show({ "replay-file": `Replaying ${replay.file}. ${replay.ended ?? ""}` });
  const value = `${replay.speed}`;
  if (![...speed.options].some((one) => one.value === value)) speed.add(new Option(`${value}×`, value));
  if (document.activeElement !== speed) speed.value = value;
}

export function openVehicle(id) {
  vehicle = id;
  openAlarms(id);
  openHistory();
  drawWhatIf(null);
  whatIf();
}

export function drawVehicle(status) {
  const { id, name, live, samples, alarms } = status;
  const last = live ? `, the last at ${clock(live.time_s)}` : ", and no estimate until one has a voltage";
  byId("one").classList.toggle("empty", !live);
  show({
    name,
    progress: samples ? counted(samples, "sample") + last : `Waiting for telemetry at /api/vehicles/${id}/samples`,
  });
  drawState(byId("mode"), live?.silent ? "silent" : live?.mode, status.age_s);
  drawReplay(status.replay);
  byId("alarm-card").hidden = !samples;
  drawAlarms(alarms, live?.time_s ?? samples);
  drawList(byId("assumptions"), status.assumptions, { create: (text) => element("li", {}, text) });
  if (!live) return;
  drawFigures(live);
  drawHistory(status);
  drawCells(live, standing(alarms));
}

form.oninput = whatIf;
speed.onchange = () => {
  const body = JSON.stringify({ speed: Number(speed.value) });
  // If it fails, the next answer puts back the true speed.
  ask(`vehicles/${vehicle}/replay`, { method: "PUT", body }).catch(() => speed.blur());
};
