"""Join groups of different nodes, by messages.

A leaf has one face left: that without the tree's own node. It sends this, with its group's number,
to the face's lowest node. That node grows its tree again, finds the face's home, and learns that
two groups are one. Members need no search either. A group names only its own node, and a face that
is new to its receiver names its nodes; all others are named by a group of a higher node.
"""

from typing import NamedTuple

import numpy as np

from streamgc._cliques.faces import (
    has_room,
    home_of,
    join_leaves,
    number_groups,
    read_path,
    sort_face,
)
from streamgc._cliques.tree import (
    BRANCH,
    CHILD,
    FULL,
    LEAF,
    LINK,
    Tree,
    grow,
    load_matrix,
    new_branch,
)
from streamgc._compiled.declare import I32, I64, U8, helper, inline, kernel
from streamgc._compiled.machine import atomic_add
from streamgc._passes.hoods import Hood, mask_bytes
from streamgc._tables.cells import get, put

# Beside FULL and TOO_DENSE, how a call may end.
DONE, MORE, TOO_MANY = 0, 1, -3
MOST_MESSAGES = 2**31 - 1
# The state: the row at hand and where its masks start; the next leaf or message, or -1 before its
# tree is grown; the tree's trie; the next group to name and message to number; and the output.
ROW, MASK, NEXT, TRIE, GROUP, SERIAL, RECORDS, NAMED = range(8)
# The totals that all lanes share.
GROUPS, MESSAGES = range(2)
_WORK_AT_ONCE = 2**20


class Post(NamedTuple):
    """A message is k - 1 records with one key: its receiver, its number, and a bit that is 0 for
    the group and 1 for the face's other nodes. A receiver's records are two groups to unite."""

    state: I64
    totals: I64
    # Each row's first group.
    bases: I32
    # Each row's messages, as places in the inbox. Empty while sending.
    bounds: I64
    inbox: U8
    keys: I64
    values: I32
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
                work += tree.end[0] + len(row)
            node = hood.first + number
            status = _receive(tree, post, node, row) if receives else _send(tree, post, node, row)
            if status != DONE:
                return status
        state[ROW], state[NEXT] = number + 1, -1
        state[MASK] += len(row) * mask_bytes(len(row))
    return DONE


@inline
def _prepare(hood: Hood, tree: Tree, post: Post, degree: int) -> int:
    state = post.state
    load_matrix(tree, hood.masks, state[MASK], degree)
    leaves = grow(tree, degree)
    if leaves < 0:
        return leaves
    state[TRIE] = new_branch(tree, -1, 0)
    groups = join_leaves(tree, state[TRIE]) if leaves else 0
    if groups < 0:
        return FULL
    state[NEXT] = 0
    if len(post.bounds):
        state[NEXT] = post.bounds[state[ROW]]
    elif leaves:
        state[SERIAL] = atomic_add(post.totals, MESSAGES, leaves)
        if state[SERIAL] + leaves > MOST_MESSAGES:
            return TOO_MANY
        state[GROUP] = post.bases[state[ROW]] = atomic_add(post.totals, GROUPS, groups)
    number_groups(tree, post.bases[state[ROW]])
    return DONE


@inline
def _is_full(tree: Tree, post: Post) -> bool:
    return max(post.state[RECORDS], post.state[NAMED]) + tree.k > len(post.keys)


@inline
def _record(post: Post, key: int, value: int) -> None:
    post.keys[post.state[RECORDS]], post.values[post.state[RECORDS]] = key, value
    post.state[RECORDS] += 1


@inline
def _name(post: Post, group: int, node: int) -> None:
    post.groups[post.state[NAMED]], post.nodes[post.state[NAMED]] = group, node
    post.state[NAMED] += 1


@helper
def _send(tree: Tree, post: Post, node: int, row: I32) -> int:
    state = post.state
    while state[NEXT] < state[TRIE]:
        if get(tree.cells, state[NEXT] + CHILD) == LEAF:
            if _is_full(tree, post):
                return MORE
            group = get(tree.cells, state[NEXT] + LINK)
            if group == state[GROUP]:
                _name(post, group, node)
                state[GROUP] += 1
            read_path(tree, state[NEXT])
            sort_face(tree, -1)
            key = np.int64(row[tree.face[0]]) << 32 | state[SERIAL] << 1
            for i in range(tree.k - 1):
                _record(post, key | (i > 0), row[tree.face[i]] if i else group)
            state[SERIAL] += 1
        state[NEXT] += BRANCH
    return DONE


@helper
def _receive(tree: Tree, post: Post, node: int, row: I32) -> int:
    state = post.state
    while state[NEXT] < post.bounds[state[ROW] + 1]:
        if _is_full(tree, post):
            return MORE
        if not has_room(tree, 1):
            return FULL
        at = state[NEXT] * (tree.k - 1)
        group, low = get(post.inbox, at), 0
        for i in range(tree.k - 2):
            wanted, high = get(post.inbox, at + 1 + i), len(row) - 1
            while low < high:
                middle = low + high >> 1
                low, high = (middle + 1, high) if row[middle] < wanted else (low, middle)
            tree.face[i] = low
        home = home_of(tree, state[TRIE])
        if get(tree.cells, home + CHILD) == LEAF:
            _record(post, group, get(tree.cells, home + LINK))
        else:
            put(tree.cells, home + CHILD, LEAF)
            put(tree.cells, home + LINK, group)
            for i in range(tree.k - 1):
                _name(post, group, row[tree.face[i - 1]] if i else node)
        state[NEXT] += 1
    return DONE
