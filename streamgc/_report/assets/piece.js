// What is drawn of a cluster: members, outsiders, and edges as [place, later place, weight].
// With the graph at hand it is chosen here, as drawing.py chooses its samples, but around the marked nodes.
"use strict";

function pieceOf({ graph, limits }, cluster, marked) {
  if (!graph) return cluster.sample && unpackSample(cluster.sample);
  const { offsets, neighbours, weights } = graph, inside = new Set(cluster.members);
  const row = (node) => neighbours.subarray(offsets[node], offsets[node + 1]);
  const heaviestFirst = (node) => Array.from(row(node), (_, at) => offsets[node] + at)
    .filter((entry) => inside.has(neighbours[entry]))
    .sort((a, b) => weights[b] - weights[a])
    .map((entry) => neighbours[entry]);
  const members = breadthFirst(cluster.members, marked, limits.members, heaviestFirst);
  const links = new Map();
  for (const member of members) {
    for (const node of row(member)) if (!inside.has(node)) links.set(node, (links.get(node) ?? 0) + 1);
  }
  const outsiders = [...links.keys()]
    .sort((a, b) => marked.has(b) - marked.has(a) || links.get(b) - links.get(a) || a - b)
    .slice(0, limits.outsiders);
  const places = new Map([...members, ...outsiders].map((node, place) => [node, place])), edges = [];
  members.forEach((member, place) => row(member).forEach((node, at) => {
    if (places.get(node) > place) edges.push([place, places.get(node), weights[offsets[member] + at]]);
  }));
  return { members, outsiders, edges, omittedEdges: 0, allOutsiders: links.size };
}

// From the marked members; and from the first one not yet reached, whenever the search runs dry.
function breadthFirst(all, marked, most, neighboursOf) {
  const reached = new Set(all.filter((node) => marked.has(node)).subarray(0, most)), queue = [...reached];
  const reach = (node) => queue.length < most && !reached.has(node) && reached.add(node) && queue.push(node);
  for (let at = 0, unused = 0; queue.length < Math.min(most, all.length); at++) {
    while (at === queue.length) reach(all[unused++]);
    neighboursOf(queue[at]).forEach(reach);
  }
  return queue;
}

function unpackSample({ members, outsiders, cells, weights, omittedEdges }) {
  const width = members.length + outsiders.length;
  const edges = Array.from(cells, (cell, at) => [Math.floor(cell / width), cell % width, weights?.[at] ?? 1]);
  return { members: [...members], outsiders: [...outsiders], edges, omittedEdges };
}
