// Opens the view that the address names, and keeps asking the service for it.

import { drawFleet } from "./fleet.js";
import { ask, ServiceError } from "./service.js";
import { byId, drawList, element, roughly, show, write } from "./text.js";
import { drawVehicle, openVehicle } from "./vehicle.js";

const EVERY_MS = { one: 500, fleet: 1000, unknown: 5000 };
const picker = byId("vehicle");
let vehicles = null; // From id to name. They are listed again after the service has been away.
let shown = {}; // The `view` on the screen, its `id`, and `atMs`, when it was last answered.
let round = 0;
let timer;

const addressed = () => location.hash.slice(1);

function display(view) {
  for (const main of document.querySelectorAll("main")) main.hidden = main.id !== view;
  picker.hidden = !view;
  byId("to-fleet").ariaCurrent = view === "fleet" ? "page" : null;
}

function report(error) {
  const locked = error?.status === 401;
  let problem = error ? error.message : "";
  if (locked) {
    problem = sessionStorage.getItem("token") ? "That token was refused." : "This service needs its token.";
    shown = {};
    display(null);
  } else if (error && shown.view) {
    problem += " These figures are old.";
  }
  // The age stands apart, so that a screen reader does not repeat the problem each second.
  const age = error && shown.view ? `It last answered ${roughly((Date.now() - shown.atMs) / 1000)} ago.` : "";
  show({ "problem-text": problem, "problem-age": age });
  byId("problem").hidden = !error;
  byId("sign-in").hidden = !locked;
  document.body.classList.toggle("lost", Boolean(error));
  if (!error) return;
  vehicles = null;
  for (const badge of document.querySelectorAll(".badge:not(:empty)")) {
    badge.dataset.state = "unknown";
    write(badge, "Unknown");
  }
}

async function listVehicles() {
  const listed = await ask("vehicles");
  drawList(picker, [{ id: "", name: "Go to a vehicle" }, ...listed], {
    key: ({ id }) => id,
    create: ({ id }) => element("option", { value: id }),
    update: (option, { name }) => write(option, name),
  });
  return new Map(listed.map(({ id, name }) => [id, name]));
}

function enter(view, id) {
  display(view);
  if (view === "one") openVehicle(id);
  show({ "unknown-id": id });
  picker.value = view === "one" ? id : "";
  document.title = `${{ one: vehicles.get(id), fleet: "Fleet", unknown: "No such vehicle" }[view]} · Cellsmith`;
  scrollTo(0, 0);
}

async function refresh() {
  clearTimeout(timer);
  const [mine, id] = [++round, addressed()];
  try {
    const known = vehicles ?? (await listVehicles());
    const view = !id ? "fleet" : known.has(id) ? "one" : "unknown";
    const answer = await ask({ fleet: "fleet", one: `vehicles/${id}`, unknown: "vehicles" }[view]);
    if (mine !== round) return;
    vehicles = known;
    const entered = shown.view !== view || shown.id !== id;
    if (entered) enter(view, id);
    if (view === "fleet") drawFleet(answer);
    if (view === "one") drawVehicle(answer);
    if (entered && !document.activeElement.matches("#vehicle")) byId(view).querySelector("h1").focus();
    shown = { view, id, atMs: Date.now() };
    report(null);
  } catch (error) {
    if (mine !== round) return;
    report(error);
    if (!(error instanceof ServiceError)) reportError(error);
    if (error.status === 401) return byId("token").focus();
  }
  timer = setTimeout(refresh, EVERY_MS[shown.view ?? "fleet"]);
}

// One vehicle's figures never stand under another's address, even while the service is away.
addEventListener("hashchange", () => {
  shown = {};
  for (const main of document.querySelectorAll("main")) main.hidden = true;
  refresh();
});
// A browser slows the timers of a tab that is out of sight.
document.addEventListener("visibilitychange", () => document.hidden || refresh());
picker.onchange = () => (location.hash = picker.value);
byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", byId("token").value);
  refresh();
};
refresh();
