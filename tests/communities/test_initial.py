import random

import networkx as nx
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st

import streamgc
from streamgc._cli.main import run
from tests.communities.conftest import as_sets, assert_valid
from tests.conftest import tiny_buffers, write
from tests.reference import caves, clique, clumpy_edges, graph_of, read_store, stored_edges


def numbered(found):
    return {own.number: "".join(sorted(own.members)) for own in found}


def labels_of(groups):
    return {member: label for label, members in groups.items() for member in members}


@pytest.mark.usefixtures("either_way")
def test_communities_keep_their_numbers_while_nodes_come_and_go(ingest):
    store = ingest([*clique("abcdn"), *clique("fgh"), *clique("uvwxyz"), ("a", "f"), ("g", "u")])
    before = labels_of({3: "abcde", 1: "fghi", 8: "kl"})
    found = streamgc.communities(store, initial=before)
    # The number of a community that has gone is not given again.
    assert numbered(found) == {3: "abcdn", 1: "fgh", 9: "uvwxyz"}
    assert streamgc.to_labels(store, found).tolist() == [
        labels_of(numbered(found))[node] for node in store.ids()
    ]
    assert streamgc.to_dataframe(found).index.tolist() == [9, 3, 1]
    assert numbered(streamgc.communities(store, initial=found)) == numbered(found)


@pytest.mark.usefixtures("either_way")
def test_the_larger_part_keeps_the_number_in_a_split_or_a_merger(ingest):
    store = ingest([*clique("abcde"), *clique("fghi"), *clique("tuvwxyz"), ("a", "f")])
    found = streamgc.communities(store, initial=labels_of({0: "abcdefghi", 1: "tu", 2: "vwxyz"}))
    assert numbered(found) == {0: "abcde", 3: "fghi", 2: "tuvwxyz"}


@pytest.mark.parametrize("layout", ["labels", "csv", "jsonl", "clusters"])
def test_the_command_starts_from_each_of_its_formats(tmp_path, monkeypatch, capfd, layout):
    monkeypatch.chdir(tmp_path)
    edges = [*clique("abcd"), *clique("xyz"), ("a", "x")]
    write(tmp_path / "old", edges)
    write(tmp_path / "new", [*edges, *clique("vwxyz")])
    assert run(["communities", "old", "-o", "found", "--output-format", layout]) == 0
    assert run(["communities", "new", "--initial", "found", "-o", "found.csv"]) == 0
    assert run(["communities", "new", "--initial", "found.csv", "--output-format", "labels"]) == 0
    labels = dict(line.split("\t") for line in capfd.readouterr().out.splitlines())
    assert labels == labels_of({"0": "abcd", "1": "vwxyz"})


@pytest.mark.parametrize(
    "text",
    [
        "cluster;size;members\n9;4;a b c d\n4;3;x y z\n",
        "cluster,size,members\n9.0,4.0,a b c d\n4.0,3.0,x y z\n",
        'members,size,cluster\r\n"a b c d",4,"9"\r\nx y z,3,4\r\n',
    ],
)
def test_a_table_that_was_saved_again_keeps_its_numbers(ingest, tmp_path, text):
    store, path = ingest([*clique("abcd"), *clique("xyz")]), write(tmp_path / "old.csv", text)
    assert numbered(streamgc.communities(store, initial=path)) == {9: "abcd", 4: "xyz"}


@pytest.mark.parametrize("above", ["// exported\n", "[\n"])
def test_json_that_is_not_a_cluster_a_line_is_refused(ingest, tmp_path, above):
    path = write(tmp_path / "old", above + '{"members": ["a", "b"]}\n')
    with pytest.raises(streamgc.StreamgcError, match="line 1: it has no list of members"):
        streamgc.communities(ingest(clique("abcd")), initial=path)


def test_a_word_is_kept_and_many_lost_nodes_are_told(ingest, caplog):
    caplog.set_level("INFO", "streamgc")
    found = streamgc.communities(ingest(clique("abc")), initial=dict.fromkeys("axy", "T cell"))
    assert numbered(found) == {"T cell": "abc"}
    assert [own.levelname for own in caplog.records if "left out 2" in own.message] == ["WARNING"]


def test_a_result_does_not_replace_the_file_that_it_starts_from(tmp_path):
    edges = str(write(tmp_path / "edges", [*clique("abcd"), *clique("xyz")]))
    path = write(tmp_path / "found.labels", [("a", 7), ("b", 7), ("x", 4), ("y", 4)])
    command, new = ["communities", edges, "--initial", str(path), "-o"], tmp_path / "new.labels"
    assert (run([*command, str(path)]), run([*command, str(new)])) == (2, 0)
    labels = dict(line.split("\t") for line in new.read_text().splitlines())
    assert labels == labels_of({"7": "abcd", "4": "xyz"})


