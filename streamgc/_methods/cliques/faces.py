"""Join the leaves of one tree that share a face: a (k - 1)-clique.

Every face has one home, at the end of its way down the tree; branches that it lacks are added. A
leaf is the home of those faces of its cliques that have all its held nodes. So it remains to join
it, for each held node, to the homes of the faces without that node. If two of those lie in one
k-clique, it is in a later branch, and by induction has joined them. So few need be looked up:

- One sample serves a whole component of the leaf's candidates.
- A witness is a vertex that is next to the path and to the component, but that an earlier branch
  held. That branch has done the work for each node that was held before the witness.

The node whose tree it is lies in every face here, and is left out of them.
"""

from streamgc._kernels.declare import U8, helper, inline
from streamgc._kernels.unionfind import unite_in
from streamgc._methods.cliques.tree import (
    BRANCH,
    LEAF,
    LINK,
    PARENT,
    PIVOT,
    SAMPLE,
    VERTEX,
    Tree,
    child_of,
)
from streamgc._methods.crawling.cells import get, put

# Stands for a vertex of a face that the way down has added.
_PASSED = -1


@inline
def has_room(tree: Tree, faces: int) -> bool:
    return tree.end[0] + BRANCH * tree.k * faces <= tree.capacity


@inline
def add_to_face(tree: Tree, size: int, vertex: int) -> None:
    """Insert a vertex among the first `size` of `face`, which stay ascending."""
    while size and tree.face[size - 1] > vertex:
        tree.face[size] = tree.face[size - 1]
        size -= 1
    tree.face[size] = vertex


@inline
def _is_beside(tree: Tree, words: int, pivot: int, vertex: int) -> bool:
    """Whether the vertex is the pivot or its neighbour. A bare branch has no pivot."""
    if pivot < 0:
        return False
    return vertex == pivot or tree.matrix[pivot * words + (vertex >> 6)] >> (vertex & 63) & 1 != 0


@inline
def home_of(tree: Tree, words: int, at: int, size: int) -> int:
    """The home of the face that is this branch's path and the first `size` vertices of `face`.

    A home that is new is not yet marked as a leaf.
    """
    rest = tree.rest
    for i in range(size):
        rest[i] = tree.face[i]
    for _ in range(size):
        vertex = pivot = get(tree.cells, at + PIVOT)
        for i in range(size - 1, -1, -1):
            if rest[i] != _PASSED and not _is_beside(tree, words, pivot, rest[i]):
                vertex = rest[i]
        for i in range(size):
            if rest[i] == vertex:
                rest[i] = _PASSED
        at = child_of(tree, at, vertex)
    return at


@inline
def _parent_of(cells: U8, link: int) -> int:
    """A link holds the place of an earlier link plus one, or 0 if it is a root."""
    parent = get(cells, link)
    return parent - 1 if parent else link


@inline
def _set_parent(cells: U8, link: int, parent: int) -> None:
    put(cells, link, parent + 1)


@helper
def join_leaves(tree: Tree, words: int) -> bool:
    """Unite the leaves of a tree that has just grown. Returns False for lack of room.

    Afterwards a sample's link is 1 if its face without the tree's node must be sent, and else 0.
    """
    cells = tree.cells
    for sample in range(0, tree.end[0], BRANCH):
        if get(cells, sample + PIVOT) == SAMPLE:
            if not has_room(tree, tree.k):
                return False
            at = leaf = get(cells, sample + PARENT)
            held, size, tree.face[0] = get(cells, sample + LINK), 1, get(cells, sample + VERTEX)
            while held and at:
                vertex, at = get(cells, at + VERTEX), get(cells, at + PARENT)
                if vertex != get(cells, at + PIVOT):
                    home = home_of(tree, words, at, size)
                    put(cells, home + PIVOT, LEAF)
                    unite_in(_parent_of, _set_parent, cells, leaf + LINK, home + LINK)
                    held -= 1
                add_to_face(tree, size, vertex)
                size += 1
            put(cells, sample + LINK, held)
    return True


@helper
def number_groups(tree: Tree, number: int) -> None:
    """Replace each link by its group's number, counting from this one."""
    for home in range(0, tree.end[0], BRANCH):
        if get(tree.cells, home + PIVOT) == LEAF:
            # A link leads to an earlier leaf, which has its number by now.
            link = get(tree.cells, home + LINK)
            put(tree.cells, home + LINK, get(tree.cells, link - 1) if link else number)
            number += not link
