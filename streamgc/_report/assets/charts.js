// The five charts. Each function draws one with plotly.js, and returns the note that goes under it.
"use strict";

const INSIDE = "#2166ac", OUTSIDE = "#d97a16", LINE = "#8393a5";
// Up to this many nodes have their names beside them, cut to this many characters.
const MOST_LABELS = 40, LONGEST_LABEL = 14;
const NO_AXES = { xaxis: { visible: false }, yaxis: { visible: false, scaleanchor: "x" } };
const NO_MARGIN = { l: 4, r: 4, t: 4, b: 4 };

const byId = (id) => document.getElementById(id);
const whole = (number) => number.toLocaleString("en-US");
const counted = (number, thing) => `${whole(number)} ${thing}${number === 1 ? "" : "s"}`;
const axis = (text, more) => ({ title: { text }, automargin: true, zeroline: false, ...more });
// plotly.js reads some tags and entities in any text that it shows.
const asText = (id) => id.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);

function plot(id, traces, layout) {
  const shared = { margin: { l: 10, r: 10, t: 26, b: 10 }, showlegend: false, hovermode: "closest" };
  const buttons = [["toImage", "zoom2d", "pan2d", "resetScale2d"]];
  const config = { responsive: true, displaylogo: false, modeBarButtons: buttons };
  // On a touch screen, dragging must scroll the page.
  const dragmode = matchMedia("(pointer: coarse)").matches ? false : "zoom";
  Plotly.react(id, traces, { ...shared, dragmode, ...layout }, config);
}

function onClusterClick(id, choose) {
  byId(id).on("plotly_click", ({ points }) => choose(points[0].customdata));
}

function lines(places, edges, color, width, opacity) {
  const along = (values) => edges.flatMap(([a, b]) => [values[a], values[b], null]);
  const style = { mode: "lines", line: { color, width }, opacity, showlegend: false };
  return { x: along(places.x), y: along(places.y), hoverinfo: "skip", ...style };
}

function drawCluster(cluster) {
  byId("drawing").hidden = !cluster.drawing;
  if (!cluster.drawing) {
    return `The page had no room for this drawing. For it, pass --select ${cluster.number}.`;
  }
  const [count, outsiders, packed] = cluster.drawing, bytes = atob(packed), edges = [];
  for (let at = 0; at < bytes.length; at += 2) {
    edges.push([bytes.charCodeAt(at), bytes.charCodeAt(at + 1)]);
  }
  const ids = [...cluster.members.slice(0, count), ...outsiders];
  const places = layOutCluster(count, outsiders.length, edges);
  const dots = (name, start, stop, marker, isLabelled) => ({
    name,
    x: places.x.slice(start, stop),
    y: places.y.slice(start, stop),
    hovertext: ids.slice(start, stop).map(asText),
    text: ids.slice(start, stop).map((id) => asText(shortened(id))),
    mode: isLabelled ? "markers+text" : "markers",
    textposition: "top center",
    textfont: { size: 11, color: "#1c2530" },
    hoverinfo: "text",
    cliponaxis: false,
    marker: { line: { color: "#fff", width: 1 }, ...marker },
  });
  const inner = edges.filter(([, other]) => other < count);
  plot("drawing", [
    lines(places, edges.filter(([, other]) => other >= count), OUTSIDE, 0.7, 0.3),
    lines(places, inner, INSIDE, inner.length > 1000 ? 0.4 : 0.8, 0.4),
    dots("Boundary", count, ids.length, { color: OUTSIDE, size: 8, symbol: "diamond" }, ids.length <= MOST_LABELS),
    dots("Members", 0, count, { color: INSIDE, size: count > MOST_LABELS ? 8 : 11 }, count <= MOST_LABELS),
  ], { ...NO_AXES, margin: NO_MARGIN, showlegend: true, legend: { orientation: "h", y: 0 } });
  Plotly.Plots.resize("drawing");
  const members = count < cluster.size
    ? `Sampled: ${count} of ${whole(cluster.size)} members, found breadth first`
    : `All ${counted(count, "member")}`;
  const boundary = outsiders.length
    ? `the ${counted(outsiders.length, "outside node")} with most edges to them`
    : "no outside node was found next to them";
  return `${members}; ${boundary}. Weights and directions are not drawn.`;
}

