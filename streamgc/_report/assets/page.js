// Read the data, and fill the page.
"use strict";

// More than these would make choosing a cluster slow. The search sees the others too.
const MOST_SHOWN_MEMBERS = 2000;

const data = JSON.parse(byId("data").textContent);
const clusters = new Map(data.clusters.map(([number, size, density, conductance, members, drawing]) => (
  [number, { number, size, density, conductance, members, drawing, score: density * Math.sqrt(size) }]
)));
const table = new ClusterTable([...clusters.values()], choose);
const note = (id, text) => { byId(`${id}-note`).textContent = text; };

function choose(number) {
  const cluster = clusters.get(number) ?? { number, size: 0, members: [] };
  const { size, members } = cluster;
  const ordered = [...members].sort((a, b) => (
    table.isMatch(b) - table.isMatch(a) || a.length - b.length || (a < b ? -1 : 1)
  )).slice(0, MOST_SHOWN_MEMBERS);
  byId("chosen-title").textContent = `Cluster ${number} and its boundary`;
  byId("members").replaceChildren();
  for (const id of ordered) append(byId("members"), "li", id).classList.toggle("match", table.isMatch(id));
  const listed = ordered.length < size ? ` Below are ${whole(ordered.length)} of its ${whole(size)} members.` : "";
  note("drawing", drawCluster(cluster) + listed);
  table.mark(number);
}

function chooseAndScroll(number) {
  choose(number);
  byId("chosen").scrollIntoView({ block: "nearest" });
}

function showSummary({ facts, graph, graphName, clustersName }) {
  const title = `Clusters${graphName && ` of ${graphName}`}${clustersName && `: ${clustersName}`}`;
  document.title = byId("title").textContent = title;
  byId("graph").textContent = `${graph}. These figures are exact, and of all clusters.`;
  const share = facts.coverage.toLocaleString("en-US", { style: "percent", maximumSignificantDigits: 3 });
  const tiles = {
    [facts.disjoint ? "Disjoint clusters" : "Overlapping clusters"]: whole(facts.clusters),
    [`Nodes (${share})`]: whole(facts.covered_nodes),
    [`Size (median ${whole(facts.median_size)})`]: `${whole(facts.min_size)} to ${whole(facts.max_size)}`,
    "Mean score": figure(facts.mean_score),
    "Mean density": figure(facts.mean_density),
    "Mean conductance": figure(facts.mean_conductance),
    "Modularity": facts.modularity === null ? null : figure(facts.modularity),
    "Edges cut": facts.cut_edges === null || facts.coverage < 1 ? null : whole(facts.cut_edges),
  };
  for (const [name, value] of Object.entries(tiles).filter(([, value]) => value !== null)) {
    const tile = append(byId("summary"), "div");
    append(tile, "dt", name);
    append(tile, "dd", value);
  }
}

function tableNote({ facts, isSelection, longestId }) {
  const all = [...clusters.values()], sum = (count) => all.reduce((total, own) => total + count(own), 0);
  const members = sum((own) => own.members.length), sizes = sum((own) => own.size);
  const drawn = sum((own) => Boolean(own.drawing)), parts = [];
  if (all.length < facts.clusters) {
    const which = isSelection ? "those selected" : "the best, the largest, and an even spread";
    parts.push(`${whole(all.length)} of ${whole(facts.clusters)} clusters are listed: ${which}`);
  }
  if (members < sizes) parts.push(`the search sees ${whole(members)} of their ${whole(sizes)} members`);
  if (drawn < all.length) parts.push(`${whole(drawn)} clusters have a drawing`);
  if (all.some((own) => own.members.some((id) => id.endsWith("…") && id.length > longestId))) {
    parts.push(`ids are cut after ${longestId} characters`);
  }
  return parts.length ? `Sampled: ${parts.join("; ")}.` : "Every cluster is listed, with all its members.";
}

showSummary(data);
table.sort();
note("clusters", tableNote(data));
choose(table.rows.find((cluster) => cluster.drawing).number);
note("sizes", drawSizes(data.sizes));
note("scores", drawScores(data.scores, data.facts.clusters, chooseAndScroll));
note("matrix", drawMatrix(data.matrix, data.facts));
note("supernodes", drawSupernodes(data.supernodes, data.facts, chooseAndScroll));
