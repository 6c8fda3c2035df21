"""One axis of a family of grids: the same stretching at every level of refinement."""

from dataclasses import dataclass

import numpy as np

from udarpetsc.constants import Floats

# A stretch between pins that is shorter than this many steps is not rounded up to a whole step: cutting a
# thin bed as finely as a thick one would multiply the number of Lanczos steps.
THIN_STRETCH = 0.15
FEWEST_OUTER_STEPS = 3


@dataclass(frozen=True, eq=False)
class Axis:
    """Stretches between pinned nodes, each with its own number of steps at level 1.

    `counts` measures `positions` (metres) in wanted steps. `pinned` holds the counts at which every level has
    a node, both ends included, and `steps` the steps between them at level 1.
    """

    counts: Floats
    positions: Floats
    pinned: Floats
    steps: Floats

    def nodes(self, level: float) -> Floats:
        """Node coordinates (metres) when each step of level 1 is cut into `level` steps."""
        ends = np.concatenate([[0], np.cumsum(self._steps_at(level))])
        return np.interp(np.interp(np.arange(ends[-1] + 1), ends, self.pinned), self.counts, self.positions)

    def size(self, level: float) -> int:
        """How many nodes `level` has, without making them."""
        return int(self._steps_at(level).sum()) + 1

    def _steps_at(self, level: float) -> Floats:
        steps = np.maximum(np.ceil(self.steps * level - 1e-3), 1)
        steps[[0, -1]] = np.maximum(steps[[0, -1]], FEWEST_OUTER_STEPS if len(steps) > 1 else 8)
        return steps


def limit_growth(positions: Floats, steps: Floats, growth: float) -> Floats:
    """The largest steps below `steps` that grow by at most `growth` per metre: a geometric progression."""
    ramp = growth * positions
    upwards = np.minimum.accumulate(steps - ramp) + ramp
    downwards = np.minimum.accumulate((steps + ramp)[::-1])[::-1] - ramp
    return np.minimum(upwards, downwards)


def fit_axis(
    positions: Floats, steps: Floats, pins: list[tuple[float, float]], shortest: Floats | None
) -> Axis:
    """An axis with about the wanted `steps` at `positions`, both in metres.

    A pin is a position and the room it needs, in steps; it gets a node if no earlier pin is closer than that.
    A rock boundary that sits on a node at every level adds an error that falls smoothly with the step, and so
    can be extrapolated away. For that, each stretch between pins is rounded to whole steps, unless it is
    thinner than the `shortest` step allowed there, or `shortest` is None.
    """
    density = 1 / steps
    counts = np.concatenate([[0], np.cumsum(np.diff(positions) * (density[1:] + density[:-1]) / 2)])
    kept: list[float] = []
    for position, room in pins:
        count = float(np.interp(position, positions, counts))
        if 1 < count < counts[-1] - 1 and all(abs(count - other) >= room for other in kept):
            kept.append(count)
    pinned = np.sort([0, *kept, counts[-1]])
    stretches = np.diff(pinned)
    if shortest is not None:
        middles = (pinned[1:] + pinned[:-1]) / 2
        thin = stretches < np.clip(np.interp(middles, counts, shortest / steps), THIN_STRETCH, 0.6)
        stretches = np.where(thin, stretches, np.maximum(np.ceil(stretches - 0.4), 1))
    return Axis(counts, positions, pinned, stretches)
