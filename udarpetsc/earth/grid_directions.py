"""The directions and planes of a grid model's structure near a point, in the model's own frame."""

import math

import numpy as np

from udarpetsc.constants import Floats
from udarpetsc.earth.cell_source import Window, extent
from udarpetsc.earth.pyramid import Pyramid
from udarpetsc.earth.tensors import unpacked

AXES = np.eye(3)
MOST_CELLS = 100_000
REACH = 1.5  # radii, where the weight ends
# A tilt from a model axis below the first angle is dropped, and above the second is kept whole.
SNAP = np.radians([1.5, 2.5])
# Shares of the squared gradient: the least that counts as bedding, and as a fault.
LEAST_BEDDING, LEAST_FAULT = 0.1, 0.02
# Planes are sought this many cells to each side of the axis, and this many along it.
PLANE_CELLS = (24, 512)


def window_around(edges: list[Floats], centre: Floats, reach: float, most: Floats | None = None) -> Window:
    """The cells within `reach` of `centre`, and no farther than `most` (3) cells from it."""
    parts = []
    for a, (e, x) in enumerate(zip(edges, centre, strict=True)):
        low, middle, high = np.searchsorted(e[1:-1], [x - reach, x, x + reach], side="right")
        if most is not None:
            low, high = max(low, middle - most[a]), min(high, middle + most[a])
        parts.append(slice(int(low), int(high) + 1))
    return tuple(parts)


def changing_edges(pyramid: Pyramid, centre: Floats, axis: int, reach: float) -> Floats:
    """The edges along `axis` across which the rock changes, somewhere near `centre`."""
    model = pyramid.levels[0]
    most = None if pyramid.is_small else np.where(np.arange(3) == axis, PLANE_CELLS[1], PLANE_CELLS[0])
    window = window_around(model.edges, centre, reach, most)
    rh, rv, dip, azimuth = (np.moveaxis(field, axis, 0) for field in pyramid.source.read(window))
    turns = (dip[1:] != dip[:-1]) | ((azimuth[1:] != azimuth[:-1]) & (dip[1:] != 0))
    changes = (rh[1:] != rh[:-1]) | (rv[1:] != rv[:-1]) | (turns & (rh[1:] != rv[1:]))
    return model.edges_of(window)[axis][1:-1][changes.any(axis=(1, 2))]


def dominant_directions(pyramid: Pyramid, centre: Floats, radius: float) -> Floats:
    """Up to two orthogonal unit normals: the bedding's, then a fault's."""
    for number, level in enumerate(pyramid.levels):  # noqa: B007
        window = window_around(level.edges, centre, REACH * radius)
        if math.prod(extent(window)) <= MOST_CELLS:
            break
    logs = pyramid.states(number, window)[..., 6:]
    gradients = Gradients(logs, level.edges_of(window), centre, radius)
    total = np.trace(gradients.summed())
    if total < 1e-14:
        return _anisotropy_axis(np.tensordot(gradients.weights, logs, axes=3) / gradients.weights.sum())

    steep = gradients.steepness()
    beds, walls = gradients.summed(1 - steep), gradients.summed(steep)
    first = gradients.normal(beds + walls)
    if np.trace(beds) >= LEAST_BEDDING * total and gradients.is_gentle(beds):
        first = gradients.normal(beds)
    else:
        walls = np.zeros((3, 3))
    if first[2] == 0:
        return np.array([AXES[2], first])
    if first[2] == 1:
        lateral = np.diag(gradients.summed())[:2]
        return np.array([first, AXES[np.argmax(lateral)]]) if lateral.max() > 0 else first[None]
    if np.trace(walls) < LEAST_FAULT * total:
        return first[None]
    second = gradients.normal(walls * np.outer(1 - AXES[2], 1 - AXES[2]))
    second = second - (second @ first) * first
    length = np.linalg.norm(second)
    return np.array([first, second / length]) if length > 0.1 else first[None]


