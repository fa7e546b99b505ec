"""While no result comes from a dask cluster: say what the job waits for, and give up at last."""

import logging
import math
from typing import NamedTuple

from streamgc._dask.worker_status import ClusterStatus
from streamgc._system.errors import TransientError

log = logging.getLogger("streamgc")

# Workers take some seconds to start, which is not worth a word.
_QUIET_SECONDS = 10.0
# A cluster may be starting, or replacing a worker. After this long without any, the job stops.
_SECONDS_WITHOUT_WORKERS = 120.0
# Other people's tasks do end, so those are waited for longer.
_SECONDS_BEHIND_OTHERS = 600.0
# A task may rightly take hours. But it may also be stuck on a disk, so the user hears of it.
_LONG_TASK_SECONDS = 300.0


class _Obstacle(NamedTuple):
    cause: str
    remedy: str
    seconds: float


class StallTimeout:
    """Counts the time since the last result, and the part of it in which no task ran."""

    def __init__(self) -> None:
        self.renew()

    def renew(self) -> None:
        """Start again from zero, since a result has come."""
        self._waited = self._stalled = 0.0
        self._told: set[str] = set()

    def spend(self, seconds: float, cluster: ClusterStatus) -> None:
        """Add time that the job has waited. Raises if it has stalled for too long."""
        self._waited += seconds
        at_work = [
            worker.address
            for worker in cluster.workers
            if worker.running and worker.status != "silent"
        ]
        if at_work and cluster.is_current:
            self._stalled = 0
            if self._waited > _LONG_TASK_SECONDS:
                self._tell(f"The worker {at_work[0]} is still at its task. Waiting for it.")
            return
        self._stalled += seconds
        cause, remedy, most = _obstacle(cluster)
        if self._stalled > most:
            raise TransientError(f"{cause}. {remedy}, and run again.")
        if self._stalled > _QUIET_SECONDS:
            self._tell(f"{cause}. Waiting for up to {math.ceil(most / 60)} min.")

    def _tell(self, message: str) -> None:
        if message not in self._told:
            self._told.add(message)
            log.warning(message)


def _obstacle(cluster: ClusterStatus) -> _Obstacle:
    if not cluster.is_current:
        cause, remedy = "The cluster's scheduler does not answer", "Check it and the network"
    elif cluster.having("running"):
        cause, remedy = "The cluster's workers are busy with other tasks", "Let those end"
        if not any(worker.has_other_tasks for worker in cluster.workers):
            cause, remedy = "A task has not reached its worker", "Check the workers and the network"
        return _Obstacle(cause, remedy, _SECONDS_BEHIND_OTHERS)
    elif paused := cluster.having("paused"):
        cause = f"dask has paused the worker {paused[0]}, which is short of memory"
        remedy = "Free what it holds or raise its --memory-limit"
    elif silent := cluster.having("silent"):
        cause, remedy = f"The worker {silent[0]} does not answer", "Restart it"
    else:
        cause, remedy = "The cluster has no worker", "Start some"
    return _Obstacle(cause, remedy, _SECONDS_WITHOUT_WORKERS)
