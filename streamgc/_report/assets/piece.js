// What is drawn of a cluster: members, heaviest first, and their weights inside; outsiders;
// and edges as [place, later place, weight].
// With the graph at hand it is chosen here, as drawing.py chooses its samples, but also around the marked nodes.
"use strict";

// This many of the heaviest members are drawn before any that is only near a marked one.
const LEAST_HEAVIEST = 50;

function pieceOf({ graph, limits, weighted }, cluster, marked) {
  if (!graph) return cluster.sample && unpackSample(cluster.sample);
  const { offsets, neighbours, weights } = graph, ranks = new Map(Array.from(cluster.members, (node, rank) => [node, rank]));
  const row = (node) => neighbours.subarray(offsets[node], offsets[node + 1]);
  const entriesInside = (node) => Array.from(row(node), (_, at) => offsets[node] + at).filter((entry) => ranks.has(neighbours[entry]));
  const heaviestFirst = (node) => entriesInside(node)
    .sort((a, b) => weights[b] - weights[a] || ranks.get(neighbours[a]) - ranks.get(neighbours[b]))
    .map((entry) => neighbours[entry]);
  const members = drawnMembers(cluster.members, marked, limits.members, heaviestFirst);
  const inside = members.map((node) => entriesInside(node).reduce((sum, entry) => sum + weights[entry], 0));
  const links = new Map();
  for (const member of members) {
    for (const node of row(member)) if (!ranks.has(node)) links.set(node, (links.get(node) ?? 0) + 1);
  }
  const outsiders = [...links.keys()]
    .sort((a, b) => marked.has(b) - marked.has(a) || links.get(b) - links.get(a) || a - b)
    .slice(0, limits.outsiders);
  const places = new Map([...members, ...outsiders].map((node, place) => [node, place])), edges = [];
  members.forEach((member, place) => row(member).forEach((node, at) => {
    if (places.get(node) > place) edges.push([place, places.get(node), weighted ? weights[offsets[member] + at] : 1]);
  }));
  return { members, inside, outsiders, edges, omittedEdges: 0, allOutsiders: links.size };
}

// While there is room: the marked, the heaviest few, those nearest the marked, and the next heaviest.
function drawnMembers(all, marked, most, neighboursOf) {
  const reached = new Set(all.filter((node) => marked.has(node))), drawn = new Set();
  const draw = (node) => drawn.size < most && drawn.add(node);
  reached.forEach(draw);
  all.subarray(0, LEAST_HEAVIEST).forEach(draw);
  // A loop over a set also meets what is added meanwhile, so this is a breadth-first search.
  for (const node of reached) {
    if (!draw(node)) break;
    for (const neighbour of neighboursOf(node)) reached.add(neighbour);
  }
  all.forEach(draw);
  return [...all.filter((node) => drawn.has(node))];
}

function unpackSample({ members, inside, outsiders, cells, weights, omittedEdges }) {
  const width = members.length + outsiders.length;
  const edges = Array.from(cells, (cell, at) => [Math.floor(cell / width), cell % width, weights?.[at] ?? 1]);
  return { members: [...members], inside: [...inside], outsiders: [...outsiders], edges, omittedEdges };
}