def test_supernodes_go_by_the_kept_numbers(ingest, tmp_path):
    store = ingest([*clique("abcde"), *clique("fghi"), *clique("xyz"), ("a", "f"), ("g", "x")])
    before = labels_of({20: "abcde", 5: "fghi", 11: "xyz"})
    streamgc.communities(store, initial=before, supernodes=tmp_path / "super")
    assert read_store(tmp_path / "super")[0] == ["5", "11", "20"]
    assert zarr.open_group(tmp_path / "super")["sizes"][:].tolist() == [4, 3, 5]
    assert stored_edges(streamgc.open(tmp_path / "super")) == {("5", "11"): 1, ("5", "20"): 1}


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("start", ["together", "apart", "at random"])
def test_a_poor_start_is_mended(ingest, start):
    edges, groups = caves(12, 6)
    rng = random.Random(0)
    label = {"together": lambda _: 0, "apart": int, "at random": lambda _: rng.randrange(4)}[start]
    found = streamgc.communities(ingest(edges), initial={node: label(node) for node in range(72)})
    assert as_sets(found) == as_sets(groups)


@pytest.mark.usefixtures("either_way")
def test_a_few_more_edges_change_little_and_lose_nothing(ingest):
    before = streamgc.communities(ingest(edges := clumpy_edges(6, 600)))
    rng = random.Random(0)
    graph = graph_of(edges := [*edges, *(rng.sample(range(600), 2) for _ in range(20))])
    assert_valid(after := streamgc.communities(ingest(edges), initial=before, seed=1), graph)
    old = labels_of({number: own.members for number, own in enumerate(before)})
    assert sum(old.get(member) == own.number for own in after for member in own.members) > 540
    start = [*as_sets(before), *({node} for node in graph if node not in old)]
    assert after.modularity >= nx.community.modularity(graph, start) - 1e-9


@pytest.mark.usefixtures("either_way")
@given(seed=st.integers(0, 999), least=st.sampled_from([1, 6]), most=st.sampled_from([None, 40]))
def test_fixed_nodes_stay_as_they_were(ingest, seed, least, most):
    graph, rng = graph_of(edges := clumpy_edges(seed), loops=True), random.Random(seed)
    before = {node: rng.randrange(6) for node in rng.sample(sorted(graph), 50)}
    options = {"initial": before, "fixed": True, "min_size": least, "max_size": most}
    found = streamgc.communities(ingest(edges), **options)
    after = labels_of({own.number: own.members for own in found})
    assert (sorted(after), {node: after[node] for node in before}) == (sorted(graph), before)
    assert found[0].size <= (most or len(graph))
    assert found.modularity == pytest.approx(nx.community.modularity(graph, as_sets(found)))
    for own in found:
        pieces = nx.connected_components(graph.subgraph(own.members))
        assert all(piece & before.keys() or len(piece) == own.size for piece in pieces)


@pytest.mark.usefixtures("either_way")
def test_new_nodes_join_fixed_communities_or_form_their_own(ingest, caplog):
    store = ingest([*clique("abcdn"), *clique("fghm"), *clique("wxyz"), ("a", "f"), ("g", "w")])
    found = streamgc.communities(store, initial=[[*"ab"], [*"cd"], [*"fgh"]], fixed=True)
    assert numbered(found).items() >= {2: "fghm", 3: "wxyz"}.items()
    assert {numbered(found)[0], numbered(found)[1]} in ({"abn", "cd"}, {"ab", "cdn"})
    assert "not connected" not in caplog.text
    assert "z" in numbered(streamgc.communities(store, initial=[[*"bz"]], fixed=True))[0]
    assert "not connected" in caplog.text


def test_the_bound_breaks_up_a_start_that_is_too_large(ingest, caplog):
    edges, groups = caves(4, 5)
    found = streamgc.communities(ingest(edges), initial=[range(20)], max_size=5)
    assert as_sets(found) == as_sets(groups)
    assert "breaks up 1 initial cluster" in caplog.text


def test_overlapping_clusters_are_a_start_too(ingest, caplog):
    store = ingest([*clique("abcd"), *clique("wxyz"), ("a", "w")])
    found = streamgc.communities(store, initial=[[*"abcd"], [*"awxyz"]], fixed=True)
    assert numbered(found) == {0: "abcd", 1: "wxyz"}
    assert "overlap" in caplog.text


@pytest.mark.slow
@pytest.mark.usefixtures("waves")
@pytest.mark.parametrize("fixed", [False, True])
def test_the_same_with_every_table_on_disk(ingest, fixed):
    store = ingest(clumpy_edges(7, 150, weighted=True))
    options = {"initial": {node: node % 9 * 3 for node in range(40, 170)}, "fixed": fixed}
    resident = list(streamgc.communities(store, **options))
    with tiny_buffers(400):
        assert list(streamgc.communities(store, **options)) == resident
