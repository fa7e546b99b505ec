// Fill the page, and tie the search, the table and the chosen cluster together.
"use strict";

// More than these would make choosing a cluster slow. Search, copy and download have the others too.
const MOST_SHOWN_MEMBERS = 1000;

// `picked` is the cluster that was chosen last, other than by a search.
let page, table, picked;

// `via` is the boundary node that led here, and the cluster in which it was clicked. NONE shows no cluster.
function showCluster(number, via) {
  clearTimeout(waitingClick);
  const cluster = page.clusters.get(number), marked = via ? new Set([via.node, ...table.found]) : table.found;
  const piece = cluster && pieceOf(page, cluster, marked), label = page.labels.get(number) ?? "";
  const remedy = `For it, pass --select ${inShell(label)}.`;
  byId("chosen-title").textContent = number === NONE ? "No cluster found" : `Cluster ${label}${piece ? " and its boundary" : ""}`;
  Object.assign(byId("back"), { hidden: !via, textContent: `Back to ${page.labels.get(via?.from)}`, onclick: () => choose(via.from) });
  byId("drawing").hidden = !piece;
  if (piece) drawPiece(page, piece, marked, via ? "Marked" : "Searched for", (node) => follow(node, number));
  else plot("drawing", [], NO_AXES);
  note("drawing", piece ? pieceNote(page, cluster, piece, marked)
    : cluster ? `The page had no room for this drawing. ${remedy}`
      : number === NONE ? "" : `This cluster is not listed. ${remedy}`);
  showMembers(cluster, marked);
  showBoundary(piece?.outsiders ?? [], number);
  table.mark(number);
}

function choose(number, via) {
  picked = number;
  keepingFocus(() => showCluster(number, via));
  // After a key, the view stays with the focus.
  const { top } = byId("chosen").getBoundingClientRect();
  if (press && (top < 0 || top > innerHeight * 0.75)) byId("chosen").scrollIntoView();
}

function follow(node, from) {
  if (page.nodes.homes[node] !== NONE) choose(page.nodes.homes[node], { node, from });
}

function showMembers(cluster, marked) {
  byId("members-part").hidden = !cluster;
  byId("members").replaceChildren();
  if (!cluster) return;
  const { ids, names, hasNames, inFull } = page.nodes, members = [...cluster.members];
  const shown = [true, false].flatMap((own) => members.filter((node) => marked.has(node) === own)).slice(0, MOST_SHOWN_MEMBERS);
  for (const node of shown) append(byId("members"), "li", names[node], marked.has(node) ? "match" : "").title = inFull(node);
  const count = (some) => `${some < cluster.size ? `${whole(some)} of ` : ""}${counted(cluster.size, "member")}`;
  note("members", count(shown.length) + (shown.length > 1 ? ", heaviest first" : ""));
  byId("copy-names").hidden = !hasNames;
  for (const [id, texts] of [["copy-ids", ids], ["copy-names", names]]) {
    byId(id).onclick = () => {
      note("members", copy(members.map((node) => texts[node])) ? `Copied ${count(members.length)}` : "The browser refused to copy");
    };
  }
}

// The same links as in the drawing, for a finger or a keyboard.
function showBoundary(outsiders, from) {
  const { names, homes, inFull } = page.nodes;
  byId("boundary-part").hidden = !outsiders.length;
  byId("boundary").replaceChildren();
  for (const node of outsiders) {
    const link = append(append(byId("boundary"), "li"), "button");
    append(link, "bdi", names[node]);
    if (homes[node] !== NONE) link.append(` → ${page.labels.get(homes[node])}`);
    Object.assign(link, { title: `${inFull(node)}, ${whereIs(node, page)}`, disabled: homes[node] === NONE });
    link.onclick = () => follow(node, from);
  }
}

function setUpSearch() {
  const search = new Search(page), box = byId("search");
  box.placeholder = `Search for ${page.nodes.hasNames ? "names or ids" : "ids"}, or paste a list`;
  box.oninput = () => {
    const result = box.value.trim() ? search.find(box.value) : null;
    table.filter(result?.nodes);
    note("search", result ? searchNote(result, page) : "");
    // Nodes that no listed cluster has may still lie on the boundary of the picked one.
    showCluster(result?.nodes.size === 0 ? NONE : (result && table.rows[0]?.number) ?? picked);
  };
  if (box.value) box.oninput();
}

async function start() {
  const { plotly, ...columns } = await unpackColumns();
  append(document.body, "script", new TextDecoder().decode(plotly));
  page = readPage(columns);
  document.querySelector("main").hidden = false;
  table = new ClusterTable(page, choose);
  showSummary(page);
  showCharts(page, choose);
  choose(table.rows[0].number);
  setUpSearch();
  watchInput();
  byId("download-table").onclick = () => download("clusters.csv", tableLines(table.rows, page.nodes));
  byId("download-members").onclick = () => {
    const isCut = table.rows.some(({ members, size }) => members.length < size);
    download(isCut ? "some-members.csv" : "members.csv", memberLines(table.rows, page.nodes));
  };
}

start().then(() => byId("loading").remove(), (error) => {
  byId("loading").textContent = "This page could not be unpacked. It needs its whole file, and a browser from 2023 or later.";
  throw error;
});
