// Place the nodes of a small graph so that distances on the page follow those in the graph.
// Stress majorization: Gansner, Koren and North, GD 2004. It uses no random numbers.
"use strict";

const LAYOUT_ROUNDS = 150;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

function shortestPaths(count, edges) {
  const paths = Array.from({ length: count }, () => new Float64Array(count).fill(Infinity));
  for (const [a, b, length] of edges) paths[a][b] = paths[b][a] = length;
  for (let via = 0; via < count; via++) {
    for (const row of paths) {
      for (let to = 0; to < count; to++) row[to] = Math.min(row[to], row[via] + paths[via][to]);
    }
  }
  // Pieces that no path joins lie a little further apart than any others.
  const longest = Math.max(1, ...paths.map((row) => Math.max(0, ...row.filter(Number.isFinite))));
  return paths.map((row) => row.map((length) => Math.min(length, longest + 0.5)));
}

// Each edge is its two ends and its length.
function layOut(count, edges) {
  const paths = shortestPaths(count, edges);
  const x = paths.map((_, node) => Math.sqrt(node) * Math.cos(node * GOLDEN_ANGLE));
  const y = paths.map((_, node) => Math.sqrt(node) * Math.sin(node * GOLDEN_ANGLE));
  for (let round = 0; round < LAYOUT_ROUNDS && count > 1; round++) {
    for (let node = 0; node < count; node++) {
      let sumX = 0, sumY = 0, sum = 0;
      for (let other = 0; other < count; other++) {
        if (other === node) continue;
        const dx = x[node] - x[other], dy = y[node] - y[other], wanted = paths[node][other];
        const stretch = wanted / (Math.sqrt(dx * dx + dy * dy) || 1), weight = wanted ** -2;
        sumX += weight * (x[other] + dx * stretch);
        sumY += weight * (y[other] + dy * stretch);
        sum += weight;
      }
      x[node] = sumX / sum;
      y[node] = sumY / sum;
    }
  }
  return { x, y };
}
