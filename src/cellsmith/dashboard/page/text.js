// Everything from the service reaches the page as text, never as markup.

export const byId = (id) => document.getElementById(id);

export function show(texts) {
  for (const [id, text] of Object.entries(texts)) {
    if (byId(id).textContent !== text) byId(id).textContent = text;
  }
}

export function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

export const number = (value, digits = 0) =>
  value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });

export const percent = (share, digits = 1) => `${number(100 * share, digits)} %`;

export const clock = (timeS) =>
  `${new Date(1000 * timeS).toISOString().slice(0, 19).replace("T", " ")} UTC`;

export function duration(seconds) {
  const minutes = Math.ceil(seconds / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}
