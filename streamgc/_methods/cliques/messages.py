"""Join groups of different nodes, by messages.

A sample without a witness has one face left: that without the tree's node. It sends this face, with
its group's number, to the face's lowest node. That node finds the face's home, and learns that two
groups are one. Members need no search either. A group names only its tree's node, and a face that
is new to its receiver names its nodes; all others are named by a group of a higher node.
"""

from typing import NamedTuple

from streamgc._kernels.declare import I32, I64, I32Matrix, helper, inline, kernel
from streamgc._methods.cliques.faces import (
    add_to_face,
    has_room,
    home_of,
    join_leaves,
    number_groups,
)
from streamgc._methods.cliques.tree import (
    BRANCH,
    FULL,
    LEAF,
    LINK,
    PARENT,
    PIVOT,
    SAMPLE,
    VERTEX,
    Tree,
    common_neighbours,
    grow,
    load_matrix,
    words_for,
)
from streamgc._methods.crawling.cells import get, put
from streamgc._methods.engine.hoods import Hood, mask_bytes

# Beside FULL and TOO_DENSE, how a call may end: the output is full, or the inbox is used up.
DONE, MORE = 0, 1
# The state: the row at hand and where its masks start; the next branch or message, or -1 before its
# tree is grown; the next group to name; the number of the inbox's first message;
# and how many records and members have been put out.
ROW, MASK, NEXT, GROUP, FIRST_MESSAGE, RECORDS, NAMED = range(7)
# A call returns after about this much work, so that Ctrl-C is not kept waiting.
_WORK_AT_ONCE = 2**20


class Post(NamedTuple):
    """The messages of one lane. Each has a group, and then its face without the receiver.

    While sending, each node numbers its groups from 0. While receiving, numbers are final.
    """

    state: I64
    # Each row's first group, and where its messages begin. Both are empty while sending.
    bases: I64
    bounds: I64
    # The messages that are being written, or some of those that have come.
    messages: I32Matrix
    # For each message that is sent, its receiver and its sender. While receiving, groups to unite.
    pairs: I32Matrix
    # Members, with their groups.
    groups: I32
    nodes: I32


@kernel
def visit(hood: Hood, tree: Tree, post: Post) -> int:
    """Send or receive, from the row at hand on, until the output is full."""
    state, receives, work = post.state, len(post.bounds) > 0, 0
    while state[ROW] < len(hood.indptr) - 1:
        number = state[ROW]
        row = hood.indices[hood.indptr[number] : hood.indptr[number + 1]]
        if post.bounds[number] < post.bounds[number + 1] if receives else len(row) >= tree.k - 1:
            if state[NEXT] < 0:
                status = MORE if work > _WORK_AT_ONCE else _prepare(hood, tree, post, len(row))
                if status != DONE:
                    return status
                work += tree.end[0] + len(row) * words_for(len(row))
            node = hood.first + number
            status = _receive(tree, post, node, row) if receives else _send(tree, post, node, row)
            if status != DONE:
                return status
        state[ROW], state[NEXT] = number + 1, -1
        state[MASK] += len(row) * mask_bytes(len(row))
    return DONE


@inline
def _prepare(hood: Hood, tree: Tree, post: Post, degree: int) -> int:
    """Grow the tree of the row at hand, and group its leaves."""
    state = post.state
    load_matrix(tree, hood.masks, state[MASK], degree)
    # A receiver needs its tree only to tell its groups apart, and most have just one.
    status = grow(tree, degree if not len(post.bounds) or _count_groups(post) > 1 else 0)
    if status != DONE:
        return status
    if not join_leaves(tree, words_for(degree)):
        return FULL
    state[NEXT] = state[GROUP] = 0
    if len(post.bounds):
        state[NEXT], state[GROUP] = post.bounds[state[ROW]], post.bases[state[ROW]]
    number_groups(tree, state[GROUP])
    return DONE


@inline
def _count_groups(post: Post) -> int:
    return post.bases[post.state[ROW] + 1] - post.bases[post.state[ROW]]


@inline
def _is_in_clique(tree: Tree, words: int) -> bool:
    """Whether `face` lies in a k-clique of the tree's node."""
    bits = 0
    for word in range(words):
        bits |= common_neighbours(tree, words, tree.face[: tree.k - 2], word)
    return bits != 0


@inline
def _is_full(tree: Tree, post: Post) -> bool:
    return max(post.state[RECORDS], post.state[NAMED]) + tree.k > len(post.nodes)


@inline
def _record(post: Post, one: int, other: int) -> None:
    post.pairs[post.state[RECORDS], 0], post.pairs[post.state[RECORDS], 1] = one, other
    post.state[RECORDS] += 1


@inline
def _name(post: Post, group: int, node: int) -> None:
    post.groups[post.state[NAMED]], post.nodes[post.state[NAMED]] = group, node
    post.state[NAMED] += 1


@helper
def _send(tree: Tree, post: Post, node: int, row: I32) -> int:
    state = post.state
    while state[NEXT] < tree.end[0]:
        at = state[NEXT]
        if get(tree.cells, at + PIVOT) == SAMPLE and get(tree.cells, at + LINK):
            if state[RECORDS] == len(post.messages):
                return MORE
            group = get(tree.cells, get(tree.cells, at + PARENT) + LINK)
            message = post.messages[state[RECORDS]]
            if group == state[GROUP]:
                _name(post, group, node)
                state[GROUP] += 1
            for size in range(tree.k - 1):
                add_to_face(tree, size, get(tree.cells, at + VERTEX))
                at = get(tree.cells, at + PARENT)
            for i in range(tree.k - 1):
                message[i] = row[tree.face[i]] if i else group
            _record(post, row[tree.face[0]], node)
        state[NEXT] += BRANCH
    return DONE


@helper
def _receive(tree: Tree, post: Post, node: int, row: I32) -> int:
    state, words = post.state, words_for(len(row))
    while state[NEXT] < post.bounds[state[ROW] + 1]:
        place = state[NEXT] - state[FIRST_MESSAGE]
        if _is_full(tree, post) or not 0 <= place < len(post.messages):
            return MORE
        if not has_room(tree, 1):
            return FULL
        group, low = post.messages[place, 0], 0
        for i in range(tree.k - 2):
            wanted, high = post.messages[place, 1 + i], len(row) - 1
            while low < high:
                middle = low + high >> 1
                low, high = (middle + 1, high) if row[middle] < wanted else (low, middle)
            tree.face[i] = low
        state[NEXT] += 1
        if _count_groups(post) == 1 and _is_in_clique(tree, words):
            _record(post, group, post.bases[state[ROW]])
            continue
        home = home_of(tree, words, 0, tree.k - 2)
        if get(tree.cells, home + PIVOT) == LEAF:
            _record(post, group, get(tree.cells, home + LINK))
        else:
            put(tree.cells, home + PIVOT, LEAF)
            put(tree.cells, home + LINK, group)
            for i in range(tree.k - 1):
                _name(post, group, row[tree.face[i - 1]] if i else node)
    return DONE
