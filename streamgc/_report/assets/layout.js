// Place the nodes of a small graph so that distances on the page follow those in the graph.
// Stress majorization: Gansner, Koren and North, GD 2004. It uses no random numbers.
"use strict";

const LAYOUT_ROUNDS = 150, RING = 1.2;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

function shortestPaths(count, edges) {
  const paths = Array.from({ length: count }, () => new Float64Array(count).fill(Infinity));
  for (const [a, b, length] of edges) paths[a][b] = paths[b][a] = length;
  for (let via = 0; via < count; via++) {
    for (const row of paths) {
      for (let to = 0; to < count; to++) row[to] = Math.min(row[to], row[via] + paths[via][to]);
    }
  }
  // Pieces that no path joins lie about as far apart as others do.
  const longest = Math.max(1, ...paths.map((row) => Math.max(0, ...row.filter(Number.isFinite))));
  return paths.map((row) => row.map((length) => (Number.isFinite(length) ? length : 0.6 * longest + 0.6)));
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
        const stretch = wanted / (Math.sqrt(dx * dx + dy * dy) || 1), weight = 1 / (wanted * wanted);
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

// The best connected nodes crowd the middle. Each moves outward, until none is nearer than in an evenly filled circle.
function spreadOut(x, y) {
  const distances = x.map((_, node) => Math.hypot(x[node], y[node])), furthest = Math.max(...distances);
  [...x.keys()].sort((a, b) => distances[a] - distances[b]).forEach((node, rank) => {
    const stretch = Math.max(1, furthest * Math.sqrt(rank / x.length) / (distances[node] || Infinity));
    x[node] *= stretch;
    y[node] *= stretch;
  });
}

// Members lie within a circle, and outsiders on a ring around it, each towards its neighbours.
function layOutCluster(members, outsiders, edges) {
  const inner = layOut(members, edges.filter(([, b]) => b < members));
  const [x, y] = [inner.x, inner.y].map((values) => {
    const middle = (Math.min(...values) + Math.max(...values)) / 2;
    return values.map((value) => value - middle);
  });
  spreadOut(x, y);
  const radius = RING * (Math.max(...x.map((_, node) => Math.hypot(x[node], y[node]))) || 1);
  const pulls = Array.from({ length: outsiders }, (_, at) => ({ node: members + at, x: 0, y: 0 }));
  for (const [a, b] of edges.filter(([, b]) => b >= members)) {
    pulls[b - members].x += x[a];
    pulls[b - members].y += y[a];
  }
  const ring = pulls.map(({ node, x, y }) => ({ node, angle: Math.atan2(y, x) }));
  const step = 2 * Math.PI / outsiders;
  ring.sort((a, b) => a.angle - b.angle);
  const start = ring.reduce((sum, { angle }, at) => sum + angle - at * step, 0) / outsiders;
  ring.forEach(({ node }, at) => {
    x[node] = radius * Math.cos(start + at * step);
    y[node] = radius * Math.sin(start + at * step);
  });
  return { x, y };
}
