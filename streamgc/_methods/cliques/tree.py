"""The k-cliques whose lowest node is a given one, as a tree that need not list them.

Each branch has a pivot among its candidates, the neighbours of all its path. Its children add each
candidate that is not next to the pivot, as a held vertex, and last the pivot. So each clique has
one way down: to its first vertex that is not next to the pivot, or else to the pivot.

The tree ends at paths of k - 1 nodes, since all k-cliques that come there are in one community.
Such a leaf keeps a few of them as samples, and faces.py joins it to the others by those alone.

Jain and Seshadhri, "The power of pivoting for exact clique counting", WSDM 2020.
"""

from typing import NamedTuple

import numpy as np

from streamgc._kernels.declare import I32, I64, U8, I64Matrix, helper, inline
from streamgc._kernels.machine import WORD, count_ones, load_word, lowest_one
from streamgc._methods.crawling.cells import get, put
from streamgc._methods.engine.hoods import Workspace, mask_bytes

# A branch is seven int32 in the cells, and goes by the place of the first. The root is at 0. Its
# vertex is a place in the row. Siblings form a search tree by the bits of their vertices.
VERTEX, PARENT, PIVOT, CHILD, EVEN, ODD, LINK = range(7)
BRANCH = 7
# What stands in place of the pivot: in a branch that was added for a face, a leaf, and a sample.
# A sample adds a candidate to its leaf's path. Its link counts the held nodes, from the last, whose
# faces are yet to be joined. The tree's node is the first held node.
BARE, LEAF, SAMPLE = -1, -2, -3
# The most steps that one node's tree may take.
MOST_STEPS = 2**22
# Why a tree could not be finished.
FULL, TOO_DENSE = -1, -2
# A frame of the search: the length of its path, and its pivot.
_SIZE, _PIVOT = range(2)


class Tree(NamedTuple):
    k: int
    cells: U8
    capacity: int
    # The one item is where the next branch goes.
    end: I64
    # The neighbourhood as bit rows; and for each number of held nodes, a frame with the
    # candidates that it started with and those that it has left.
    matrix: I64
    frames: I64Matrix
    entered: I64Matrix
    candidates: I64Matrix
    # Two more sets of vertices, for any use.
    spare: I64Matrix
    # The search's path: the vertex, pivot and branch at each place. Place 0 is the tree's node.
    # Branches are made only once a leaf is found, and are 0 until then.
    path: I32
    pivots: I32
    branches: I32
    # The vertices of a face, ascending, and those of them that a search has yet to pass.
    face: I32
    rest: I32


@inline
def words_for(degree: int) -> int:
    return degree // 64 + 1


def new_tree(space: Workspace, k: int, widest: int) -> Tree:
    """A tree for rows of up to `widest` neighbours. The caller gives it cells."""
    words = words_for(widest)
    return Tree(
        k,
        np.zeros(0, np.uint8),
        0,
        np.zeros(1, np.int64),
        space.array(widest * words, np.int64),
        space.array(k, (np.int64, 2)),
        space.array(k, (np.int64, (words,))),
        space.array(k, (np.int64, (words,))),
        space.array(2, (np.int64, (words,))),
        *(space.array(k, np.int32) for _ in range(5)),
    )


@inline
def _new_branch(tree: Tree, parent: int, vertex: int, pivot: int) -> int:
    """Add a branch, for which the caller has checked the room."""
    at = tree.end[0]
    tree.end[0] += BRANCH
    put(tree.cells, at + VERTEX, vertex)
    put(tree.cells, at + PARENT, parent)
    put(tree.cells, at + PIVOT, pivot)
    for field in range(CHILD, BRANCH):
        put(tree.cells, at + field, 0)
    return at


@inline
def child_of(tree: Tree, parent: int, vertex: int) -> int:
    """The branch's child with this vertex. If it has none, a bare one is added."""
    place, bits = parent + CHILD, vertex
    while get(tree.cells, place):
        child = get(tree.cells, place)
        if get(tree.cells, child + VERTEX) == vertex:
            return child
        place, bits = child + EVEN + (bits & 1), bits >> 1
    put(tree.cells, place, tree.end[0])
    return _new_branch(tree, parent, vertex, BARE)


@helper
def load_matrix(tree: Tree, masks: U8, at: int, degree: int) -> None:
    """Fill the symmetric matrix from a row's masks, which hold each edge once."""
    words, width = words_for(degree), mask_bytes(degree)
    for i in range(degree * words):
        tree.matrix[i] = 0
    for i in range(degree):
        for word in range(i >> 6, words):
            bits = 0
            if 64 * word < degree:
                bits = load_word(masks, at + i * width + WORD * word)
            if word == words - 1:
                bits &= (1 << (degree & 63)) - 1
            tree.matrix[i * words + word] |= bits
            while bits:
                tree.matrix[(64 * word + lowest_one(bits)) * words + (i >> 6)] |= 1 << (i & 63)
                bits &= bits - 1


@inline
def common_neighbours(tree: Tree, words: int, vertices: I32, word: int) -> int:
    """One word of the set of those that are next to all these vertices."""
    bits = -1
    for vertex in vertices:
        bits &= tree.matrix[vertex * words + word]
    return bits


@inline
def _extend_path(tree: Tree, size: int, pivot: int, vertex: int) -> None:
    tree.pivots[size - 1], tree.path[size], tree.branches[size] = pivot, vertex, 0


