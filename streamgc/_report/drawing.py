"""What is drawn of a cluster: members, the outsiders most linked to them, and their edges.

Of a large cluster, a breadth-first search takes a piece that hangs together. A hub's row is
sampled for outsiders, but every edge between a drawn member and a drawn node is looked up.
"""

from typing import NamedTuple

import numpy as np

from streamgc._compiled.declare import I32, U8, U8Matrix, helper, kernel
from streamgc._passes.fetch import Fetcher, Pages, neighbour_at, row_span, weight_in_row
from streamgc._tables.cells import get

# Together they fit a byte, and a picture.
MOST_MEMBERS, MOST_OUTSIDERS = 200, 40
_MOST_NEIGHBOURS = 512


class Drawing(NamedTuple):
    members: I32
    outsiders: I32
    # Two bytes an edge: its ends' places among the members and then the outsiders.
    edges: bytes


def drawing_of(fetcher: Fetcher, memberships: U8, first: int, end: int) -> Drawing:
    """The cluster is the ascending nodes between these places of `memberships`."""
    members = np.zeros(min(end - first, MOST_MEMBERS), np.int32)
    met = np.empty(len(members) * _MOST_NEIGHBOURS, np.int32)
    met = met[: _search(fetcher.pages, memberships, first, end, members, met)]
    nodes, links = np.unique(met, return_counts=True)
    outsiders = nodes[np.argsort(-links, kind="stable")[:MOST_OUTSIDERS]]
    drawn = np.concatenate([members, outsiders])
    is_edge = np.zeros((len(members), len(drawn)), np.uint8)
    _link(fetcher.pages, drawn, is_edge)
    fetcher.check()
    return Drawing(members, outsiders, np.argwhere(is_edge).astype(np.uint8).tobytes())


@helper
def _is_member(memberships: U8, first: int, end: int, node: int) -> bool:
    while first < end:
        middle = first + end >> 1
        member = get(memberships, middle)
        if member == node:
            return True
        first, end = (middle + 1, end) if member < node else (first, middle)
    return False


@helper
def _appended(nodes: I32, count: int, node: int) -> int:
    """Returns the new count. A node that is there already, or finds no room, is left out."""
    if count == len(nodes):
        return count
    for i in range(count):
        if nodes[i] == node:
            return count
    nodes[count] = node
    return count + 1


@kernel
def _search(pages: Pages, memberships: U8, first: int, end: int, members: I32, met: I32) -> int:
    """Fill `members`. `met` gets an outsider for each link to one; returns how many."""
    count = links = 0
    unused = first
    for at in range(len(members)):
        while count == at:
            count, unused = _appended(members, count, get(memberships, unused)), unused + 1
            # Only cells that failed to load could keep this from ending.
            if count == at and unused >= end:
                return links
        start, stop = row_span(pages, members[at])
        for entry in range(start, stop, (stop - start) // _MOST_NEIGHBOURS + 1):
            node = neighbour_at(pages, entry)
            if _is_member(memberships, first, end, node):
                count = _appended(members, count, node)
            else:
                met[links], links = node, links + 1
    return links


@kernel
def _link(pages: Pages, drawn: I32, is_edge: U8Matrix) -> None:
    for member in range(len(is_edge)):
        start, stop = row_span(pages, drawn[member])
        for other in range(member + 1, len(drawn)):
            is_edge[member, other] = weight_in_row(pages, start, stop, drawn[other]) > 0
