"""A point's result in parts. A long spacing has a smoother log than a short one, and needs fewer solves."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from udarpetsc.constants import Ints
from udarpetsc.solve.dense.guides import Guide
from udarpetsc.solve.dense.interpolation import interpolated
from udarpetsc.solve.dense.track import Track
from udarpetsc.solve.engine import Problem
from udarpetsc.solve.results import PointResult


class Part(NamedTuple):
    """The `result` of some of the tool's `channels`, which are in order."""

    channels: Ints
    result: PointResult


def receivers(track: Track) -> list[Ints]:
    """The channels of each pair of coils."""
    pairs, which = np.unique(track.ends, axis=1, return_inverse=True)
    return [np.flatnonzero(which.ravel() == pair) for pair in range(pairs.shape[1])]


def between(
    problem: Problem, track: Track, guides: Sequence[Guide], solved: dict[int, list[Part]], channels: Ints
) -> dict[int, Part]:
    """A receiver's `channels`, interpolated at the points where they are not `solved`."""
    own = {}
    for point, parts in solved.items():
        for among, result in parts:
            if np.isin(channels, among).all():
                rows = np.searchsorted(among, channels)
                own[point] = replace(result, **{name: values[rows] for name, values in result.arrays.items()})
    results = interpolated(
        replace(track, ends=track.ends[:, channels]),
        [Guide._make(values[:, channels] for values in guide) for guide in guides],
        own,
        problem.tool.spacings[channels],
        problem.settings,
    )
    return {point: Part(channels, result) for point, result in results.items()}


def joined(parts: Sequence[Part]) -> PointResult:
    """The whole result, from parts that together have every channel."""
    results = [part.result for part in parts]
    _, rows = np.unique(np.concatenate([part.channels for part in parts]), return_index=True)
    return replace(
        results[0],
        **{name: np.concatenate([each.arrays[name] for each in results])[rows] for name in results[0].arrays},
        seconds=sum(each.seconds for each in results),
        reason=", ".join(sorted({each.reason for each in results} - {""})),
        extras={
            path: (np.concatenate([each.extras[path][0] for each in results]), units)
            for path, (_, units) in results[0].extras.items()
        },
    )
