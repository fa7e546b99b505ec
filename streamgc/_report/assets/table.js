// The table of clusters: it sorts, searches by member, and shows a page at a time.
"use strict";

const PAGE_ROWS = 14, PREVIEWED_MEMBERS = 20;
const COLUMNS = { number: "Cluster", size: "Size", score: "Score", density: "Density", conductance: "Conductance" };

const figure = (value) => (value && Math.abs(value) < 0.01 ? value.toPrecision(2) : value.toFixed(3));

// Text goes in as text, so an id can never be markup.
function append(parent, tag, text = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return child;
}

class ClusterTable {
  constructor(clusters, choose) {
    Object.assign(this, { clusters, choose, rows: clusters, key: "number", sign: 1, first: 0 });
    this.isMatch = () => false;
    this.heads = Object.entries(COLUMNS).map(([key, title]) => {
      const head = append(document.querySelector("#clusters thead tr"), "th");
      append(head, "button", title);
      head.onclick = () => this.sortBy(key);
      return [key, head];
    });
    append(document.querySelector("#clusters thead tr"), "th", "Members");
    byId("search").oninput = ({ target }) => this.search(target.value);
    byId("previous").onclick = () => this.show(this.first - PAGE_ROWS);
    byId("next").onclick = () => this.show(this.first + PAGE_ROWS);
  }

  sortBy(key) {
    const best = key === "number" || key === "conductance" ? 1 : -1;
    [this.key, this.sign] = [key, key === this.key ? -this.sign : best];
    this.sort();
  }

  sort() {
    this.rows.sort((a, b) => this.sign * (a[this.key] - b[this.key]) || a.number - b.number);
    this.show(0);
  }

  // A whole id finds only itself; or else 12 would find 120 too.
  search(text) {
    const part = text.trim().toLowerCase();
    const tests = [(id) => id === text, (id) => id.toLowerCase() === part, (id) => id.toLowerCase().includes(part)];
    [this.rows, this.isMatch] = [this.clusters, () => false];
    for (const test of part ? tests : []) {
      [this.rows, this.isMatch] = [this.clusters.filter(({ members }) => members.some(test)), test];
      if (this.rows.length) break;
    }
    this.sort();
    if (this.rows.length) this.choose(part ? this.rows[0].number : this.chosen);
  }

  mark(number) {
    this.chosen = number;
    for (const row of document.querySelectorAll("#clusters tbody tr")) {
      row.setAttribute("aria-current", row.cells[0].textContent === String(number));
    }
  }

  show(first) {
    const body = document.querySelector("#clusters tbody"), page = this.rows.slice(first, first + PAGE_ROWS);
    this.first = first;
    body.replaceChildren();
    for (const { number, size, score, density, conductance, members } of page) {
      const row = Object.assign(append(body, "tr"), { tabIndex: 0 });
      const preview = new Set([...members.filter(this.isMatch), ...members.slice(0, PREVIEWED_MEMBERS)]);
      const ids = [...preview].slice(0, PREVIEWED_MEMBERS).join(", ");
      for (const text of [number, whole(size), ...[score, density, conductance].map(figure), ids]) {
        append(row, "td", text);
      }
      row.onclick = () => this.choose(number);
      row.onkeydown = ({ key }) => key === "Enter" && this.choose(number);
    }
    for (const [key, head] of this.heads) {
      head.setAttribute("aria-sort", key !== this.key ? "none" : this.sign > 0 ? "ascending" : "descending");
    }
    byId("found").textContent = page.length
      ? `${whole(first + 1)} to ${whole(first + page.length)} of ${whole(this.rows.length)}`
      : "No listed member matches.";
    byId("previous").disabled = !first;
    byId("next").disabled = first + PAGE_ROWS >= this.rows.length;
    this.mark(this.chosen);
  }
}
