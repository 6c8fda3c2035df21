"""Where the operator's spectrum begins, above the null space of the gradients."""

import numpy as np

from udarpetsc.collective import together
from udarpetsc.constants import MU0
from udarpetsc.earth.formation import Formation
from udarpetsc.lebedev.operator import MaxwellOperator


def spectral_floor(operator: MaxwellOperator, formation: Formation) -> float:
    """A lower bound, in rad/s, on the eigenvalues that are not zero. Collective.

    A current with any curl varies over at most the grid's longest side, so it decays no more slowly than it
    would on that length in the most conductive rock (Poincare's inequality).
    """
    highest = 0.0
    with together(operator.comm):
        for lattice in operator.lattices():
            tensors = np.abs(formation.average(lattice.mesh))
            row_sums = tensors[..., :3] + tensors[..., [3, 3, 4]] + tensors[..., [4, 5, 5]]
            highest = max(highest, float(row_sums.max()))
    longest = max(float(np.ptp(nodes)) for nodes in operator.grid.nodes)
    return 1 / (MU0 * operator.comm.allreduce(highest, op=max) * longest**2)
