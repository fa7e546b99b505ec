// The charts of all clusters. Each function draws one with plotly.js, and returns the note that goes under it.
"use strict";

const INSIDE = "#2166ac", OUTSIDE = "#d97a16", LINE = "#8393a5";
// Scores that differ by less than this fraction lie on a flat line.
const FLAT = 0.02;
const MOST_TICKS = 8;
const NO_AXES = { xaxis: { visible: false }, yaxis: { visible: false, scaleanchor: "x" } };
// Only the chart's buttons need room.
const SMALL_MARGIN = { l: 4, r: 4, t: 26, b: 4 };

const axis = (text, more) => ({ title: { text }, automargin: true, zeroline: false, ...more });

// Each plot starts anew, since "Reset axes" goes back to the frame that a chart was made with.
function plot(id, traces, layout) {
  const shared = { margin: { l: 10, r: 10, t: 26, b: 10 }, showlegend: false, hovermode: "closest" };
  const buttons = [["toImage", "zoom2d", "pan2d", "resetScale2d"]];
  const config = { responsive: true, displaylogo: false, modeBarButtons: buttons, doubleClick: "reset", doubleClickDelay: DOUBLE_CLICK };
  // On a touch screen, dragging must scroll the page.
  const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
  // An empty trace gets no element, and `aimedAt` counts on one for each.
  return Plotly.newPlot(id, traces.filter(({ x }) => x?.length !== 0), { ...shared, dragmode, ...layout }, config);
}

function onClick(id, choose) {
  if (!byId(id).choose) makeAimable(byId(id));
  byId(id).choose = choose;
}

function lines(places, edges, color, width, opacity) {
  const along = (values) => edges.flatMap(([a, b]) => [values[a], values[b], null]);
  const style = { mode: "lines", line: { color, width }, opacity, showlegend: false };
  return { x: along(places.x), y: along(places.y), hoverinfo: "skip", ...style };
}

// Each chart; and why it would show nothing, if so.
function showCharts(page, choose) {
  const { facts, sizes, scores: { scores }, matrix, supernodes } = page, isOne = facts.clusters === 1 && "there is only one cluster";
  const charts = {
    sizes: [() => drawSizes(sizes), facts.min_size === facts.max_size && `every cluster has ${counted(facts.max_size, "member")}`],
    scores: [
      () => drawScores(page.scores, page, choose),
      scores[0] - scores.at(-1) <= FLAT * scores[0] && `every score is about ${figure(facts.mean_score)}`,
    ],
    matrix: [
      () => drawMatrix(matrix, facts),
      !matrix ? "the clusters are too small a part of it, and would make a hairline"
        : !matrix.rows.some((row) => row.some(Boolean)) && "no edge joins two members",
    ],
    supernodes: [
      () => drawSupernodes(supernodes, page, choose),
      !supernodes ? "the largest clusters would be equal dots, and only a small part of all"
        : !supernodes.links.length && `no edge joins two ${supernodes.numbers.length < facts.clusters ? "of the largest " : ""}clusters`,
    ],
  };
  for (const [id, [, reason]] of Object.entries(charts).filter(([, [, reason]]) => reason)) {
    const section = byId(id).parentNode;
    append(byId("left-out"), "p", `${section.querySelector("h2").textContent}: left out, since ${isOne || reason}.`, "note");
    section.remove();
  }
  for (const [id, [draw, reason]] of Object.entries(charts)) if (!reason) note(id, draw());
}

function drawSizes({ bounds, counts }) {
  const names = counts.map((_, bar) => [...new Set([bounds[bar], bounds[bar + 1] - 1])].map(whole).join("–"));
  const isSkewed = Math.max(...counts) > 100 * Math.min(...counts.filter(Boolean));
  const bars = { type: "bar", x: [...names.keys()], y: counts, customdata: names, marker: { color: INSIDE } };
  const ticks = [...names.keys()].filter((bar) => bar % Math.ceil(names.length / MOST_TICKS) === 0);
  plot("sizes", [{ ...bars, hovertemplate: "%{y:,} of size %{customdata}<extra></extra>" }], {
    xaxis: axis("Members", { tickvals: ticks, ticktext: ticks.map((bar) => whole(bounds[bar])) }),
    yaxis: axis("Clusters", isSkewed ? { type: "log", dtick: 1, range: [-0.3, null] } : Math.max(...counts) < 8 ? { dtick: 1 } : {}),
  });
  const isBinned = bounds.at(-1) - bounds[0] > counts.length;
  return `Every cluster counts.${isBinned ? " Bars to the right cover more sizes." : ""}`;
}

