// Small things that every part of the page uses. Text from a user's files only ever goes in as text.

export const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function say(text, kind = "quiet") {
  byId("message").textContent = text;
  byId("message").className = kind;
}

export const complain = (error) => say(`${error.message}.`, "fault");

const noticesByOwner = new Map();

export function showNotices(owner, texts) {
  noticesByOwner.set(owner, texts);
  byId("notices").replaceChildren(...[...noticesByOwner.values()].flat().map((text) => html("li", {}, text)));
}

export function showTitle(text) {
  byId("title").textContent = byId("title").title = text;
  document.title = `${text} – ecgpipe review`;
}

export const clamp = (value, low, high) => Math.max(low, Math.min(value, high));
export const number = (value, digits = 1) => (value === null ? "–" : value.toFixed(digits));
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

// As m:ss or h:mm:ss, with this many decimals.
export function clock(seconds, digits = 0) {
  const rounded = Number(Math.max(seconds, 0).toFixed(digits));
  const [hours, minutes] = [Math.floor(rounded / 3600), Math.floor(rounded / 60) % 60];
  const rest = (rounded % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${rest}` : `${minutes}:${rest}`;
}

// Seconds from "90", "1:30" or "0:01:30". NaN for anything else.
export function secondsOf(text) {
  const typed = text.trim().replace(",", ".");
  if (!/^(\d+:){0,2}\d+(\.\d*)?$/.test(typed)) return NaN;
  return typed.split(":").reduce((sum, part) => 60 * sum + Number(part), 0);
}
