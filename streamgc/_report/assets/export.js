// What leaves the page: copied members, and tables as CSV. A spreadsheet must not run any of it.
"use strict";

const FORMULA_START = /^[=+\-@\t\r']/, PLAIN_NUMBER = /^-?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
// Excel reads a file as UTF-8 only after this mark.
const BYTE_ORDER_MARK = "\ufeff";

const quoted = (text, marks) => (marks.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
const guarded = (text) => (FORMULA_START.test(text) && !PLAIN_NUMBER.test(text) ? `'${text}` : text);
// Some spreadsheets split at semicolons or tabs too.
const csvLine = (cells) => `${cells.map((cell) => quoted(guarded(String(cell)), /[",;\t\r\n]/)).join(",")}\r\n`;
// As in streamgc's own CSV, a cell of several ids is itself a record, with spaces between them.
const listCell = (texts, members) => Array.from(members, (node) => quoted(texts[node], /[" \r\n]/)).join(" ");

function tableLines(clusters, { ids, names, hasNames }) {
  const lists = hasNames ? { members: ids, names } : { members: ids };
  return [
    ["cluster", "size", "score", "density", "conductance", "members_left_out", ...Object.keys(lists)],
    ...clusters.map(({ label, size, score, density, conductance, members }) => [
      label, size, ...[score, density, conductance].map(precise), size - members.length,
      ...Object.values(lists).map((texts) => listCell(texts, members)),
    ]),
  ].map(csvLine);
}

function memberLines(clusters, { ids, names, hasNames }) {
  const line = (id, name, cluster) => csvLine(hasNames ? [id, name, cluster] : [id, cluster]);
  const lines = clusters.map(({ label, members }) => Array.from(members, (node) => line(ids[node], names[node], label)).join(""));
  return [line("node", "name", "cluster"), ...lines];
}

function download(name, lines) {
  const text = lines.join(""), mark = /[^\0-\x7f]/.test(text) ? BYTE_ORDER_MARK : "";
  const href = URL.createObjectURL(new Blob([mark, text], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
}

// One a line. Returns whether the browser allowed it.
function copy(texts) {
  const text = texts.map((own) => quoted(guarded(own), /^"|[\t\r\n]/)).join("\n");
  // Unlike navigator.clipboard, this works on a page that is served without TLS too.
  document.oncopy = (event) => {
    event.clipboardData.setData("text/plain", text);
    event.preventDefault();
  };
  const isCopied = document.execCommand("copy");
  document.oncopy = null;
  return isCopied;
}