class Gradients:
    """Outer products of the gradients of log sigma in a block of cells, weighted towards a centre."""

    def __init__(self, logs: Floats, edges: tuple[Floats, ...], centre: Floats, radius: float) -> None:
        varying = [logs[..., e] for e in range(6) if np.any(logs[..., e] != logs[0, 0, 0, e])]
        fields = np.array(varying or [logs[..., 0]])
        fields = (fields - fields[:, :1, :1, :1]).astype(np.float32)
        shares = [_shares(e, x, REACH * radius) for e, x in zip(edges, centre, strict=True)]
        self.weights = math.prod(np.ix_(*shares))
        widths = [np.diff(e) for e in edges]
        self._widths = np.array([share @ width for share, width in zip(shares, widths, strict=True)])
        # Cells as wide as the window are the structure itself, not steps of a slope.
        self._resolved = np.clip(3 - 6 * self._widths / radius, 0, 1)
        self._per_width = np.ix_(*(1 / width for width in widths))
        # Plain central differences: smoothing across them would bias a staircase's slope.
        sums, self._jumps = [], []
        for axis in range(3):
            pad = [(1, 1) if a == axis + 1 else (0, 0) for a in range(4)]
            jumps = np.pad(np.diff(fields, axis=axis + 1), pad)
            before, after = (jumps[(slice(None),) * (axis + 1) + (s,)] for s in (slice(-1), slice(1, None)))
            sums.append(before + after)
            self._jumps.append((before**2 + after**2).sum(axis=0))
        self._products = {(a, b): (sums[a] * sums[b]).sum(axis=0) for a in range(3) for b in range(a + 1)}
        for a in range(3):
            # Beds one cell thick cancel in central differences.
            self._products[a, a] += 0.002 * self._jumps[a]

    def summed(self, mask: Floats | float = 1.0) -> Floats:
        """The weighted sum (3, 3) over the cells in `mask`."""
        total, weights = np.empty((3, 3)), self.weights * mask
        for (a, b), values in self._products.items():
            total[a, b] = total[b, a] = np.vdot(weights * (self._per_width[a] * self._per_width[b]), values)
        return total

    def steepness(self) -> Floats:
        """For each cell, from 0 to 1: whether it is by a wall taller than a gentle staircase's steps."""
        lateral, vertical = np.maximum(self._jumps[0], self._jumps[1]), self._jumps[2]
        walls = _spread(np.maximum(lateral - 2.01 * _spread(vertical, 1, [2]), 0), 2, [2])
        walls = _spread(walls, 1, [0, 1])
        return np.minimum(20 * walls / (_spread(lateral + vertical, 1, [0, 1, 2]) + 1e-30), 1)

    def is_gentle(self, summed: Floats) -> bool:
        """Whether the cells in a sum differ most along the vertical."""
        return bool(np.argmax(np.diag(summed) * self._widths**2) == 2)

    def normal(self, summed: Floats) -> Floats:
        """The unit normal behind a sum, snapped to the model's axes.

        It is the column of the axis along which cells differ most. The eigenvector would be biased, as a
        staircase's risers are too few and too steep.
        """
        normal = summed[np.argmax(np.diag(summed) * self._widths**2)].copy()
        main = np.argmax(np.abs(normal) * np.maximum(self._resolved, 1e-6))
        normal /= normal[main]
        others = np.arange(3) != main
        normal[others] *= self._resolved[others]
        tilts = np.arctan(np.abs(normal[others]))
        normal[others] *= np.interp(np.arctan(np.linalg.norm(normal[others])), SNAP, [0, 1])
        normal[others] *= np.interp(tilts, SNAP / 10, [0, 1])
        return normal / np.linalg.norm(normal) * (-1 if normal[2] < 0 else 1) + 0.0


def _shares(edges: Floats, centre: float, reach: float) -> Floats:
    """The share of a raised cosine that falls in each cell; the end cells take what lies beyond them."""
    u = np.clip((edges - centre) / reach, -1, 1)
    u[0], u[-1] = -1, 1
    return np.diff(u + np.sin(np.pi * u) / np.pi) / 2


def _spread(values: Floats, cells: int, axes: list[int]) -> Floats:
    """The largest value within so many cells along each of `axes`."""
    values = values.copy()
    for axis in axes * cells:
        view = np.moveaxis(values, axis, 0)
        pairs = np.maximum(view[1:], view[:-1])
        view[1:] = pairs
        np.maximum(view[:-1], pairs, out=view[:-1])
    return values


def _anisotropy_axis(log: Floats) -> Floats:
    """The axis (1, 3) of uniform rock with this logarithm, or nothing (0, 3) if it is isotropic."""
    values, vectors = np.linalg.eigh(unpacked(log / [1, 1, 1, *[math.sqrt(2)] * 3]))
    if values[2] - values[0] < 1e-9:
        return np.empty((0, 3))
    axis = vectors[:, 0 if values[1] - values[0] > values[2] - values[1] else 2]
    axis = np.where(np.abs(axis) < 1e-12, 0.0, axis * (-1 if axis[2] < 0 else 1))
    return axis[None] / np.linalg.norm(axis)