function drawScores({ ranks, numbers, scores }, { facts: { clusters }, labels }, choose) {
  plot("scores", [{
    x: ranks.map((rank) => rank + 1),
    y: scores,
    customdata: numbers,
    mode: "lines+markers",
    line: { color: INSIDE },
    marker: { size: ranks.length > 100 ? 3 : 6 },
    hovertext: numbers.map((number) => asText(labels.get(number))),
    hovertemplate: "Cluster %{hovertext}: rank %{x:,}, score %{y:.3f}<extra></extra>",
  }], { xaxis: axis("Rank", clusters < 8 ? { dtick: 1 } : {}), yaxis: axis("Score", { rangemode: "tozero" }) });
  onClick("scores", choose);
  const sampled = ranks.length < clusters ? ` Sampled: ${ranks.length} evenly spaced ranks.` : "";
  return `Best first. Click a point to see its cluster.${sampled}`;
}

function drawMatrix({ width, rows }, facts) {
  const edges = rows.map((_, y) => rows.map((_, x) => rows[Math.min(x, y)][Math.abs(x - y)]));
  const most = Math.max(1, ...rows.map((row) => Math.max(...row)));
  const least = Math.min(most, ...rows.map((row) => Math.min(...row.filter(Boolean))));
  const powers = Array.from({ length: 12 }, (_, power) => 10 ** power);
  const ticks = [least, ...powers.filter((tick) => tick > 2 * least && tick < most / 2), most];
  const side = { range: [0, rows.length * width], showgrid: false, constrain: "domain", showline: true, mirror: true };
  plot("matrix", [{
    type: "heatmap",
    z: edges.map((row) => row.map((count) => (count ? Math.log10(count) : null))),
    customdata: edges,
    x0: width / 2, dx: width, y0: width / 2, dy: width,
    zmin: Math.log10(least) - (most === least),
    zmax: Math.log10(most),
    colorscale: [[0, "#d3e3f4"], [0.5, "#5b9bd0"], [1, "#08306b"]],
    showscale: most > least,
    colorbar: { len: 0.7, thickness: 10, outlinewidth: 0, tickvals: ticks.map(Math.log10), ticktext: ticks.map(whole) },
    hoverongaps: false,
    hovertemplate: "Edges: %{customdata:,}<extra></extra>",
  }], {
    xaxis: axis("Nodes", side),
    yaxis: axis("", { ...side, range: [rows.length * width, 0], scaleanchor: "x" }),
  });
  return [
    `The ${counted(facts.covered_nodes, "node")} in clusters, ordered by cluster`,
    facts.disjoint ? "." : ", each with its first cluster.",
    width > 1 ? ` A cell's shade counts the edges between two runs of ${whole(width)} nodes.` : "",
    " Good clusters are dark squares on the diagonal.",
  ].join("");
}

function drawSupernodes({ numbers, sizes, links, allLinks }, { facts, labels }, choose) {
  const strongest = links[0]?.[2], largest = Math.max(...sizes);
  const strength = (edges) => Math.log(1 + edges) / Math.log(1 + strongest);
  const places = layOut(numbers.length, links.map(([a, b, edges]) => [a, b, 2 - strength(edges)]));
  const widths = [1, 2, 3].map((width) => {
    const own = links.filter(([, , edges]) => Math.ceil(3 * edges / strongest) === width);
    return lines(places, own, LINE, width, 0.6);
  });
  const radius = Math.min(36, 140 / Math.sqrt(numbers.length));
  const diameters = sizes.map((size) => Math.max(5, radius * Math.sqrt(size / largest)));
  const texts = numbers.map((number) => shortened(labels.get(number))), hasTexts = radius >= 19;
  // A label may reach beyond the outermost dot.
  const side = hasTexts ? LETTER_WIDTH * Math.max(...texts.map((text) => text.length)) / 3 : SMALL_MARGIN.l;
  plot("supernodes", [...widths, {
    ...places,
    mode: hasTexts ? "markers+text" : "markers",
    text: texts.map(asText),
    textposition: diameters.map((diameter, at) => (diameter < LETTER_WIDTH * Math.max(2, texts[at].length) ? "top center" : "middle center")),
    textfont: { size: 10 },
    cliponaxis: false,
    customdata: numbers,
    hovertext: numbers.map((number, at) => `Cluster ${asText(labels.get(number))}: ${counted(sizes[at], "member")}`),
    hoverinfo: "text",
    marker: {
      size: diameters,
      color: "#a9cbec", opacity: 1, line: { color: INSIDE, width: 1 },
    },
  }], { ...NO_AXES, margin: { ...SMALL_MARGIN, l: side, r: side } });
  onClick("supernodes", choose);
  return [
    "A dot is a cluster, with an area that follows its size. A thicker line stands for more edges. Click a dot to see its cluster.",
    facts.disjoint ? "" : " A node in several clusters counts for its first.",
    numbers.length < facts.clusters ? ` Sampled: the ${numbers.length} largest of ${whole(facts.clusters)} clusters.` : "",
    links.length < allLinks ? ` Only the ${links.length} strongest of their ${whole(allLinks)} links are drawn.` : "",
  ].join("");
}
