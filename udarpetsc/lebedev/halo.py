"""Moves the ghost values around a rank's box, and nothing else."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from udarpetsc.backend import MPI
from udarpetsc.krylov.events import event
from udarpetsc.krylov.kernels import aligned_zeros
from udarpetsc.lebedev.distribution import Box, Layout


class Halo:
    """Buffers for a field with values of `shape` on each chunk: one message to and from each neighbour.

    `ghosts` lists each neighbour's part as a box and an array (planes, chunks, *shape). The kernels read
    those arrays as they are, so nothing is unpacked.
    """

    def __init__(self, layout: Layout, comm: Any, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        self._comm = comm
        self._requests: list[Any] = []
        self._neighbours: list[int] = []
        self._outgoing: list[tuple[tuple[slice, slice], np.ndarray]] = []
        self.ghosts: list[tuple[Box, np.ndarray]] = []
        needed = layout.with_halo(layout.own)
        for rank, box in enumerate(layout.boxes):
            received = needed.overlap(box)
            in_line = box[:2] == layout.own[:2] or box[2:] == layout.own[2:]  # a curl reads no corners
            if rank == comm.rank or not received.size or not in_line:
                continue
            sent = layout.with_halo(box).overlap(layout.own)
            self._neighbours.append(rank)
            self._outgoing.append((sent.within(layout.own), aligned_zeros((*sent.shape, *shape), dtype)))
            self.ghosts.append((received, aligned_zeros((*received.shape, *shape), dtype)))

    def begin(self, field: np.ndarray) -> None:
        """Start the exchange of this rank's `field` (planes, chunks, *shape), which must stay as it is."""
        for rank, (_, values) in zip(self._neighbours, self.ghosts, strict=True):
            self._requests.append(self._comm.Irecv(values, rank))
        for rank, (place, values) in zip(self._neighbours, self._outgoing, strict=True):
            if not (part := field[place]).flags.c_contiguous:
                values[...], part = part, values
            self._requests.append(self._comm.Isend(part, rank))

    def progress(self) -> None:
        """Let MPI move the messages on: most libraries do so only inside a call."""
        MPI.Request.Testall(self._requests)

    def end(self) -> None:
        """Wait until `ghosts` are up to date."""
        with event("UdarHaloWait"):
            MPI.Request.Waitall(self._requests)
        self._requests.clear()
