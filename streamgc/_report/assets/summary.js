// The figures of all clusters, what each figure means, and what the table had no room for.
"use strict";

function meanings({ weighted, maxWeight }) {
  const edges = weighted ? "weight" : "edges";
  return {
    Score: "Density times the square root of the size, so large and dense is best.",
    Density: weighted
      ? `The mean weight over all pairs of members${maxWeight > 1 ? `, where ${precise(maxWeight)} counts as 1` : ""}.`
      : "The share of the pairs of members that have an edge. A clique has 1.",
    Conductance: `The share of the members' ${edges} that leads outside. Lower is better.`,
    Modularity: `The share of ${edges} inside clusters, less that expected by chance. At most 1.`,
  };
}

function showSummary(page) {
  const { facts, graphName, clustersName } = page, meaning = meanings(page);
  const title = `Clusters${graphName && ` of ${graphName}`}${clustersName && `: ${clustersName}`}`;
  document.title = byId("title").textContent = title;
  byId("graph").textContent = `${page.description}. These figures are exact, and of all clusters.`;
  // Rounded down, or 99.99% would read as all.
  const share = facts.coverage.toLocaleString("en-US", { style: "percent", maximumSignificantDigits: 3, roundingMode: "floor" });
  const sizes = [...new Set([facts.min_size, facts.max_size])].map(whole).join(" to ");
  const tiles = [
    ["Clusters", whole(facts.clusters), facts.disjoint ? "Disjoint: no node is in two." : "Overlapping: some nodes are in several."],
    ["Nodes in clusters", whole(facts.covered_nodes), `${share} of the graph's nodes.`],
    ["Size", sizes, `Members of a cluster. The median is ${whole(facts.median_size)}.`],
    facts.cut_edges !== null && facts.coverage === 1 && ["Edges cut", whole(facts.cut_edges), "The edges between clusters."],
    ["Mean score", figure(facts.mean_score), meaning.Score],
    ["Mean density", figure(facts.mean_density), meaning.Density],
    ["Mean conductance", figure(facts.mean_conductance), meaning.Conductance],
    facts.modularity !== null && ["Modularity", figure(facts.modularity), meaning.Modularity],
  ];
  for (const [name, value, line] of tiles.filter(Boolean)) {
    const tile = append(byId("summary"), "div");
    append(tile, "dt", name);
    append(tile, "dd", value);
    append(tile, "dd", line, "note");
  }
  for (const head of document.querySelectorAll("#clusters th")) head.title = meaning[head.textContent] ?? "";
  note("limit", limitNote(page));
  note("clusters", tableNote(page));
}

function limitNote({ sizeLimit, facts }) {
  if (!sizeLimit) return "";
  const sizes = [...new Set([sizeLimit.least, facts.max_size])].map(whole).join(" to ");
  const which = sizeLimit.clusters === facts.clusters ? `All ${whole(facts.clusters)}` : whole(sizeLimit.clusters);
  return sentences(
    `${which} clusters have ${sizes} members\u00a0(*), and none has more.`,
    "That is probably just a limit that was set, such as --max-size, and says little about the graph.",
  );
}

function tableNote({ facts, isSelection, limits, labels, clusters, nodes, graph, members, allMembers }) {
  const drawn = [...clusters.values()].filter(({ sample }) => graph || sample).length, parts = [];
  const isCut = (text) => text.length > limits.longestId && text.endsWith("…");
  if (clusters.size < facts.clusters) {
    const which = isSelection ? "those selected" : "the best, the largest, and an even spread";
    parts.push(`${whole(clusters.size)} of ${whole(facts.clusters)} clusters are listed: ${which}`);
  }
  if (members < allMembers) parts.push(`the search sees ${whole(members)} of all ${whole(allMembers)} members, and the downloads have no others`);
  if (drawn < clusters.size) parts.push(`${whole(drawn)} clusters have a drawing, chosen from the top of each order`);
  if ([nodes.ids, nodes.names, [...labels.values()]].some((texts) => texts.some(isCut))) parts.push(`ids, names and labels are cut after ${limits.longestId} characters`);
  if (!parts.length) return "Every cluster is listed, with all its members, and has a drawing.";
  return `Sampled: ${parts.join("; ")}.${isSelection ? "" : " With --select, a report gives its room to the clusters that you name."}`;
}
