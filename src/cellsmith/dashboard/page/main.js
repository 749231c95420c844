// Asks the service for the chosen vehicle twice a second, and passes on what the user does.

import { drawStatus, drawWhatIf } from "./figures.js";
import { byId, show } from "./text.js";

const EVERY_MS = 500;
const PATIENCE_MS = 10000;
const [vehicle, form, main] = [byId("vehicle"), byId("what-if"), document.querySelector("main")];
let questions = 0;

async function api(path, options = {}) {
  const token = sessionStorage.getItem("token");
  const headers = { "Content-Type": "application/json" };
  if (token) headers.Authorization = `Bearer ${token}`;
  const signal = AbortSignal.timeout(PATIENCE_MS);
  const response = await fetch(`api/vehicles${path}`, { headers, signal, ...options });
  const body = await response.json();
  if (!response.ok) throw Object.assign(new Error(body.detail), { status: response.status });
  return body;
}

function report(error) {
  const locked = error?.status === 401;
  let problem = error?.status ? error.message : "The service does not answer. These figures are old.";
  if (locked) problem = sessionStorage.getItem("token") ? "That token was refused." : "This service needs its token.";
  show({ problem: error ? problem : "" });
  byId("problem").hidden = !error;
  byId("sign-in").hidden = !locked;
  main.hidden = vehicle.hidden = locked || !vehicle.value;
  main.classList.toggle("stale", Boolean(error));
}

async function whatIf() {
  const question = ++questions;
  const wrong = form.querySelector(":invalid");
  if (wrong) return drawWhatIf(null, `${wrong.parentElement.textContent.trim()}: ${wrong.validationMessage}`);
  const { percent, ...given } = Object.fromEntries(new FormData(form));
  const query = new URLSearchParams({ ...given, soc: percent / 100 });
  try {
    const outlook = await api(`/${vehicle.value}/what-if?${query}`);
    if (question === questions) drawWhatIf(outlook);
  } catch (error) {
    if (question === questions) drawWhatIf(null, error.message);
  }
}

async function listVehicles() {
  const listed = await api("");
  vehicle.replaceChildren(...listed.map(({ id, name }) => new Option(name, id)));
  vehicle.value = (listed.find(({ id }) => `#${id}` === location.hash) ?? listed[0]).id;
  whatIf();
}

async function refresh() {
  try {
    if (!vehicle.value) await listVehicles();
    const status = await api(`/${vehicle.value}`);
    if (status.id === vehicle.value) drawStatus(status);
    report(null);
  } catch (error) {
    report(error);
  }
  setTimeout(refresh, EVERY_MS);
}

vehicle.onchange = () => {
  history.replaceState(null, "", `#${vehicle.value}`);
  main.classList.add("stale");
  whatIf();
};
form.oninput = whatIf;
byId("speed").onchange = ({ target }) => {
  const body = JSON.stringify({ speed: Number(target.value) });
  api(`/${vehicle.value}/replay`, { method: "PUT", body }).catch(report);
};
byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", byId("token").value);
};
refresh();
