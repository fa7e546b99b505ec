"""The sizes that a partition must keep to."""

from typing import NamedTuple


class Bounds(NamedTuple):
    # 0 for any number of clusters.
    parts: int
    least: int
    most: int
