"""The coefficients of a block Lanczos run: the reduced model, and all that is needed to repeat the run."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from udarpetsc.constants import Floats

# As in small.c. The last three are of a step's first block, and those of its second follow them.
BETA, ALPHA, FACTOR, INVERSE, COUPLING = range(5)
PER_HALF = 3
PER_STEP = FACTOR + 2 * PER_HALF


@dataclass(frozen=True, eq=False)
class Recursion:
    """B = Q[0] beta[0], and A Q[i] = Q[i-1] beta[i]' + Q[i] alpha[i] + Q[i+1] beta[i+1].

    A direction that was dropped for loss of rank is a zero column of Q[i], with a zero row in beta[i] and a
    one on the diagonal of alpha[i]. A step makes two blocks: see lanczos.py.
    """

    matrices: (
        Floats  # (steps, PER_STEP, p, p), by the names above; only the first two if it is not for replay
    )
    # Where one Cholesky QR was not enough: the matrices by which block j was multiplied.
    repairs: dict[int, list[Floats]] = field(default_factory=dict)
    exhausted: bool = False  # the blocks span an invariant subspace, so Gauss's rule is exact
    scaled: Sequence[bool] = ()  # by block: whether the sweep from it was multiplied by its INVERSE

    @classmethod
    def of(cls, alpha: Floats, beta: Floats, exhausted: bool) -> "Recursion":
        """The reduced model alone."""
        return cls(np.stack([beta, alpha], axis=1), exhausted=exhausted)

    def __len__(self) -> int:
        return len(self.matrices)

    @property
    def alpha(self) -> Floats:
        """The diagonal blocks (steps, p, p) of the block tridiagonal T."""
        return self.matrices[:, ALPHA]

    @property
    def beta(self) -> Floats:
        """(steps, p, p): the factor of B, then the blocks below T's diagonal."""
        return self.matrices[:, BETA]

    @property
    def factors(self) -> Floats:
        """(steps, 2, p, p): R[2i] and R[2i + 1], of which T is made."""
        return self.matrices[:, FACTOR::PER_HALF]

    def first(self, steps: int) -> "Recursion":
        """The same run, stopped earlier."""
        return replace(self, matrices=self.matrices[:steps], exhausted=self.exhausted and steps >= len(self))
