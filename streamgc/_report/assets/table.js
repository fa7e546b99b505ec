// The table of clusters: it sorts, keeps the rows that a search found, and shows a page at a time.
// samples.py gives drawings to the first rows of these same orders, except to those of labels that are words.
"use strict";

const PREVIEWED_MEMBERS = 20;
const COLUMNS = { label: "Cluster", size: "Size", score: "Score", density: "Density", conductance: "Conductance" };

class ClusterTable {
  constructor(page, choose) {
    const clusters = [...page.clusters.values()], step = page.limits.pageRows;
    // It opens in the order in which the clusters were given, which is mostly that of their labels.
    const isByLabel = clusters.every(({ label }, at) => !at || inNaturalOrder(clusters[at - 1].label, label) < 0);
    Object.assign(this, { page, clusters, choose, step, rows: clusters, key: isByLabel ? "label" : "number", sign: 1, first: 0 });
    Object.assign(this, { found: new Set(), isByHits: false });
    this.heads = Object.entries(COLUMNS).map(([key, title]) => {
      const head = append(document.querySelector("#clusters thead tr"), "th");
      append(head, "button", title);
      head.onclick = () => this.sortBy(key);
      return [key, head];
    });
    append(document.querySelector("#clusters thead tr"), "th", "Members");
    byId("previous").onclick = () => keepingFocus(() => this.show(this.first - step));
    byId("next").onclick = () => keepingFocus(() => this.show(this.first + step));
    const unlisted = page.facts.clusters - clusters.length;
    byId("unlisted").hidden = !unlisted;
    byId("unlisted").textContent = `Not listed: ${whole(unlisted)} of ${counted(page.facts.clusters, "cluster")}`;
    this.sort();
  }

  sortBy(key) {
    const best = key === "label" || key === "conductance" ? 1 : -1;
    [this.key, this.sign, this.isByHits] = [key, key === this.key && !this.isByHits ? -this.sign : best, false];
    this.sort();
  }

  sort() {
    const { key, sign, isByHits } = this, compare = key === "label" ? inNaturalOrder : (a, b) => a - b;
    this.rows.sort((a, b) => (isByHits && b.hits - a.hits) || sign * compare(a[key], b[key]) || a.number - b.number);
    this.show(0);
  }

  // Keep the clusters with any of these nodes, and put those with most first. Null keeps all.
  filter(nodes) {
    this.found = nodes ?? new Set();
    const isFound = new Uint8Array(this.page.nodes.ids.length);
    for (const node of this.found) isFound[node] = 1;
    for (const cluster of this.clusters) cluster.hits = cluster.members.reduce((sum, node) => sum + isFound[node], 0);
    this.rows = nodes ? this.clusters.filter(({ hits }) => hits) : this.clusters;
    this.isByHits = this.rows.some(({ hits }) => hits > 1);
    this.sort();
  }

  // Mark this cluster's row, and turn to its page.
  mark(number) {
    const at = this.rows.findIndex((cluster) => cluster.number === number);
    this.chosen = number;
    if (at >= 0 && at - at % this.step !== this.first) this.show(at - at % this.step);
    document.querySelectorAll("#clusters tbody tr").forEach((row, place) => row.setAttribute("aria-current", this.first + place === at));
  }

  show(first) {
    const body = document.querySelector("#clusters tbody"), shown = this.rows.slice(first, first + this.step);
    this.first = first;
    body.replaceChildren();
    for (const cluster of shown) this.fill(append(body, "tr"), cluster);
    for (const [key, head] of this.heads) {
      head.setAttribute("aria-sort", key !== this.key || this.isByHits ? "none" : this.sign > 0 ? "ascending" : "descending");
    }
    byId("found").textContent = shown.length
      ? `${whole(first + 1)} to ${whole(first + shown.length)} of ${whole(this.rows.length)}`
      : "No listed member matches.";
    byId("previous").disabled = !first;
    byId("next").disabled = first + this.step >= this.rows.length;
    for (const id of ["download-table", "download-members"]) byId(id).disabled = !shown.length;
  }

  fill(row, { number, label, size, score, density, conductance, members, hits, sample }) {
    const { nodes, graph, sizeLimit } = this.page;
    append(append(row, "td"), "bdi", label);
    const [sizeCell] = [whole(size), ...[score, density, conductance].map(figure)].map((text) => append(row, "td", text));
    if (size >= sizeLimit?.least) Object.assign(sizeCell, { className: "at-limit", title: "Probably the size limit" });
    const cell = append(row, "td");
    if (this.isByHits) append(cell, "span", `${whole(hits)} found`, "tag match");
    if (!graph && !sample) append(cell, "span", "no drawing", "tag");
    if (members.length < size) append(cell, "span", `${whole(members.length)} of ${whole(size)}`, "tag").title = "The other members had no room in this page";
    const found = hits ? members.filter((node) => this.found.has(node)) : [];
    const preview = new Set([found, members].flatMap((own) => [...own.slice(0, PREVIEWED_MEMBERS)]));
    cell.append([...preview].slice(0, PREVIEWED_MEMBERS).map((node) => nodes.names[node]).join(", "));
    row.tabIndex = 0;
    row.setAttribute("aria-current", number === this.chosen);
    row.onclick = () => this.choose(number);
    row.onkeydown = (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      this.choose(number);
    };
  }
}
