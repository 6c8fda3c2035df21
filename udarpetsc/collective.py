"""Turns an exception on some ranks into the same exception on all of them, so that none is left waiting."""

import contextlib
import pickle
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def together(comm: Any) -> Iterator[None]:
    """Run a block of rank-local work; if it raises on any rank of the mpi4py `comm`, raise on all.

    Leaving the block is collective, so the block itself must not communicate. Every rank raises the
    exception of the lowest rank that failed, and therefore takes the same way out.
    """
    if comm.size == 1:
        yield
        return
    failure: BaseException | None = None
    try:
        yield
    except BaseException as error:
        failure = error
    first = comm.allreduce(comm.size if failure is None else comm.rank, op=min)
    if first == comm.size:
        return
    shared = comm.bcast(_portable(failure) if comm.rank == first else None, root=first)
    if comm.rank == first and failure is not None and type(shared) is type(failure):
        raise failure
    raise shared from failure


def _portable(error: BaseException | None) -> BaseException | None:
    """The error itself if other ranks can rebuild it, or else its type and text."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return error
