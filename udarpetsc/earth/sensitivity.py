"""Sums of sensitivities."""

from collections.abc import Sequence

import numpy as np

from udarpetsc.earth.formation import Sensitivity


def merged(parts: Sequence[Sensitivity], shared: Sequence[str] = ()) -> Sensitivity:
    """The sum of one or more sensitivities, whose cells may differ. `shared` are the shared parameters."""
    cells = np.unique(np.concatenate([part.cells for part in parts]))
    values = {}
    for name, first in parts[0].values.items():
        total = values[name] = np.zeros((1 if name in shared else len(cells), first.shape[1]), first.dtype)
        for part in parts:
            total[slice(None) if name in shared else np.searchsorted(cells, part.cells)] += part.values[name]
    return Sensitivity(cells, values)
