"""The coefficients of a block Lanczos run: the reduced model, and all that is needed to repeat the run."""

from dataclasses import dataclass, field

from udarpetsc.constants import Floats

BETA, INVERSE, COUPLING, ALPHA, PROJECTION = range(5)  # as in small.c


@dataclass(frozen=True, eq=False)
class Recursion:
    """B = Q[0] beta[0], and A Q[i] = Q[i-1] beta[i]' + Q[i] alpha[i] + Q[i+1] beta[i+1].

    A direction that was dropped for loss of rank is a zero column of Q[i], with a zero row in beta[i] and a
    one on the diagonal of alpha[i].
    """

    matrices: Floats  # (steps, 5, p, p), by the names above
    # Where one Cholesky QR was not enough: each (a, b) turned block i into (block i) a + (block i-1) b.
    repairs: dict[int, list[tuple[Floats, Floats]]] = field(default_factory=dict)
    exhausted: bool = False  # the blocks span an invariant subspace, so Gauss's rule is exact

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

    def first(self, steps: int) -> "Recursion":
        """The same run, stopped earlier."""
        return Recursion(self.matrices[:steps], self.repairs, self.exhausted and steps >= len(self))
