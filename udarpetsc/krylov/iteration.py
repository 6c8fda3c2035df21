"""Runs a recursion until a test on rank zero says that it may stop."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from udarpetsc.collective import together
from udarpetsc.krylov.events import event
from udarpetsc.krylov.lanczos import Lanczos
from udarpetsc.krylov.recursion import Recursion

_REASONS = ("", "stall", "breakdown", "max_it")
_FEWEST_STEPS = 3  # between tests; on several ranks a verdict takes two steps to arrive
_GO_ON, _FAILED = -1, -2


class Verdict(NamedTuple):
    """`excess` is the error estimate over the tolerance: done if at most 1, infinite if not yet known."""

    excess: float
    stalled: bool = False  # further steps cannot bring the excess down to 1


class Ending(NamedTuple):
    """The steps that count, and why they did not converge: stall, breakdown or max_it. Empty if they did."""

    recursion: Recursion
    reason: str


def iterate(
    lanczos: Lanczos,
    comm: Any,
    test: Callable[[Recursion], Verdict],
    max_it: int,
    monitor: Callable[[int, float], None] | None = None,
) -> Ending:
    """Advance `lanczos` until `test` is content. Collective; `test` and `monitor` run on rank zero only.

    On several ranks the test runs in a thread of its own while all ranks take two more steps, which are
    thrown away if it says stop. So nobody waits for it, and the steps that count do not depend on timing.
    """

    def advance_to(steps: int) -> None:
        while lanczos.steps < min(steps, max_it) and not lanczos.ended:
            lanczos.advance()

    def decide(recursion: Recursion, verdict: Verdict, broken: bool) -> tuple[int, int]:
        steps = len(recursion)
        if monitor is not None:
            monitor(steps, verdict.excess)
        if verdict.stalled:
            return _REASONS.index("stall"), steps
        if verdict.excess <= 1 or recursion.exhausted:
            return 0, steps
        if broken or steps >= max_it:
            return _REASONS.index("breakdown" if broken else "max_it"), steps
        return _GO_ON, steps + _interval(steps, verdict.excess)

    message = np.array([_GO_ON, 2 * _FEWEST_STEPS])  # what to do, and the step of the next test
    failure = None
    with event("UdarLanczos"), ThreadPoolExecutor(1, "udar-test") as background:
        while message[0] == _GO_ON:
            advance_to(message[1])
            recursion, broken = lanczos.recursion(), lanczos.broken
            if comm.size == 1:
                with event("UdarStopTest"):
                    message[:] = decide(recursion, test(recursion), broken)
                continue
            pending = background.submit(test, recursion) if comm.rank == 0 else None
            advance_to(len(recursion) + 1)
            with event("UdarStopTest"):
                try:
                    if pending is not None:
                        message[:] = decide(recursion, pending.result(), broken)
                except Exception as error:
                    message[0], failure = _FAILED, error
                delivery = comm.Ibcast(message)
            advance_to(len(recursion) + 2)
            delivery.Wait()
    if message[0] == _FAILED:
        with together(comm):
            if failure is not None:
                raise failure
    return Ending(recursion, _REASONS[message[0]])


def _interval(steps: int, excess: float) -> int:
    """Steps to the next test: those that the gap would need if it fell by e^16 each time the steps double."""
    share = math.log(excess) / 16 if math.isfinite(excess) else 0.2
    return max(_FEWEST_STEPS, steps // 64, int(steps * min(share, 0.5)))
