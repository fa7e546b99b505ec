"""A store that is made from stores has the bytes that the original files give."""

import itertools
import pickle
import random
import shutil

import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st

import streamgc
from streamgc import StreamgcError
from streamgc._store import publish
from tests.conftest import tiny_buffers, write
from tests.reference import clumpy_edges, graph_files, stored_edges
from tests.store.test_format import FIXTURES

TRIANGLE = [("a", "b", 0.25), ("b", "c", 0.5), ("c", "a", 1.5)]


@pytest.fixture
def make(tmp_path, monkeypatch):
    """Ingest stores, and lists of edges, which each go to a file."""
    monkeypatch.setattr(publish, "_sync", lambda _: None)
    paths = (tmp_path / f"{number}" for number in itertools.count())

    def run(*inputs, **options):
        named = [
            write(next(paths), given) if isinstance(given, list) else given for given in inputs
        ]
        return streamgc.ingest(named, next(paths), **options)

    return run


def assert_same(graph, expected):
    assert graph_files(graph.path) == graph_files(expected.path)


def warnings_in(caplog):
    found = [record.message for record in caplog.records if record.levelname == "WARNING"]
    caplog.clear()
    return found


def random_parts(rng, count, weighted):
    """Each has ids of its own, a hub, loops, and repeats. Sums of these weights are exact."""
    spell = rng.choice([str, "n{}".format, lambda node: f"é{node % 7}" * (node % 9) + str(node)])
    for _ in range(count):
        start = rng.choice([1, 1, 150, 400])
        nodes = rng.sample(range(start, start + 400), rng.choice([2, 30, 300]))
        pairs = [rng.choices(nodes, k=2) for _ in range(rng.choice([1, 40, 600]))]
        pairs += [(rng.choice([160, 160, 399]), node) for node in nodes[: rng.choice([1, 300])]]
        yield [(spell(a), spell(b), *[rng.randint(0, 16) / 8] * weighted) for a, b in pairs]


@given(
    seed=st.integers(0, 2**32),
    directed=st.booleans(),
    weighted=st.booleans(),
    duplicates=st.sampled_from(["max", "sum"]),
)
@pytest.mark.slow
@pytest.mark.parametrize("ceiling", [0, 700])
def test_stores_and_files_in_any_mix(make, ceiling, seed, directed, weighted, duplicates):
    rng, rules = random.Random(seed), {"directed": directed, "duplicates": duplicates}
    parts = list(random_parts(rng, rng.randint(1, 4), weighted))
    read = {"header": False, "format": "edgelist", "bipartite": False}
    last = {"min_weight": rng.choice([None, 0.7, 2.5]) if weighted else None}
    stored = rng.randint(1, len(parts))
    stores = [make(part, **rules, **read) for part in parts[:stored]]
    with tiny_buffers(ceiling * 100):
        expected = make(*parts, **rules, **read, **last)
    with tiny_buffers(ceiling * (1 if stored == len(parts) else 4)):
        options = read if stored < len(parts) else {}
        graph = make(*stores, *parts[stored:], **options, **last, threads=rng.randint(1, 3))
    assert_same(graph, expected)


def test_a_threshold_can_be_raised(make, caplog):
    edges = clumpy_edges(1, weighted=True)
    assert_same(make(make(edges, min_weight=0.3), min_weight=0.7), make(edges, min_weight=0.7))
    assert_same(make(make(edges, min_weight=0.3)), make(edges, min_weight=0.3))
    assert make(make(edges), min_weight=1e300).edges == 0
    assert not warnings_in(caplog)


def test_python_mixes_graphs_paths_and_an_object(make, tmp_path):
    one, two, expected = make(TRIANGLE[:1]), make(TRIANGLE[1:2]), make(TRIANGLE)
    assert_same(streamgc.ingest([one, str(two.path), TRIANGLE[2:]], tmp_path / "a"), expected)
    assert_same(streamgc.ingest(expected, tmp_path / "b"), expected)
    with pytest.raises(StreamgcError, match="or one Python object"):
        streamgc.ingest([one, TRIANGLE, TRIANGLE], tmp_path / "c")


