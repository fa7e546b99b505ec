"""What an objective must give, so that nodes can be moved to improve it.

An objective is a named tuple of numbers, such as a price. It keeps a row of up to three *totals*
for each cluster, and up to two *figures* for each node. Its arithmetic is five inline functions,
listed in a `Plug`. All else is shared: the templates of choice.py and turns.py are compiled once
for each plug, so calling its functions costs nothing.
"""

import functools
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any, NamedTuple, Protocol, Self, TypeVar

from streamgc._kernels.declare import F64, Kernel, inline, kernel
from streamgc._methods.engine import Array, Items, Job, Table
from streamgc._methods.multilevel.level import Level


class Mover(NamedTuple):
    """The node whose move is being chosen."""

    node: int
    label: int
    size: int
    # The weight of its row, scaled.
    strength: float
    # Those that the objective does not keep are 0.
    figures: tuple[float, float]


class Candidate(NamedTuple):
    """A cluster as the mover sees it. The totals of its home include the mover."""

    # The mover's weight with the cluster, scaled.
    pull: float
    # They may be a pass old, and all but the size are float32. A new cluster's mean nothing.
    totals: tuple[float, float, float]


class Plug(NamedTuple):
    """The compiled side of an objective. A move's *terms* are numbers that it chooses."""

    # The objective's class, and the annotation of its table of totals.
    objective_type: type
    totals_type: Any
    # Which of the totals is the size. Rows that stop short of it have no bound on the size.
    size_column: int
    # (objective, mover, home): the value of staying.
    staying: Callable[[Any, Mover, Candidate], float]
    # (objective, mover, target): the value of joining the target.
    joining: Callable[[Any, Mover, Candidate], float]
    # (objective, mover, home, target, value of staying, terms): fill in the chosen move's terms.
    # It returns whether the move must wait if the neighbour that drew it is about to leave.
    note_terms: Callable[[Any, Mover, Candidate, Candidate, float, F64], bool]
    # (objective, the target's exact totals, size, terms): the gain. A negative one is refused.
    true_gain: Callable[[Any, Any, int, F64], float]
    # (a cluster's totals, sign, size, terms): add an arrival, for 1, or a departure, for -1.
    book: Callable[[Any, int, int, F64], None]
    # Whether the number of clusters is free, as that of communities is. Then a node may leave to
    # be alone, which has the value 0. It moves only for a gain, and sleeps while it has slack.
    is_free: bool = False
    # Whether no cluster may lose its last node, and whether a level needs the weight in its nodes.
    keeps_clusters: bool = False
    needs_inside: bool = False
    # Whether joining is never worth more than the pull, and staying does not depend on the
    # strength. A sketch of its row can then show that a node stays.
    is_bounded_by_pull: bool = False
    # The number of totals, if it never varies. That makes the loop over a row quicker.
    columns: int = 0


class MoveKernels(NamedTuple):
    """The kernels of choice.py, compiled for one plug."""

    plug: Plug
    propose: Kernel[..., int]
    admit: Kernel[..., None]
    release: Kernel[..., None]
    refresh: Kernel[..., None]


class Objective(Protocol):
    """What moves improve."""

    @property
    def kernels(self) -> MoveKernels: ...

    def totals(self, job: Job, level: Level, labels: Items, count: int) -> Table:
        """A row for each cluster."""

    def node_figures(self, job: Job, level: Level) -> list[Items]:
        """Up to two tables of float64, with an item for each node."""

    def term_count(self, level: Level) -> int:
        """How many terms a move has."""

    def extent(self, level: Level, count: int, gained: float) -> float:
        """The amount against which a pass's gain is large or small, once this much is gained."""


class CommunityObjective(Objective, Protocol):
    """What Leiden can raise: an objective whose number of clusters is free, and its variants."""

    @property
    def take_turns(self) -> Kernel[..., float]:
        """The kernel of turns.py, compiled for its plug."""

    def cost(self, totals: Array) -> Array:
        """What each of these clusters costs. The objective is the weight inside, less all costs."""

    def with_sizes(self) -> Self:
        """A variant whose totals include the size."""

    def while_forming(self, job: Job, level: Level, share: float) -> Self:
        """A variant that lets no community grow beyond this share of the graph."""

    def pair_cost(self, job: Job, level: Level) -> float:
        """What it costs that two mean nodes of the level share a cluster."""

    def while_refining(self) -> Self:
        """A variant for moves within a community: it has no inertia, and needs no sizes."""

    def with_inertia(self, job: Job, level: Level, share: float) -> Self:
        """A variant in which a move must gain about this share of the node's volume."""

    def forced(self, job: Job, level: Level) -> Self:
        """A variant in which a node makes its best move, however much that loses."""


# In a template's annotations, these stand for the plug's fields of the same meaning.
ObjectiveType = TypeVar("ObjectiveType")
TotalsType = TypeVar("TotalsType", bound=Any)
_Function = TypeVar("_Function", bound=Callable[..., Any])
_TEMPLATES: set[object] = set()


def template(function: _Function) -> _Function:
    """Mark a function for kernels that reads the global `plug`, which `kernel_for` fills in."""
    _TEMPLATES.add(function)
    return function


def kernel_for(plug: Plug, function: Callable[..., Any]) -> Kernel[..., Any]:
    """A template as a kernel of the objective's module. Call it when that module is imported."""
    return kernel(_filled_in(plug, function))


@functools.cache
def _filled_in(plug: Plug, function: Callable[..., Any]) -> FunctionType:
    """A copy of a template with other globals: the plug, and copies of the templates it calls.

    Generic helpers would leave each objective to repeat the long signatures of all the kernels.
    The plug becomes a module, since numba treats a module's names as constants.
    """
    constants = ModuleType(plug.objective_type.__module__)
    vars(constants).update(plug._asdict())
    scope = function.__globals__ | {"plug": constants, "__name__": constants.__name__}
    for name in function.__code__.co_names:
        if isinstance(called := scope.get(name), FunctionType) and called in _TEMPLATES:
            scope[name] = inline(_filled_in(plug, called))
    copy = FunctionType(function.__code__, scope)
    types: dict[object, Any] = {ObjectiveType: plug.objective_type, TotalsType: plug.totals_type}
    copy.__annotations__ = {
        name: types.get(kind, kind) for name, kind in function.__annotations__.items()
    }
    return copy
