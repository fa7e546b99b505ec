"""Read a report's data without a browser, in plain Python."""

import base64
import itertools
import json
import re
import zlib
from types import SimpleNamespace

import numpy as np

BLOCK_BYTES = 4 * 2**16


class Columns(dict):
    def numbers(self, name, kind="<i4"):
        data = np.frombuffer(self[name], np.uint8)
        blocks = np.split(data, range(BLOCK_BYTES, len(data), BLOCK_BYTES))
        words = b"".join(block.reshape(4, -1).T.tobytes() for block in blocks)
        return np.frombuffer(words, kind).tolist()

    def gaps(self, name):
        return list(itertools.accumulate(self.numbers(name)))

    def weights(self, name):
        return iter(self.numbers(name, "<f4")) if name in self else itertools.repeat(None)

    def texts(self, name, of="nodes"):
        found, text = {}, b""
        for group in "listed", "others":
            coded = re.findall(rb"(.)([^\xfe\xff]*)(.)", self[f"{group}.{name}"], re.DOTALL)
            for node, (shared, rest, end) in zip(self.gaps(f"{group}.{of}"), coded, strict=True):
                text = text[: shared[0]] + rest
                found[node] = text.decode() + "…" * (end == b"\xfe")
        return found


def heaviest_first(graph, members):
    """By networkx's weighted degree among them, and then in the order of the store's ids."""
    weights = graph.subgraph(members).degree(weight="weight")
    return sorted(members, key=lambda node: (-weights[node], len(node), node))


def first(count, items):
    return list(itertools.islice(items, count))


def data_in(path):
    """Its facts, with `clusters` by number. Nodes go by their ids, and an edge is a frozenset."""
    packed = re.findall(r'data-column="([\w.]+)">([^<]*)', path.read_text("utf-8"))
    columns = Columns((name, zlib.decompress(base64.b64decode(own))) for name, own in packed)
    ids = columns.texts("ids")
    names = columns.texts("names") if "listed.names" in columns else ids
    members = map(ids.get, columns.gaps("clusters.members"))
    clusters = {
        number: SimpleNamespace(
            size=size, figures=figures, members=first(size - cut, members), sample=None
        )
        for number, size, cut, *figures in zip(
            columns.gaps("clusters.numbers"),
            columns.numbers("clusters.sizes"),
            columns.numbers("clusters.cut"),
            columns.numbers("clusters.densities", "<f4"),
            columns.numbers("clusters.conductances", "<f4"),
            strict=True,
        )
    }
    if "samples.heads" in columns:
        _add_samples(columns, ids, clusters)
    others = map(ids.get, columns.gaps("others.nodes"))
    return json.loads(columns["facts"]) | {
        "clusters": clusters,
        "labels": columns.texts("labels", "clusters"),
        "names": {ids[node]: name for node, name in names.items()},
        "homes": dict(zip(others, columns.numbers("others.homes"), strict=True)),
        "edges": _edges(columns, ids) if "edges.steps" in columns else None,
    }


def _edges(columns, ids):
    edges, weights, last, target = {}, columns.weights("edges.weights"), None, None
    steps = columns.numbers("edges.steps")
    for source, step in zip(columns.gaps("edges.sources"), steps, strict=True):
        last, target = source, step + (target if source == last else source)
        edges[frozenset([ids[source], ids[target]])] = next(weights)
    return edges


def _add_samples(columns, ids, clusters):
    nodes, cells = map(ids.get, columns.gaps("samples.nodes")), iter(columns.gaps("samples.cells"))
    heads, weights = columns.numbers("samples.heads"), columns.weights("samples.weights")
    for number, members, outsiders, edges, omitted in np.reshape(heads, (-1, 5)).tolist():
        drawn = first(members + outsiders, nodes)
        pairs = (divmod(cell, len(drawn)) for cell in first(edges, cells))
        clusters[number].sample = SimpleNamespace(
            members=drawn[:members],
            outsiders=drawn[members:],
            edges={frozenset([drawn[a], drawn[b]]): next(weights) for a, b in pairs},
            omitted=omitted,
        )