def test_other_commands_take_a_store_and_files(make, tmp_path):
    inputs = [make(TRIANGLE), write(tmp_path / "more", [("x", "y", 2), ("c", "x", 0.1)])]
    assert [cluster.size for cluster in streamgc.components(inputs)] == [5]
    assert [cluster.size for cluster in streamgc.components(inputs, min_weight=0.2)] == [3, 2]


def test_an_order_of_rows_lasts_until_something_is_added(make, tmp_path, caplog):
    edges, more = clumpy_edges(2, weighted=True), [(5, 999, 0.5)]
    streamgc.partition(make(edges), max_size=20, reordered=tmp_path / "reordered")
    reordered = streamgc.open(tmp_path / "reordered")
    strong = make(reordered, min_weight=0.5)
    assert list(strong.ids()) == list(reordered.ids())
    assert streamgc.local_cluster(strong, "7").members[0] == "7"
    assert_same(make(strong, make(more), min_weight=0.5), make(edges, more, min_weight=0.5))
    caplog.set_level("INFO", "streamgc")
    with tiny_buffers(3000):
        assert_same(make(reordered, more), make(edges, more))
    assert "in order of id" in caplog.text


def test_new_edges_may_come_with_names(make, tmp_path):
    named = write(tmp_path / "m.net", '*Vertices 2\n1 "z"\n2 "a"\n*Edges\n1 2 0.5\n')
    assert_same(make(make(TRIANGLE), named), make(TRIANGLE, [("z", "a", 0.5)]))


def test_supernodes_keep_their_sizes_and_take_no_edges(make):
    strong = make(FIXTURES / "format-2", min_weight=1)
    assert stored_edges(strong) == {("0", "2"): 5, ("1", "3"): 4}
    assert zarr.open_group(strong.path, mode="r")["sizes"][:].tolist() == [3, 3, 3, 2]
    with pytest.raises(StreamgcError, match="as supernodes do"):
        make(strong, TRIANGLE)


def test_two_sides_must_agree(make):
    one, two = [(1, 1), (1, 2)], [(2, 1)]
    sided = make(one, bipartite=True)
    assert_same(make(sided, two, bipartite=True), make(one, two, bipartite=True))
    assert_same(make(sided, [("source:2", "target:1")]), make(one, two, bipartite=True))
    for inputs, options in [((sided, two), {}), ((make(one), two), {"bipartite": True})]:
        with pytest.raises(StreamgcError, match="prefixes of bipartite=True"):
            make(*inputs, **options)


def test_weights_must_agree(make, caplog):
    plain = [("a", "x"), ("x", "a")]
    for inputs in [(make(TRIANGLE), plain), (make(plain), TRIANGLE)]:
        with pytest.raises(StreamgcError, match='Give both weights, pass weight="none"'):
            make(*inputs)
        assert_same(make(*inputs, weight="none"), make(TRIANGLE, plain, weight="none"))
    with pytest.raises(StreamgcError, match="has none"):
        make(make(plain, duplicates="sum"), TRIANGLE)
    assert not warnings_in(caplog)
    assert stored_edges(make(make(plain), TRIANGLE, insist=True))["a", "x"] == 1


def test_another_rule_will_do_while_nothing_has_repeated(make):
    assert_same(
        make(make(TRIANGLE), TRIANGLE, duplicates="sum"), make(TRIANGLE * 2, duplicates="sum")
    )
    plain = [(1, 2)]
    assert_same(make(make(plain), duplicates="sum"), make(plain, duplicates="sum"))
    assert_same(make(make(plain, duplicates="sum"), duplicates="max"), make(plain))


SUM, INVERSE = {"duplicates": "sum"}, {"weight_transform": "inverse"}


