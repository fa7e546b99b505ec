// How the page writes numbers and text. Text goes in as text, so an id can never be markup.
"use strict";

const byId = (id) => document.getElementById(id);
const whole = (number) => number.toLocaleString("en-US");
const counted = (number, thing) => `${whole(number)} ${thing}${number === 1 ? "" : "s"}`;
const figure = (value) => (value && Math.abs(value) < 0.01 ? value.toPrecision(2) : value.toFixed(3));
// All the digits that a float32 is sure to have.
const precise = (value) => String(Number.isInteger(value) && value < 2 ** 24 ? value : Number(value.toPrecision(6)));
const sentences = (...parts) => parts.filter(Boolean).join(" ");
// plotly.js reads some tags and entities in any text that it shows.
const asText = (id) => id.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const inShell = (word) => (/^[\w.-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);
// Digits count as numbers, of any length.
const inNaturalOrder = new Intl.Collator("en", { numeric: true }).compare;

function append(parent, tag, text = "", className = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  if (className) child.className = className;
  return child;
}

function note(id, text) {
  byId(`${id}-note`).textContent = text;
}

// The first few of these, and how many more there are.
function someOf(texts, most) {
  return texts.slice(0, most).join(", ") + (texts.length > most ? ` and ${whole(texts.length - most)} more` : "");
}
