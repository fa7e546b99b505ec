"""AnnData, networkx and igraph: as inputs, and with the clusters put back."""

import anndata
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import streamgc
from streamgc import StreamgcError
from tests.conftest import write

# Row 5 has no neighbour.
PAIRS = [(0, 3), (3, 4), (1, 2)]
LABELS = ["0", "1", "1", "0", "0", None]


def cells_named(names):
    rows, columns = np.transpose(PAIRS)
    matrix = scipy.sparse.csr_matrix(([0.9, 0.4, 0.7], (rows, columns)), (6, 6))
    cells = anndata.AnnData(obs=pd.DataFrame(index=list(names)))
    cells.obsp["connectivities"] = matrix + matrix.T
    return cells


def labels_in(column):
    return [None if pd.isna(own) else own for own in column]


@pytest.mark.filterwarnings("ignore:Observation names are not unique")
@pytest.mark.parametrize("names", ["fedcba", "012345", "975310", "aabbcc"])
@pytest.mark.parametrize("is_bare", [False, True], ids=["anndata", "matrix"])
def test_cells_get_their_clusters_whatever_their_names(names, is_bare, tmp_path):
    cells = cells_named(names)
    found = streamgc.components(cells.obsp["connectivities"] if is_bare else cells)
    streamgc.annotate(cells, found, key="part")
    cells.write_h5ad(tmp_path / "cells.h5ad")
    column = anndata.read_h5ad(tmp_path / "cells.h5ad").obs["part"]
    assert labels_in(column) == [*LABELS[:5], "2"]
    assert list(column.cat.categories) == ["0", "1", "2"]


def test_an_object_gives_the_store_that_its_file_gives(tmp_path):
    cells = cells_named("fedcba")
    cells.obsp["dense"] = cells.obsp["connectivities"].toarray()
    cells.write_h5ad(tmp_path / "cells.h5ad")
    expected = streamgc.ingest(tmp_path / "cells.h5ad", tmp_path / "file")._store.manifest
    for key in (None, "dense", "obsp/dense"):
        graph = streamgc.ingest(cells, tmp_path / "object", key=key, force=True)
        assert (list(graph), graph._store.manifest.arrays) == (list("fedcba"), expected.arrays)


def test_a_missing_or_doubtful_matrix_is_told(caplog):
    cells = cells_named("abcdef")
    cells.obsp["distances"] = cells.obsp.pop("connectivities")
    with pytest.raises(StreamgcError, match='one of "distances"'):
        streamgc.components(cells)
    streamgc.components(cells, key="distances")
    assert ["--weight-transform" in own for own in caplog.messages if "distances" in own] == [True]
    del cells.obsp["distances"]
    with pytest.raises(StreamgcError, match=r"scanpy\.pp\.neighbors"):
        streamgc.components(cells)


def test_a_subset_in_another_order_is_matched_by_name(caplog):
    cells = cells_named("012345")
    subset = cells[[5, 4, 1]].copy()
    streamgc.annotate(subset, streamgc.components(cells, min_size=2))
    assert labels_in(subset.obs["cluster"]) == [None, "0", "1"]
    assert "Left out 3 members that the object lacks" in caplog.text
    with pytest.raises(StreamgcError, match="No member"):
        streamgc.annotate(cells, streamgc.components([("x", "y")]))


def test_categories_go_by_number_and_a_sweep_gets_a_column_each():
    cells = cells_named("abcdef")
    streamgc.annotate(cells, streamgc.components(cells, thresholds=[0.1, 0.8, 0.9, 2]), "at")
    assert list(cells.obs) == ["at_0.1", "at_0.8", "at_0.9", "at_2"]
    assert list(cells.obs["at_0.9"].cat.categories) == ["8", "9", "10", "11", "12"]
    assert cells.obs["at_0.8"].tolist() == ["3", "4", "5", "3", "6", "7"]


@pytest.mark.parametrize("name", [int, "n{}".format, lambda n: (n, "x")])
def test_networkx_gets_an_attribute_and_loses_a_stale_one(name):
    graph = nx.relabel_nodes(nx.Graph(PAIRS), name)
    graph.add_node(name(5), cluster=7)
    streamgc.annotate(graph, streamgc.components(graph, min_size=2))
    expected = {name(at): {"cluster": int(own)} if own else {} for at, own in enumerate(LABELS)}
    assert dict(graph.nodes) == expected
    streamgc.annotate(graph, streamgc.local_cluster(graph, [name(1)]), "near")
    assert nx.get_node_attributes(graph, "near") == {name(1): 0, name(2): 0}


@pytest.mark.parametrize("names", [None, "fedcba", "aabbcc"])
def test_igraph_gets_an_attribute(names):
    graph = igraph.Graph(6, PAIRS, vertex_attrs={"name": list(names)} if names else {})
    streamgc.annotate(graph, streamgc.components(graph, min_size=2))
    assert graph.vs["cluster"] == [0, 1, 1, 0, 0, None]


def test_clusters_may_be_a_file_and_may_overlap(tmp_path, caplog):
    cells = cells_named("abcdef")
    streamgc.annotate(cells, write(tmp_path / "found.txt", "a\td\te\nb\tc\ta\n"))
    assert labels_in(cells.obs["cluster"]) == LABELS
    assert "only the first cluster of 1 node" in caplog.text


def test_another_object_is_refused_by_its_type():
    with pytest.raises(TypeError, match=r"DataFrame.*to_node_table"):
        streamgc.annotate(pd.DataFrame(), [])
