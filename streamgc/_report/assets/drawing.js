// Draw a cluster and its boundary. Lines show weights, and a click on an outsider follows it.
"use strict";

const MARKED = "#c2185b", INK = "#1c2530", HALO = Array(8).fill("0 0 2px #fff").join();
// The colour and ink of edges to the boundary, of edges inside, and of those of a few marked nodes.
const LINE_STYLES = [[OUTSIDE, 0.7], ["#5b93cc", 1], [MARKED, 0.9]], FEW_MARKED = 3;
// The diameters of dots in pixels: of the lightest and the heaviest member, in a drawing of few members and of many.
const FEW_MEMBERS = 40, DIAMETERS = { few: [7, 18], many: [4, 16] };
const OUTSIDER_DIAMETER = 10, LEAST_MARKED_DIAMETER = 12;
// The labels of this many of the heaviest members are bold, and may hide other dots.
const CENTRAL_MEMBERS = 10;
// Lines have this many widths. Of more lines than this, none could be pointed at.
const WIDTHS = 5, MOST_HOVERED = 1500;
// The middle of a line cannot be pointed at this near to a node, as a fraction of the drawing's width.
const NODE_REACH = 0.03;
// The axes reach this many times as far as the nodes.
const FRAME = 1.1;

// The least and most weight, and each weight's level between them from 0 to 1.
function weightScale(edges) {
  const [least, most] = [Math.min, Math.max].map((pick) => edges.reduce((own, edge) => pick(own, edge[2]), edges[0]?.[2]));
  const scaled = most > 20 * least ? Math.log : Number;
  const level = (weight) => (most > least ? (scaled(weight) - scaled(least)) / (scaled(most) - scaled(least)) : 0.25);
  return { least, most, level };
}

// `styleOf` gives an edge's place in LINE_STYLES.
function edgeTraces(places, edges, styleOf, level) {
  const thinning = Math.min(1, Math.max(0.15, Math.sqrt(60 / edges.length)));
  // Many edges to the boundary would hide the cluster, so they fade too.
  return LINE_STYLES.flatMap(([color, ink], style) => Array.from({ length: WIDTHS }, (_, step) => {
    const own = edges.filter((edge) => styleOf(edge) === style && Math.round(level(edge[2]) * (WIDTHS - 1)) === step);
    return lines(places, own, color, 0.5 + (0.2 + 0.8 * step) * thinning, (style ? ink : ink * thinning ** 0.3) * (0.45 + 0.06 * step));
  }));
}

function weightTrace({ x, y }, edges, nameAt) {
  const reach = NODE_REACH * Math.max(Math.max(...x) - Math.min(...x), Math.max(...y) - Math.min(...y));
  const middles = edges
    .map(([a, b, weight]) => [(x[a] + x[b]) / 2, (y[a] + y[b]) / 2, `${nameAt(a)} – ${nameAt(b)}<br>Weight ${precise(weight)}`])
    .filter((middle) => x.every((_, node) => Math.hypot(x[node] - middle[0], y[node] - middle[1]) > reach));
  const [xs, ys, hovertext] = [0, 1, 2].map((at) => middles.map((middle) => middle[at]));
  const style = { mode: "markers", hoverinfo: "text", marker: { color: LINE, opacity: 0 }, showlegend: false };
  return { name: "Weights", x: xs, y: ys, hovertext, ...style };
}

// A member's area follows its weight inside. Members of one weight are all of a middling size.
function diametersOf(inside) {
  const [small, large] = DIAMETERS[inside.length > FEW_MEMBERS ? "many" : "few"], most = inside[0], least = inside.at(-1);
  return inside.map((weight) => Math.sqrt(small ** 2 + (large ** 2 - small ** 2) * (most > least ? (weight - least) / (most - least) : 0.25)));
}

function whereIs(node, { nodes: { homes }, labels }) {
  return homes[node] === NONE ? "in no cluster" : `in cluster ${labels.get(homes[node])}`;
}