function shortened(id) {
  const letters = [...id];
  return letters.length > LONGEST_LABEL ? `${letters.slice(0, LONGEST_LABEL - 1).join("")}…` : id;
}

function drawSizes({ bounds, counts }) {
  const names = counts.map((_, bar) => [...new Set([bounds[bar], bounds[bar + 1] - 1])].map(whole).join("–"));
  const isSkewed = Math.max(...counts) > 100 * Math.min(...counts.filter(Boolean));
  const bars = { type: "bar", x: names, y: counts, marker: { color: INSIDE } };
  plot("sizes", [{ ...bars, hovertemplate: "%{y:,} of size %{x}<extra></extra>" }], {
    xaxis: axis("Members", { type: "category", nticks: 14 }),
    yaxis: axis("Clusters", isSkewed ? { type: "log", dtick: 1, range: [-0.3, null] } : Math.max(...counts) < 8 ? { dtick: 1 } : {}),
  });
  const isBinned = bounds.at(-1) - bounds[0] > counts.length;
  return `Every cluster counts.${isBinned ? " Bars to the right cover more sizes." : ""}`;
}

function drawScores({ ranks, numbers, scores }, clusters, choose) {
  plot("scores", [{
    x: ranks.map((rank) => rank + 1),
    y: scores,
    customdata: numbers,
    mode: "lines+markers",
    line: { color: INSIDE },
    marker: { size: ranks.length > 100 ? 3 : 6 },
    hovertemplate: "Cluster %{customdata}: rank %{x:,}, score %{y:.3f}<extra></extra>",
  }], { xaxis: axis("Rank", clusters < 8 ? { dtick: 1 } : {}), yaxis: axis("Score", { rangemode: "tozero" }) });
  onClusterClick("scores", choose);
  const sampled = ranks.length < clusters ? ` Sampled: ${ranks.length} evenly spaced ranks.` : "";
  return `The score is the density times the square root of the size.${sampled}`;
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
    `The ${counted(facts.covered_nodes, "node")} in clusters`,
    facts.disjoint ? "." : ", each with its first cluster.",
    width > 1 ? ` A cell's shade counts the edges between two runs of ${whole(width)} nodes.` : "",
    " Good clusters are dark squares on the diagonal.",
  ].join("");
}

function drawSupernodes({ numbers, sizes, links, allLinks }, facts, choose) {
  const strongest = links[0]?.[2], largest = Math.max(...sizes);
  const strength = (edges) => Math.log(1 + edges) / Math.log(1 + strongest);
  const places = layOut(numbers.length, links.map(([a, b, edges]) => [a, b, 2 - strength(edges)]));
  const widths = [1, 2, 3].map((width) => {
    const own = links.filter(([, , edges]) => Math.ceil(3 * edges / strongest) === width);
    return lines(places, own, LINE, width, 0.6);
  });
  const radius = Math.min(36, 140 / Math.sqrt(numbers.length));
  plot("supernodes", [...widths, {
    ...places,
    mode: radius >= 19 ? "markers+text" : "markers",
    text: numbers.map(String),
    textfont: { size: 10 },
    customdata: numbers,
    hovertext: numbers.map((number, at) => `Cluster ${number}: ${counted(sizes[at], "member")}`),
    hoverinfo: "text",
    marker: {
      size: sizes.map((size) => Math.max(5, radius * Math.sqrt(size / largest))),
      color: "#a9cbec", opacity: 1, line: { color: INSIDE, width: 1 },
    },
  }], { ...NO_AXES, margin: NO_MARGIN });
  onClusterClick("supernodes", choose);
  return [
    "A dot is a cluster, with an area that follows its size. A thicker line stands for more edges.",
    facts.disjoint ? "" : " A node in several clusters counts for its first.",
    numbers.length < facts.clusters ? ` Sampled: the ${numbers.length} largest of ${whole(facts.clusters)} clusters.` : "",
    links.length < allLinks ? ` Only the ${links.length} strongest of their ${whole(allLinks)} links are drawn.` : "",
  ].join("");
}
