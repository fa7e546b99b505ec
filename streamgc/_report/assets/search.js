// Find the nodes that some text names: one id or name, a part of one, or a pasted list.
// Ids may hold the list's own separators, so the longest run of words that names a node wins.
"use strict";

// A longer name is still found on a line of its own.
const MOST_WORDS = 8, MOST_NAMED = 30;
const WORD = /[^\s,;|]+/g, LINE_END = /[\r\n]/, STRONG_SEPARATOR = /[\t\r\n,;|]/;

// As typed; and without the quotes of a spreadsheet or of a list in Python, or the mark that our copies add.
function spellings(term) {
  const bare = term.replace(/^\[?(["'])(.*)\1\]?$/s, "$2").replaceAll('""', '"');
  return [...new Set([term, bare, bare.replace(/^'/, "")])];
}

// For each word, the runs of words on its line that start there, longest first.
function runsOf(text, words) {
  return words.map((word, first) => {
    const runs = [];
    for (let last = first; last < Math.min(words.length, first + MOST_WORDS); last++) {
      const term = text.slice(word.index, words[last].index + words[last][0].length);
      if (LINE_END.test(term)) break;
      runs.unshift({ term, words: last - first + 1 });
    }
    return runs;
  });
}

class Search {
  constructor({ nodes: { ids, names, hasNames }, limits }) {
    this.longest = limits.longestId;
    this.columns = hasNames ? [ids, names] : [ids];
    this.hasSpaces = this.columns.some((texts) => texts.some((text) => text.includes(" ")));
  }

  forEachText(visit) {
    this.lowered ??= this.columns.map((texts) => texts.map((text) => text.toLowerCase()));
    this.lowered.forEach((texts, at) => texts.forEach((text, node) => visit(text, node, this.columns[at][node])));
  }

  // As the page holds it.
  cut(term) {
    const letters = term.length > this.longest ? [...term] : [];
    return letters.length > this.longest ? `${letters.slice(0, this.longest).join("")}…` : term;
  }

  // A function from each of these terms to its nodes. Letter case counts only where that finds some.
  lookUp(terms) {
    const keysOf = (term) => spellings(term).map((own) => this.cut(own));
    const hits = new Map(terms.flatMap(keysOf).map((key) => [key.toLowerCase(), []]));
    this.forEachText((lowered, node, text) => hits.get(lowered)?.push({ node, text }));
    return (term) => {
      for (const spelling of keysOf(term)) {
        const all = hits.get(spelling.toLowerCase()), exact = all.filter(({ text }) => text === spelling);
        if (all.length) return (exact.length ? exact : all).map(({ node }) => node);
      }
      return null;
    };
  }

  // Returns the nodes; how many terms were found; the terms that were not; and whether parts matched.
  find(text) {
    const lines = text.split(LINE_END).map((line) => {
      const words = [...line.matchAll(WORD)];
      return { line, words, runs: runsOf(line, words) };
    });
    const wholes = (own) => [own, own.trim()];
    const terms = lines.flatMap(({ line, runs }) => [...wholes(line), ...runs.flat().map(({ term }) => term)]);
    const nodesOf = this.lookUp([...wholes(text), ...terms]), found = new Map(), missing = new Set();
    const take = (term) => nodesOf(term) && found.set(term, nodesOf(term));
    // Where commas or lines part the terms, the words between them make one, if any name has several.
    const isList = STRONG_SEPARATOR.test(text.trim()), joinsWords = isList && this.hasSpaces;
    for (const { line, words, runs } of wholes(text).some(take) ? [] : lines) {
      if (wholes(line).some(take)) continue;
      const lost = [];
      for (let at = 0; at < words.length;) {
        const run = runs[at].find(({ term }) => take(term)), start = words[at].index, last = lost.at(-1);
        if (!run && joinsWords && last && /^ +$/.test(line.slice(last.end, start))) last.end = start + words[at][0].length;
        else if (!run) lost.push({ start, end: start + words[at][0].length });
        at += run?.words ?? 1;
      }
      for (const { start, end } of lost) missing.add(line.slice(start, end));
    }
    // A whole id finds only itself; or else 12 would find 120 too.
    const parts = missing.size && !isList ? this.containing(text.trim().toLowerCase()) : new Set();
    if (parts.size) return { nodes: parts, terms: 1, missing: [], isPart: true };
    return { nodes: new Set([...found.values()].flat()), terms: found.size, missing: [...missing], isPart: false };
  }

  containing(part) {
    const nodes = new Set();
    this.forEachText((lowered, node) => lowered.includes(part) && nodes.add(node));
    return nodes;
  }
}

function searchNote({ nodes, terms, missing, isPart }, page) {
  if (!terms && !missing.length) return "";
  const { homes, names, hasNames } = page.nodes, all = [...nodes];
  const alone = all.filter((node) => homes[node] === NONE);
  const unlisted = all.filter((node) => homes[node] !== NONE && !page.clusters.has(homes[node]));
  const contain = nodes.size === 1 ? "contains" : "contain";
  return sentences(
    isPart && `No ${hasNames ? "id or name" : "id"} is just that. ${counted(nodes.size, "node")} ${contain} it.`,
    !isPart && terms && `Found ${counted(nodes.size, "node")}.`,
    missing.length && `Not found: ${someOf(missing, MOST_NAMED)}.`,
    alone.length && `In no cluster: ${someOf(alone.map((node) => names[node]), isPart ? 3 : MOST_NAMED)}.`,
    unlisted.length && `In clusters that are not listed: ${
      someOf(unlisted.map((node) => `${names[node]} (cluster ${page.labels.get(homes[node])})`), isPart ? 3 : MOST_NAMED)}.`,
    page.members < page.allMembers
      ? `The search saw only ${whole(page.members)} of the ${whole(page.allMembers)} members of all clusters.`
      : missing.length && page.facts.coverage < 1 && "Every cluster was searched, but not every node outside them.",
  );
}
