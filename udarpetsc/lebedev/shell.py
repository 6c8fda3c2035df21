"""The operator as a PETSc Mat: what PETSc calls when the Mat is used."""

import copy
import functools
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from udarpetsc.backend import PETSc
from udarpetsc.constants import Floats
from udarpetsc.krylov import kernels
from udarpetsc.krylov.blocks import FUSION, dense_block
from udarpetsc.krylov.events import log_flops
from udarpetsc.lebedev.stencil import Stencil

# No two nodes that the operator couples have the same (i + 2 j + 3 k) modulo this.
_COLOURS = 7


@dataclass(eq=False)
class Shell:
    """The context of a Python Mat that is `factor` x the `stencil` + `offset` x the identity.

    Products are in double precision, but for those that FusedBlocks asks for, which are in the stencil's.
    """

    stencil: Stencil
    factor: float = 1.0
    offset: float = 0.0
    mats: list[Any] = field(default_factory=list)  # the first, and all its duplicates

    def new_mat(self) -> Any:
        """A Mat with this context, on the stencil's DMDA. Collective."""
        layout = self.stencil.layout
        sizes = (layout.own.size * kernels.CHUNK, layout.whole.size * kernels.CHUNK)
        mat = PETSc.Mat().createPython((sizes, sizes), self, comm=layout.da.comm)
        mat.setUp()
        mat.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        mat.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        mat.setDM(layout.da)
        mat.assemble()
        self.mats.append(copy.copy(mat))  # a handle of our own
        return mat

    def retire(self) -> None:
        """Let go of the Mats. Collective.

        A solver that still holds one may be freed after Python has ended, so none may call Python any more.
        """
        while self.mats:
            mat = self.mats.pop()
            mat.setType("shell")  # with no operations: using it is a plain PETSc error
            mat.destroy()

    def createVecs(self, _: Any) -> tuple[Any, Any]:
        return self.stencil.layout.da.createGlobalVec(), self.stencil.layout.da.createGlobalVec()

    def mult(self, _: Any, x: Any, y: Any) -> None:
        shape = (1, -1, kernels.CHUNK)
        self._apply(x.getArray(readonly=True).reshape(shape), y.getArray().reshape(shape))

    multTranspose = multHermitian = mult

    def productSetFromOptions(self, _: Any, kind: str, a: Any, b: Any, c: Any) -> bool:
        return kind in ("AB", "AtB") and b.getType() in ("seqdense", "mpidense")

    def productSymbolic(self, _: Any, product: Any, kind: str, a: Any, b: Any, c: Any) -> None:
        if product.getType() is None:
            product.setSizes(b.getSizes())
            product.setType(b.getType())
        product.setUp()
        product.assemble()

    def productNumeric(self, _: Any, product: Any, kind: str, a: Any, b: Any, c: Any) -> None:
        if (fusion := product.getAttr(FUSION)) is not None:
            fusion()
        else:
            self._apply(dense_block(b, readonly=True), dense_block(product))

    def getDiagonal(self, _: Any, diagonal: Any) -> None:
        diagonal.getArray()[:] = self.factor * self._diagonal + self.offset

    def shift(self, _: Any, amount: float) -> None:
        self.offset += amount

    def scale(self, _: Any, amount: float) -> None:
        self.factor, self.offset = amount * self.factor, amount * self.offset

    def zeroEntries(self, _: Any) -> None:
        self.factor = self.offset = 0.0

    def duplicate(self, _: Any, copies_values: Any) -> Any:
        return (replace(self) if copies_values else replace(self, factor=0.0, offset=0.0)).new_mat()

    def copy(self, _: Any, other: Any, structure: Any) -> None:
        context = other.getPythonContext()
        if getattr(context, "stencil", None) is not self.stencil:
            raise ValueError("a Maxwell operator can be copied only into a duplicate of itself")
        context.factor, context.offset = self.factor, self.offset

    def view(self, _: Any, viewer: Any) -> None:
        if viewer.getType() == "ascii":
            nodes = " x ".join(map(str, self.stencil.layout.shape))
            viewer.printfASCII(
                f"Maxwell operator on a Lebedev grid of {nodes} nodes, matrix-free\n"
                f"  scaled by {self.factor:.6g} and shifted by {self.offset:.6g}\n"
            )

    @functools.cached_property
    def _in_double(self) -> Stencil:
        old = self.stencil
        if old.dtype == np.float64:
            return old
        factors = [part.astype(np.float64) for part in old.factors]
        return Stencil(old.layout, old.comm, old.team, factors, old.weights.astype(np.float64), old.lengths)

    @functools.cached_property
    def _diagonal(self) -> Floats:
        """By products with vectors that each pick one component on nodes that are not coupled. Collective."""
        layout = self.stencil.layout
        nodes, slots = layout.nodes()
        colours, diagonal = nodes @ [1, 2, 3] % _COLOURS, np.zeros(layout.own.size * kernels.CHUNK)
        for colour in range(_COLOURS):
            picked = (np.arange(3), layout.entries(slots[colours == colour]))
            source, target = np.zeros((2, 3, len(diagonal)))
            source[picked] = 1.0
            self._in_double.multiply(*(each.reshape(3, -1, kernels.CHUNK) for each in (source, target)))
            diagonal[picked[1]] = target[picked]
        return diagonal

    def _apply(self, source: np.ndarray, target: np.ndarray) -> None:
        self._in_double.multiply(source, target)
        if self.factor != 1:
            target *= self.factor
        if self.offset:
            target += self.offset * source
        log_flops(target.size * ((self.factor != 1) + 2 * bool(self.offset)))
