"""What the methods return."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class Cluster:
    """A set of nodes with its figures, which docs/top.md defines."""

    __module__ = "streamgc"

    members: tuple[str, ...]
    score: float
    density: float
    conductance: float

    @property
    def size(self) -> int:
        return len(self.members)
