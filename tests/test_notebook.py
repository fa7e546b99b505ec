import pickle
from xml.etree import ElementTree

import streamgc
from tests.reference import clique


def cells(thing):
    table = ElementTree.fromstring(thing._repr_html_())
    return table[0].text, [[cell.text for cell in row] for row in table.iter("tr")]


def test_graphs_and_results_are_small_tables_of_text(ingest):
    graph = ingest([e for n in range(12) for e in clique([f"<b>{n}&{i}" for i in range(9)], 1)])
    assert cells(graph)[1][1][:3] == ["108", "432", "no"]
    clusters = streamgc.top_clusters(graph, 12)
    caption, rows = cells(clusters)
    assert (caption, len(rows)) == ("The first 10 of 12 clusters", 11)
    assert rows[0][1:] == ["size", "score", "density", "conductance", "members"]
    members = ", ".join([*clusters[0].members[:8], "…"])
    assert rows[1] == cells(clusters[0])[1][1] == ["0", "9", "3.000", "1.000", "0.000", members]
    assert type(pickle.loads(pickle.dumps(clusters))) is list
    with streamgc.partition(graph, 9) as parts:
        assert cells(parts)[0].endswith("12 clusters, with 0 edges between clusters")
    assert parts._repr_html_() is None
