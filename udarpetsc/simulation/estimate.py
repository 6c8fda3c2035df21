"""How long a log will take, from a rate measured on this machine."""

import dataclasses
import heapq
from collections.abc import Sequence
from typing import Any

from threadpoolctl import threadpool_limits

from udarpetsc import backend
from udarpetsc.simulation.job import Job
from udarpetsc.simulation.schedule import Cost, costly_first

TRIAL_WORK = 2e8  # unknown-steps: a second or two
LOOSEST_ACCURACY = 0.1


def seconds_per_work(job: Job, costs: dict[int, Cost]) -> float:
    """CPU seconds per expected unknown-step, set-up included, on one rank.

    It solves the point of median cost, on coarser grids if that would take long.
    """
    index = sorted(costs, key=lambda index: costs[index].work)[len(costs) // 2]
    trial = _with_settings(job, monitor=False, view=False)
    work = costs[index].work
    while work > TRIAL_WORK:
        step, accuracy = trial.settings.step, trial.settings.accuracy
        if step is not None and step < job.tool.spacings.min() / 8:
            trial = _with_settings(trial, step=1.25 * step)
        elif step is None and accuracy < LOOSEST_ACCURACY:
            trial = _with_settings(trial, accuracy=1.5 * accuracy)
        else:
            break
        work = trial.plan(index).work
    with threadpool_limits(1, user_api="blas"):
        return trial.solve(index, backend.MPI.COMM_SELF).seconds / work


def wall_seconds(costs: dict[int, Cost], sizes: Sequence[int], rate: float) -> float:
    """When the last group finishes, if each has cores of its own and scales perfectly."""
    groups = [(0.0, size) for size in sizes]
    heapq.heapify(groups)
    for index in costly_first(costs):
        free_at, size = groups[0]
        heapq.heapreplace(groups, (free_at + rate * costs[index].work / size, size))
    return max(groups)[0]


def _with_settings(job: Job, **changes: Any) -> Job:
    return dataclasses.replace(job, settings=dataclasses.replace(job.settings, **changes))
