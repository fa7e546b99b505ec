"""Where a pickled `Clustering` of an earlier release looks for the class of its folder."""

from streamgc._runtime.scratch import LastingPlace

__all__ = ["LastingPlace"]