@pytest.mark.parametrize(
    ("first", "second", "options", "message"),
    [
        ({}, None, {"directed": True}, "without directions"),
        ({}, {"directed": True}, {}, "Only one of .* is directed"),
        ({}, None, SUM, 'by duplicates="max", which cannot become sum'),
        (SUM, None, {"duplicates": "max"}, 'by duplicates="sum", which cannot become max'),
        (SUM, {}, {}, "cannot become"),
        (SUM, None, {"weight": "none"}, "holds sums of weights"),
        (INVERSE, None, {}, "had inverse, and the new edges had no transform"),
        ({}, {}, {"header": True}, "`header` applies to input files"),
        ({}, {}, INVERSE, "weight_transform applies to input files"),
    ],
)
def test_what_would_be_wrong_is_refused(make, tmp_path, first, second, options, message):
    inputs = [make(TRIANGLE * 2, **first), write(tmp_path / "more", TRIANGLE)]
    if second is not None:
        inputs[1] = make(TRIANGLE[::-1] * 2, **second)
    before = set(tmp_path.iterdir())
    with pytest.raises(StreamgcError, match=message):
        streamgc.ingest(inputs, tmp_path / "new", **options)
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize(
    ("first", "options", "message"),
    [
        ({"min_weight": 0.3}, {"min_weight": 0.1}, "lacks 1 edge below 0.3"),
        ({"min_weight": 1.1} | SUM, {}, "sums with new edges would be too low"),
        ({"min_weight": 0.3}, {"weight": "none"}, "lacks 1 edge of too little weight"),
        ({}, INVERSE, "had no transform, and the new edges had inverse"),
        ({}, {"missing": "c"}, 'has the node "c"'),
        ({"loops": "drop"}, {"loops": "keep"}, "lacks 1 loop"),
    ],
)
def test_what_cannot_be_the_same_needs_insisting(make, caplog, first, options, message):
    inputs = make([*TRIANGLE * 2, ("a", "a", 9)], **first), [("b", "c", 0.1), ("a", "z", 0.1)]
    with pytest.raises(StreamgcError, match=f"{message}.*insist=True"):
        make(*inputs, **options)
    assert "z" in make(*inputs, **options, insist=True)
    assert not warnings_in(caplog)


@pytest.mark.parametrize("rules", [{"min_weight": 0.3}, {"min_weight": 0.1}, SUM, INVERSE])
def test_the_same_rules_give_the_same_graph(make, caplog, rules):
    more = [("b", "c", 0.1), ("a", "z", 0.1)]
    expected = make(TRIANGLE * 2, more, **rules)
    assert_same(make(make(TRIANGLE * 2, **rules), more, **rules), expected)
    assert not warnings_in(caplog)


def test_new_weights_may_have_had_the_transform_already(make):
    graph = make(make(TRIANGLE, **INVERSE), [("a", "z", 4)], weight_transform="none")
    assert_same(graph, make(TRIANGLE, [("a", "z", 0.25)], **INVERSE))


def test_sums_that_grow_too_large_are_refused(make):
    with pytest.raises(StreamgcError, match="add up to more than"):
        make(make([(1, 2, 3e38)], **SUM), [(1, 2, 2e38)])


def without_rules(graph):
    """As the first release wrote it."""
    del zarr.open_group(graph.path, mode="r+").attrs["streamgc-rules"]
    return graph.path


def test_a_store_without_rules_is_judged_by_what_it_dropped(make, caplog):
    more = [("a", "z", 2)]
    assert_same(make(without_rules(make(TRIANGLE)), more), make(TRIANGLE, more))
    strong = without_rules(make(TRIANGLE, min_weight=0.3))
    assert_same(make(strong, more, min_weight=0.5), make(TRIANGLE, more, min_weight=0.5))
    assert not warnings_in(caplog)
    with pytest.raises(StreamgcError, match=r"lacks 1 edge below 0\.5"):
        make(strong, more)
    plain = [(1, 2), (2, 1)]
    counts = without_rules(make(plain, **SUM))
    assert_same(make(counts, plain, **SUM), make(plain, plain, **SUM))
    with pytest.raises(StreamgcError, match="does not record the `duplicates`"):
        make(counts, plain)


