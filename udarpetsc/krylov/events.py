"""Events for PETSc's -log_view."""

import functools
from typing import Any

from udarpetsc.backend import PETSc

# Registered together and in one order, since -log_view pairs the ranks' events by number.
_NAMES = (
    "UdarSetUp",
    "UdarLanczos",
    "UdarStencil",
    "UdarHaloWait",
    "UdarReduce",
    "UdarStopTest",
)


@functools.cache
def _events() -> dict[str, Any]:
    return {name: PETSc.Log.Event(name) for name in _NAMES}


def event(name: str) -> Any:
    """A reusable context manager that times its block."""
    return _events()[name]


def log_flops(count: float) -> None:
    """Credit floating-point operations to the events that are running."""
    PETSc.Log.logFlops(count)