@inline
def _choose_pivot(tree: Tree, depth: int, words: int, count: int) -> int:
    """The candidate with most neighbours among the others, or -1 if none is left.

    Those next to all the others join the path at once, and those with too few are dropped.
    """
    frame, candidates, staying = tree.frames[depth], tree.candidates[depth], tree.spare[0]
    pivot, most, needed = -1, -1, tree.k - frame[_SIZE]
    for word in range(words):
        bits = staying[word] = candidates[word]
        while bits:
            vertex, degree = 64 * word + lowest_one(bits), 0
            for other in range(words):
                degree += count_ones(tree.matrix[vertex * words + other] & candidates[other])
            joins = degree == count - 1 and frame[_SIZE] < tree.k - 1
            if joins:
                _extend_path(tree, frame[_SIZE], vertex, vertex)
                frame[_SIZE] += 1
            if joins or degree + 1 < needed:
                staying[word] ^= bits & -bits
            elif degree > most:
                pivot, most = vertex, degree
            bits &= bits - 1
    for word in range(words):
        candidates[word] = staying[word]
    return pivot


@inline
def _first_of(one: I64, other: I64, flip: int, words: int) -> int:
    """The first vertex of one set that is in the other too, or -1. A `flip` of -1 negates that."""
    for word in range(words):
        bits = one[word] & (other[word] ^ flip)
        if bits:
            return 64 * word + lowest_one(bits)
    return -1


@inline
def _make_path(tree: Tree) -> int:
    """Make the branches that the path lacks, and return its leaf."""
    at = 0
    for size in range(1, tree.k - 1):
        if not tree.branches[size]:
            put(tree.cells, at + PIVOT, tree.pivots[size - 1])
            tree.branches[size] = child_of(tree, at, tree.path[size])
        at = tree.branches[size]
    put(tree.cells, at + PIVOT, LEAF)
    return at


@inline
def _take_component(tree: Tree, depth: int, words: int, vertex: int) -> int:
    """Take the vertex's component out of the candidates, and count the held nodes that need it.

    A held node does not if one of its own candidates is a witness: see faces.py.
    """
    left, excluded, reached = tree.candidates[depth], tree.spare[0], tree.spare[1]
    for word in range(words):
        reached[word] = 0
    while vertex >= 0:
        left[vertex >> 6] ^= 1 << (vertex & 63)
        unreached = witnesses = 0
        for word in range(words):
            reached[word] |= tree.matrix[vertex * words + word]
            unreached |= left[word] & ~reached[word]
            witnesses |= reached[word] & excluded[word] & tree.entered[max(0, depth - 1), word]
        # Among dense candidates, a few vertices reach all the others and a witness.
        if witnesses and not unreached:
            left[:words] = 0
        vertex = _first_of(left, reached, 0, words)
    for word in range(words):
        reached[word] &= excluded[word]
    held = 0
    while held <= depth and _first_of(reached, tree.entered[depth - held], 0, words) < 0:
        held += 1
    return held


@inline
def _add_leaf(tree: Tree, depth: int, words: int) -> None:
    """End the path in a leaf, with a sample for each component of its candidates that needs one."""
    leaf, left, excluded = _make_path(tree), tree.candidates[depth], tree.spare[0]
    for word in range(words):
        excluded[word] = common_neighbours(tree, words, tree.path[1:-1], word) & ~left[word]
    while _first_of(left, left, 0, words) >= 0:
        sample = _first_of(left, left, 0, words)
        held = _take_component(tree, depth, words, sample)
        if held:
            put(tree.cells, _new_branch(tree, leaf, sample, SAMPLE) + LINK, held)


@helper
def grow(tree: Tree, degree: int) -> int:
    """Build the tree of the loaded matrix. Returns 0, or why it could not."""
    words, frames = words_for(degree), tree.frames
    tree.end[0], frames[0, _SIZE] = 0, 1
    _new_branch(tree, 0, 0, BARE)
    for word in range(words):
        bits = -1 if word < words - 1 else (1 << (degree & 63)) - 1
        tree.entered[0, word] = tree.candidates[0, word] = bits
    depth = steps = 0
    is_new = True
    while depth >= 0:
        frame, candidates = frames[depth], tree.candidates[depth]
        steps += 1
        if steps > MOST_STEPS:
            return TOO_DENSE
        if is_new:
            count, frame[_PIVOT] = 0, -1
            for word in range(words):
                count += count_ones(candidates[word])
            if frame[_SIZE] < tree.k - 1 < frame[_SIZE] + count:
                frame[_PIVOT] = _choose_pivot(tree, depth, words, count)
            if frame[_SIZE] == tree.k - 1 and count:
                if tree.end[0] + BRANCH * (tree.k + count) > tree.capacity:
                    return FULL
                _add_leaf(tree, depth, words)
            if frame[_SIZE] == tree.k - 1 or frame[_PIVOT] < 0:
                depth, is_new = depth - 1, False
                continue
        pivot, size = frame[_PIVOT], frame[_SIZE]
        candidates[pivot >> 6] &= ~(1 << (pivot & 63))
        vertex = _first_of(candidates, tree.matrix[pivot * words :], -1, words)
        is_new = True
        if vertex < 0:
            # The pivot's branch is the last, so it goes on in the same frame.
            vertex = pivot
        else:
            candidates[vertex >> 6] ^= 1 << (vertex & 63)
            depth += 1
            for word in range(words):
                bits = candidates[word] & tree.matrix[vertex * words + word]
                tree.entered[depth, word] = tree.candidates[depth, word] = bits
        _extend_path(tree, size, pivot, vertex)
        frames[depth, _SIZE] = size + 1
    return 0
