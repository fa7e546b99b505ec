// Put names beside as many nodes as have room, so that none hides another. Zooming in makes room.
"use strict";

const MOST_LABELS = 80, LONGEST_LABEL = 20;
// In pixels: about what a letter takes.
const LETTER_WIDTH = 7, LINE_HEIGHT = 12;
// plotly.js would drop an empty text's element, and then miss the next text that it is given.
const NO_LABEL = " ";
const SIDES = { "top center": [0, 1], "bottom center": [0, -1], "middle right": [1, 0], "middle left": [-1, 0] };

// Ids often differ only at their ends.
function shortened(id) {
  const letters = [...id], half = LONGEST_LABEL / 2;
  return letters.length > LONGEST_LABEL ? `${letters.slice(0, half - 1).join("")}…${letters.slice(-half).join("")}` : id;
}

// The side for each point's label, or null. Points are in pixels, and the first have first choice.
function sidesOf(points, width, height) {
  const boxes = points.map(({ x, y, radius }) => ({ x, y, w: radius - 1, h: radius - 1 }));
  const isInView = ({ x, y, w, h }) => x >= w && y >= h && x + w <= width && y + h <= height;
  const overlap = (a, b) => Math.abs(a.x - b.x) < a.w + b.w && Math.abs(a.y - b.y) < a.h + b.h;
  return points.map(({ x, y, text, radius, isNeeded, isCentral }) => {
    if (boxes.length - points.length >= MOST_LABELS) return null;
    const w = LETTER_WIDTH * text.length / 2, h = LINE_HEIGHT / 2, gap = 1.25 * radius + 1;
    const options = Object.entries(SIDES)
      .map(([side, [dx, dy]]) => ({ side, x: x + dx * (w + gap), y: y + dy * (h + gap), w, h }))
      .filter(isInView);
    const clearOf = (others) => options.find((own) => !others.some((other) => overlap(own, other)));
    // A central or needed label may hide lesser nodes. Only a needed one may hide anything else, if it must.
    const important = boxes.filter((_, at) => at >= points.length || points[at].isCentral || points[at].isNeeded);
    const box = clearOf(boxes) || ((isNeeded || isCentral) && clearOf(important)) || (isNeeded && options[0]);
    return box ? boxes.push(box) && box.side : null;
  });
}

// The traces' `customdata` are places in `labels`, which have a rank each, and what `sidesOf` needs.
function keepLabelled(chart, plotted, labels) {
  const { data } = chart, relabel = () => chart.data === data && showLabels(chart, labels);
  chart.on("plotly_relayout", relabel);
  // Only then are its ranges known. By then, another cluster may have been chosen.
  plotted.then(relabel);
}

function showLabels(chart, labels) {
  const traces = chart.data.filter(({ customdata }) => customdata), { xaxis, yaxis } = chart.layout;
  const scale = chart.clientWidth / (xaxis.range[1] - xaxis.range[0]);
  const points = traces.flatMap(({ x, y, customdata }) => customdata.map((place, at) => (
    { place, x: scale * (x[at] - xaxis.range[0]), y: scale * (y[at] - yaxis.range[0]), ...labels[place] }
  ))).sort((a, b) => a.rank - b.rank);
  const sides = [];
  sidesOf(points, chart.clientWidth, scale * (yaxis.range[1] - yaxis.range[0])).forEach((side, at) => { sides[points[at].place] = side; });
  Plotly.restyle(chart, {
    text: traces.map(({ customdata }) => customdata.map((place) => (sides[place] ? asText(labels[place].text) : NO_LABEL))),
    textposition: traces.map(({ customdata }) => customdata.map((place) => sides[place] ?? "top center")),
  }, traces.map((trace) => chart.data.indexOf(trace)));
}