function drawPiece(page, { members, inside, outsiders, edges }, marked, markName, follow) {
  const { nodes } = page, drawn = [...members, ...outsiders], count = members.length, { level } = weightScale(edges);
  // Heavy edges are drawn shorter.
  const places = layOutCluster(count, outsiders.length, edges.map(([a, b, weight]) => [a, b, 1.2 - 0.8 * level(weight)]));
  const hasFewMarked = drawn.filter((node) => marked.has(node)).length <= FEW_MARKED;
  const styleOf = ([a, b]) => (hasFewMarked && (marked.has(drawn[a]) || marked.has(drawn[b])) ? 2 : Number(b < count));
  const placesWhere = (test) => [...drawn.keys()].filter((place) => test(marked.has(drawn[place]), place < count));
  const diameters = [...diametersOf(inside), ...outsiders.map(() => OUTSIDER_DIAMETER)]
    .map((diameter, place) => Math.max(diameter, marked.has(drawn[place]) ? LEAST_MARKED_DIAMETER : 0));
  const isCentral = (place) => place < CENTRAL_MEMBERS && inside[place] > inside.at(-1);
  // The rows of a directed graph have the mean of two directions, and both count here.
  const about = (place) => (place < count
    ? `${page.weighted ? "Weight" : "Edges"} inside: ${precise(inside[place] * (page.directed ? 2 : 1))}`
    : whereIs(drawn[place], page));
  const dots = (name, own, color) => ({
    name,
    x: own.map((place) => places.x[place]),
    y: own.map((place) => places.y[place]),
    customdata: own,
    hovertext: own.map((place) => `${asText(nodes.inFull(drawn[place]))}<br>${asText(about(place))}`),
    mode: "markers+text",
    text: NO_LABEL,
    textfont: { size: 11, color: INK, shadow: HALO, weight: own.map((place) => (isCentral(place) || marked.has(drawn[place]) ? "bold" : "normal")) },
    hoverinfo: "text",
    cliponaxis: false,
    marker: {
      color, opacity: 1, line: { color: "#fff", width: 1 },
      size: own.map((place) => diameters[place]),
      symbol: own.map((place) => (place < count ? "circle" : "diamond")),
    },
  });
  const plotted = plot("drawing", [
    ...edgeTraces(places, edges, styleOf, level),
    weightTrace(places, page.weighted && edges.length <= MOST_HOVERED ? edges : [], (place) => asText(nodes.names[drawn[place]])),
    dots("Boundary", placesWhere((isMarked, isMember) => !isMarked && !isMember), OUTSIDE),
    dots("Members", placesWhere((isMarked, isMember) => !isMarked && isMember), INSIDE),
    dots(markName, placesWhere((isMarked) => isMarked), MARKED),
  ], {
    ...framed(places), margin: SMALL_MARGIN, showlegend: true, legend: { orientation: "h", y: 0, itemsizing: "constant", itemclick: false, itemdoubleclick: false },
  });
  onClick("drawing", (place) => place >= count && follow(drawn[place]));
  // A few marked nodes, and the heaviest member, are named first.
  // Members lie in order of weight, and outsiders after them.
  const labels = drawn.map((node, place) => {
    const isNeeded = !place || (marked.has(node) && marked.size <= FEW_MEMBERS);
    const rank = place - drawn.length * (isNeeded ? 2 : isCentral(place) || marked.has(node));
    return { text: shortened(nodes.names[node]), radius: diameters[place] / 2, isNeeded, isCentral: isCentral(place), rank };
  });
  keepLabelled(byId("drawing"), plotted, labels);
}

// Axes that leave room for names around the nodes.
function framed({ x, y }) {
  const reach = FRAME * (Math.max(...[...x, ...y].map(Math.abs)) || 1), side = () => ({ visible: false, range: [-reach, reach] });
  return { xaxis: side(), yaxis: { ...side(), scaleanchor: "x" } };
}

function pieceNote(page, cluster, { members, inside, outsiders, edges, omittedEdges, allOutsiders }, marked) {
  const { least, most } = weightScale(edges), drawn = new Set(members);
  const undrawn = cluster.members.filter((node) => marked.has(node) && !drawn.has(node));
  const hasMarked = page.graph && members.some((node) => marked.has(node));
  const part = members.length < cluster.size
    ? `Sampled: ${members.length} of ${whole(cluster.size)} members, the heaviest${hasMarked ? " and those nearest the marked" : ""}`
    : `All ${counted(members.length, "member")}`;
  const boundary = !outsiders.length ? "no outside node was found next to them"
    : allOutsiders === outsiders.length ? `the ${counted(allOutsiders, "outside node")} next to them`
      : `the ${counted(outsiders.length, "outside node")} with most edges to them${allOutsiders ? `, of ${whole(allOutsiders)}` : ""}`;
  const hint = edges.length <= MOST_HOVERED ? "; point at its middle to read it" : "";
  return sentences(
    `${part}; ${boundary}.`,
    inside[0] > inside.at(-1) && `A larger dot has more ${page.weighted ? "weight" : "edges"} inside the cluster.`,
    outsiders.some((node) => page.nodes.homes[node] !== NONE) && "Click an outside node to go to its cluster.",
    undrawn.length && `Marked, but not in the sample: ${someOf(Array.from(undrawn, (node) => page.nodes.names[node]), 5)}.`,
    page.weighted && most > least && `A thicker line has more weight, from ${precise(least)} to ${precise(most)}${hint}.`,
    page.weighted && edges.length && most === least && `Every line has the weight ${precise(most)}.`,
    omittedEdges && `${counted(omittedEdges, "lighter edge")} had no room.`,
    page.directed && `Directions are not drawn${page.weighted ? ": a pair weighs the mean of its two" : ""}.`,
  );
}