def test_changed_rules_are_damage(make):
    path = make(TRIANGLE).path / "zarr.json"
    path.write_text(path.read_text().replace('"max"', '"sum"'))
    with pytest.raises(StreamgcError, match="does not match its checksum"):
        streamgc.open(path.parent)


def test_a_pickled_graph_without_rules_still_opens(make):
    graph = streamgc.open(without_rules(make(TRIANGLE)))
    del vars(graph._store.manifest)["rules"]
    graph = pickle.loads(pickle.dumps(graph))
    assert graph._store.manifest.rules is None
    assert streamgc.components(graph)[0].size == 3
    assert make(graph, [("a", "z", 2)]).edges == 4


def test_a_damaged_store_is_not_copied(make):
    graph, other = make(TRIANGLE), make([(a, b, 2 * weight) for a, b, weight in TRIANGLE])
    for name in ("data/c/0", "checksums/data/c/0"):
        shutil.copy(other.path / name, graph.path / name)
    with pytest.raises(StreamgcError, match="of another store"):
        make(graph, TRIANGLE)


def test_every_command_takes_a_threshold(make, tmp_path):
    edges = clumpy_edges(3, weighted=True)
    whole, strong = make(edges), make(edges, min_weight=0.6)
    clusters = list(streamgc.communities(strong))

    def written(command, name, *arguments):
        def run(graph, **options):
            command(graph, *arguments, tmp_path / name, **options)
            return (tmp_path / name).read_bytes()

        return run

    for run in [
        streamgc.info,
        written(streamgc.export, "out.tsv"),
        lambda graph, **options: list(streamgc.top_clusters(graph, k=3, **options)),
        lambda graph, **options: list(streamgc.partition(graph, max_size=20, **options)),
        lambda graph, **options: list(streamgc.communities(graph, **options)),
        lambda graph, **options: list(streamgc.local_clusters(graph, ["0", "9"], **options)),
        lambda graph, **options: streamgc.evaluate(graph, clusters, **options),
    ]:
        assert run(whole, min_weight=0.6) == run(strong) != run(whole)
    labels = streamgc.to_labels(whole, clusters, min_weight=0.6)
    np.testing.assert_array_equal(labels, streamgc.to_labels(strong, clusters))
    streamgc.components(whole, min_weight=0.6, store=tmp_path / "kept")
    assert_same(streamgc.open(tmp_path / "kept"), strong)


def test_nodes_are_added_without_edges(make, tmp_path):
    table = write(tmp_path / "nodes.csv", "red,a\nred,B\nblue,zz\ngreen,c\n")
    for options in ({}, SUM):
        old, expected = make(TRIANGLE, **options), make(TRIANGLE, nodes=table, **options)
        assert_same(make(old, nodes=table), expected)
        assert_same(make(old, nodes=["zz", "B"]), expected)
    assert_same(make(make(TRIANGLE[:1]), TRIANGLE[1:], nodes=["x"]), make(TRIANGLE, nodes=["x"]))
    sided = make(TRIANGLE, bipartite=True)
    assert "target:x" in set(make(sided, nodes=["target:x"]).ids())
    with pytest.raises(StreamgcError, match="a node has no side"):
        make(sided, nodes=["x"])


def test_new_weights_may_all_be_one(make, tmp_path):
    graph = streamgc.ingest([make(TRIANGLE), [("a", "z", 1.0)]], tmp_path / "new")
    assert_same(graph, make(TRIANGLE, [("a", "z", 1)]))


def test_without_weights_a_threshold_is_refused(make):
    with pytest.raises(StreamgcError, match="min_weight needs weights"):
        make(make([(0, 1)]), make([(1, 2)]), min_weight=0.5)
