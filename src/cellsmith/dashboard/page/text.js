// Everything from the service reaches the page as text, never as markup.

export const byId = (id) => document.getElementById(id);

// Unchanged text is left alone, so that it can be selected and is not read out again.
export function write(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

export function show(texts) {
  for (const [id, text] of Object.entries(texts)) write(byId(id), text);
}

export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// An item keeps its element from one answer to the next, and with it the keyboard's focus.
export function drawList(list, items, { key = (item) => item, create, update = () => {} }) {
  const before = new Map([...list.children].map((child) => [child.key, child]));
  const focused = document.activeElement;
  const children = items.map((item) => {
    const child = before.get(key(item)) ?? Object.assign(create(item), { key: key(item) });
    update(child, item);
    return child;
  });
  if (children.length !== list.children.length || children.some((child, i) => child !== list.children[i])) {
    list.replaceChildren(...children);
    if (list.contains(focused)) focused.focus({ preventScroll: true });
  }
}

const formats = [];

export function number(value, digits = 0) {
  if (!Number.isFinite(value)) return "–";
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" };
  return (formats[digits] ??= new Intl.NumberFormat("en", options)).format(value);
}

export const percent = (share, digits = 1) => (share == null ? "–" : `${number(100 * share, digits)} %`);

export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export const stamp = (timeS) => new Date(1000 * timeS).toISOString().slice(0, 19).replace("T", " ");

export const clock = (timeS) => `${stamp(timeS)} UTC`;

export function duration(seconds) {
  if (seconds == null) return "–";
  const minutes = Math.ceil(seconds / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

const UNITS_S = { day: 86400, hour: 3600, minute: 60 };

// A length of time in the largest unit of which it has two, such as "2 days" or "47 hours".
export function roughly(seconds) {
  const [unit, unitS] = Object.entries(UNITS_S).find(([, unitS]) => seconds >= 2 * unitS) ?? [];
  return unit ? counted(Math.floor(seconds / unitS), unit) : `${Math.floor(seconds)} s`;
}
