// Unpack the columns that packing.py wrote. In the page, a node is its place in `nodes.ids`.
// A cluster goes by a number that is never shown. Users know it by its label, which is always text here.
"use strict";

const BLOCK = 2 ** 16, CUT = 254, NONE = -1;

// The bytes of each column, by its name.
async function unpackColumns() {
  const unpack = async (element) => {
    const letters = atob(element.textContent), bytes = new Uint8Array(letters.length);
    for (let at = 0; at < bytes.length; at++) bytes[at] = letters.charCodeAt(at);
    const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
    return [element.dataset.column, new Uint8Array(await new Response(stream).arrayBuffer())];
  };
  return Object.fromEntries(await Promise.all([...document.querySelectorAll("[data-column]")].map(unpack)));
}

// Each block has the first bytes of its numbers, then their second bytes, and so on.
function numbersIn(bytes, Type = Int32Array) {
  const words = new Int32Array(bytes.length / 4);
  for (let start = 0; start < words.length; start += BLOCK) {
    const count = Math.min(BLOCK, words.length - start);
    for (let item = 0, at = 4 * start; item < count; item++, at++) {
      words[start + item] = bytes[at] | bytes[at + count] << 8 | bytes[at + 2 * count] << 16 | bytes[at + 3 * count] << 24;
    }
  }
  return new Type(words.buffer);
}

function gapsIn(bytes) {
  const numbers = numbersIn(bytes);
  for (let at = 1; at < numbers.length; at++) numbers[at] += numbers[at - 1];
  return numbers;
}

// Each text is how many bytes it shares with the one before, its other bytes, and an end mark.
function textsIn(bytes, longest) {
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true }), text = new Uint8Array(4 * longest), texts = [];
  for (let at = 0; at < bytes.length; at++) {
    let length = bytes[at++];
    while (bytes[at] < CUT) text[length++] = bytes[at++];
    texts.push(decoder.decode(text.subarray(0, length)) + (bytes[at] === CUT ? "…" : ""));
  }
  return texts;
}

function readLabels(columns, longest) {
  const labels = new Map();
  for (const group of ["listed", "others"]) {
    const numbers = gapsIn(columns[`${group}.clusters`]);
    textsIn(columns[`${group}.labels`], longest).forEach((label, at) => labels.set(numbers[at], label));
  }
  return labels;
}

function readNodes(columns, longest) {
  const texts = (name) => textsIn(columns[`listed.${name}`], longest).concat(textsIn(columns[`others.${name}`], longest));
  const ids = texts("ids"), hasNames = "listed.names" in columns, names = hasNames ? texts("names") : ids;
  const places = new Map(), others = numbersIn(columns["others.homes"]), listed = ids.length - others.length;
  for (const group of ["listed", "others"]) {
    for (const number of gapsIn(columns[`${group}.nodes`])) places.set(number, places.size);
  }
  // The number of each node's first cluster.
  const homes = new Int32Array(ids.length).fill(NONE);
  homes.set(others, listed);
  return {
    ids, names, hasNames, homes, listed,
    placesOf: (numbers) => numbers.map((number) => places.get(number)),
    inFull: (node) => (names[node] === ids[node] ? ids[node] : `${names[node]} (${ids[node]})`),
  };
}

// A cluster's members come heaviest first.
function readClusters(columns, nodes, labels) {
  const [sizes, cut] = ["sizes", "cut"].map((name) => numbersIn(columns[`clusters.${name}`]));
  const [densities, conductances] = ["densities", "conductances"].map((name) => numbersIn(columns[`clusters.${name}`], Float32Array));
  const all = nodes.placesOf(gapsIn(columns["clusters.members"])), clusters = new Map();
  let start = 0;
  gapsIn(columns["clusters.numbers"]).forEach((number, at) => {
    const size = sizes[at], density = densities[at], members = all.subarray(start, start += size - cut[at]);
    clusters.set(number, {
      number, label: labels.get(number), size, score: density * Math.sqrt(size), density, conductance: conductances[at], members, hits: 0, sample: null,
    });
    for (const node of members) if (nodes.homes[node] === NONE) nodes.homes[node] = number;
  });
  return clusters;
}

// Each node's neighbours, and the weights of its edges, lie from its offset to the next.
function readGraph(columns, nodes) {
  const numbers = gapsIn(columns["edges.sources"]), steps = numbersIn(columns["edges.steps"]);
  steps.forEach((_, at) => { steps[at] += numbers[at] === numbers[at - 1] ? steps[at - 1] : numbers[at]; });
  const ends = [numbers, steps].map(nodes.placesOf), offsets = new Int32Array(nodes.ids.length + 1);
  const own = columns["edges.weights"] && numbersIn(columns["edges.weights"], Float32Array);
  for (const side of ends) for (const node of side) offsets[node + 1]++;
  for (let node = 1; node < offsets.length; node++) offsets[node] += offsets[node - 1];
  const free = offsets.slice(), neighbours = new Int32Array(2 * steps.length), weights = new Float32Array(2 * steps.length);
  for (const side of [1, 0]) {
    ends[side].forEach((node, at) => {
      neighbours[free[node]] = ends[1 - side][at];
      weights[free[node]++] = own ? own[at] : 1;
    });
  }
  return { offsets, neighbours, weights };
}

function readSamples(columns, nodes, clusters) {
  const heads = numbersIn(columns["samples.heads"]), all = nodes.placesOf(gapsIn(columns["samples.nodes"]));
  const cells = gapsIn(columns["samples.cells"]), inside = numbersIn(columns["samples.inside"], Float32Array);
  const weights = columns["samples.weights"] && numbersIn(columns["samples.weights"], Float32Array);
  for (let at = 0, node = 0, member = 0, edge = 0; at < heads.length; at += 5) {
    const [number, members, outsiders, edges, omittedEdges] = heads.subarray(at, at + 5);
    clusters.get(number).sample = {
      members: all.subarray(node, node += members),
      inside: inside.subarray(member, member += members),
      outsiders: all.subarray(node, node += outsiders),
      weights: weights?.subarray(edge, edge + edges),
      cells: cells.subarray(edge, edge += edges),
      omittedEdges,
    };
  }
}

// A member that had no room in the table may still be in a drawing, and is then searched too.
function addDrawnMembers(nodes, clusters) {
  const more = new Map([...clusters.values()].filter((own) => own.members.length < own.size).map((own) => [own.number, []]));
  for (let node = nodes.listed; node < nodes.ids.length; node++) more.get(nodes.homes[node])?.push(node);
  for (const [number, others] of more) {
    const cluster = clusters.get(number);
    cluster.members = Int32Array.from(new Set([...cluster.members, ...cluster.sample?.members ?? [], ...others]));
  }
}

// Without a `graph`, only the clusters with a `sample` can be drawn.
function readPage(columns) {
  const page = JSON.parse(new TextDecoder().decode(columns.facts));
  const nodes = readNodes(columns, page.limits.longestId), labels = readLabels(columns, page.limits.longestId);
  const clusters = readClusters(columns, nodes, labels);
  const graph = "edges.steps" in columns ? readGraph(columns, nodes) : null;
  if (!graph) readSamples(columns, nodes, clusters);
  addDrawnMembers(nodes, clusters);
  let members = 0;
  for (const cluster of clusters.values()) members += cluster.members.length;
  return { ...page, nodes, labels, clusters, graph, members, allMembers: Math.round(page.facts.mean_size * page.facts.clusters) };
}
