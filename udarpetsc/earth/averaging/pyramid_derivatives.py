"""The derivative of a pyramid's averages, through every level down to the model's cells."""

import math
import mmap
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from udarpetsc.constants import Floats
from udarpetsc.earth import checks
from udarpetsc.earth.averaging.cell_source import Window, extent, overlap, within
from udarpetsc.earth.averaging.compiled import STATE, Boxes, call
from udarpetsc.earth.averaging.pyramid import Pyramid
from udarpetsc.earth.averaging.slopes import tensor_slopes
from udarpetsc.earth.formation import Mesh, Sensitivity


class Tangent:
    """Forward mode, for one perturbation: arrays of the model's shape, by parameter."""

    def __init__(self, pyramid: Pyramid, perturbation: Mapping[str, Floats]) -> None:
        self.pyramid, self.perturbation = pyramid, perturbation
        self._coarse_tiles: dict[tuple[int, int], Floats] = {}

    def of_average(self, mesh: Mesh) -> Floats:
        """The change of `pyramid.average(mesh)`."""
        pyramid, boxes, change = self.pyramid, Boxes(mesh), np.zeros((*mesh.shape, 6))
        if not self.perturbation:
            return change
        for level, chosen, tiles in pyramid.batches(boxes, pyramid.choose_levels(boxes)[0], copies=2):
            view = pyramid.levels[level].view(
                states={tile: pyramid.tile(level, tile) for tile in tiles},
                slopes={tile: pyramid.levels[level].padded(self._of_tile(level, tile)) for tile in tiles},
            )
            call("udar_differentiate_cells", boxes, view, chosen, level, 1, None, 0, change)
        return change

    def _of_states(self, level: int, window: Window) -> Floats:
        pyramid = self.pyramid
        if level:
            return pyramid.levels[level].gathered(window, lambda tile: self._of_tile(level, tile), STATE)
        moved = {name: values[window] for name, values in self.perturbation.items() if values[window].any()}
        if not moved:
            return np.zeros((*extent(window), STATE))
        changes = np.stack(list(moved.values()), axis=-1)
        return np.einsum("...p,...ps->...s", changes, pyramid.slopes(0, window, list(moved)))

    def _of_tile(self, level: int, tile: int) -> Floats:
        pyramid = self.pyramid
        window = pyramid.levels[level].window(tile)
        if level == 0:
            slopes = pyramid.tile_slopes(0, tile, list(self.perturbation))[within(window, window)]
            changes = np.stack([values[window] for values in self.perturbation.values()], axis=-1)
            return np.einsum("...p,...ps->...s", changes, slopes)
        if (level, tile) in self._coarse_tiles:
            return self._coarse_tiles[level, tile]
        finer = pyramid.finer(level, window)
        below, change = self._of_states(level - 1, finer), np.zeros((*extent(window), STATE))
        if below.any():
            block = pyramid.levels[level - 1].block(finer)
            view = block.view(
                states={0: pyramid.states(level - 1, finer)}, slopes={0: np.ascontiguousarray(below)}
            )
            tensors = np.zeros((*extent(window), 1, 6))
            call(
                "udar_differentiate_cells",
                pyramid.levels[level].boxes(window),
                view,
                None,
                0,
                1,
                None,
                0,
                tensors,
            )
            change = tensor_slopes(pyramid.states(level, window)[..., :6], tensors)[..., 0, :]
        # Level 1 is an eighth of the model: too much to keep.
        if level > 1:
            self._coarse_tiles[level, tile] = change
        return change


class Adjoint:
    """Reverse mode. A coarse cell's parameters are the six entries of its conductivity.

    `local` takes a mesh into the model's frame, perhaps with one box standing for a row of equal ones.
    """

    def __init__(
        self,
        pyramid: Pyramid,
        local: Callable[[Mesh], Mesh],
        parameters: Sequence[str],
        columns: int,
        floor: Floats | None,
    ) -> None:
        self.pyramid, self.parameters, self.columns = pyramid, parameters, columns
        self._local = local
        self.floor = None if pyramid.is_small else floor
        self._sums: list[dict[int, Floats]] = [{} for _ in pyramid.levels]

    def add(self, mesh: Mesh, weights: Floats) -> None:
        """Add the derivatives of the sums that `weights` (*mesh.shape, 6, columns) take of the averages."""
        local = self._local(mesh)
        weights = checks.box_weights(weights, mesh, local.shape)
        if weights.shape[-1] != self.columns:
            raise ValueError(f"weights must have {self.columns} columns, not {weights.shape[-1]}")
        pyramid, boxes = self.pyramid, Boxes(local)
        chosen, sizes = pyramid.choose_levels(boxes)
        if self.floor is not None:
            chosen[self._negligible(weights, pyramid.average(local), sizes)] = -1
        for level, group, tiles in pyramid.batches(boxes, chosen, copies=7):
            view = pyramid.levels[level].view(
                states={tile: pyramid.tile(level, tile) for tile in tiles},
                slopes={tile: pyramid.tile_slopes(level, tile, self.parameters) for tile in tiles},
                sums={tile: self._tile_sums(level, tile) for tile in tiles},
            )
            call(
                "udar_differentiate_cells",
                boxes,
                view,
                group,
                level,
                self._count(level),
                weights,
                self.columns,
                None,
            )

    def finish(self) -> Sensitivity:
        """Pass all sums down to the model's cells, and hand over those that are not zero."""
        for level in range(len(self._sums) - 1, 0, -1):
            while self._sums[level]:
                self._pass_down(level, *self._sums[level].popitem())
        model, tiles = self.pyramid.levels[0], self._sums[0]
        touched, numbers = {}, {}
        for tile, sums in tiles.items():
            touched[tile] = np.nonzero(sums.any(axis=(3, 4)))
            index = tuple(i + part.start for i, part in zip(touched[tile], model.window(tile), strict=True))
            numbers[tile] = np.ravel_multi_index(index, model.shape)
        cells = np.sort(np.concatenate([np.empty(0, np.int64), *numbers.values()]), kind="stable")
        values = {name: np.empty((len(cells), self.columns)) for name in self.parameters}
        while tiles:
            tile, sums = tiles.popitem()
            places = np.searchsorted(cells, numbers[tile])
            for p, name in enumerate(self.parameters):
                values[name][places] = sums[(*touched[tile], p)]
        return Sensitivity(cells, values)

    def _count(self, level: int) -> int:
        return 6 if level else len(self.parameters)

    def _tile_sums(self, level: int, tile: int) -> Floats:
        if tile not in self._sums[level]:
            shape = (*self.pyramid.levels[level].tile_shape, self._count(level), self.columns)
            self._sums[level][tile] = _zeros(shape, filled=self.pyramid.is_small)
        return self._sums[level][tile]

    def _negligible(self, weights: Floats, tensors: Floats, sizes: Floats) -> Floats:
        """Whether each box, of `sizes` cells, adds less than the floor to each of its cells."""
        scales = np.sqrt(tensors[..., [0, 1, 2, 0, 0, 1]] * tensors[..., [0, 1, 2, 1, 2, 2]])
        effects = sum(np.abs(weights[..., e, :]) * scales[..., e, None] for e in range(6))
        return np.all(effects <= np.multiply.outer(sizes, np.asarray(self.floor)), axis=-1)

    def _pass_down(self, level: int, tile: int, sums: Floats) -> None:
        pyramid, below = self.pyramid, self.pyramid.levels[level - 1]
        window = pyramid.levels[level].window(tile)
        weights = np.ascontiguousarray(sums[within(window, window)])
        active = weights.any(axis=(3, 4))
        if self.floor is not None:
            active &= ~self._negligible(weights, pyramid.states(level, window), pyramid.sizes(level, window))
        if not active.any():
            return
        finer, count = pyramid.finer(level, window), self._count(level - 1)
        passed = np.zeros((*extent(finer), count, self.columns))
        view = below.block(finer).view(
            states={0: pyramid.states(level - 1, finer)},
            slopes={0: pyramid.slopes(level - 1, finer, self.parameters)},
            sums={0: passed},
        )
        boxes = pyramid.levels[level].boxes(window)
        call(
            "udar_differentiate_cells",
            boxes,
            view,
            active.view(np.int8),
            1,
            count,
            weights,
            self.columns,
            None,
        )
        for child in below.tiles_in(finer):
            both = overlap(finer, below.window(child))
            share = passed[within(both, finer)]
            if (touched := share.any(axis=(3, 4))).any():
                self._tile_sums(level - 1, child)[within(both, below.window(child))][touched] += share[
                    touched
                ]


def _zeros(shape: tuple[int, ...], filled: bool) -> Floats:
    """Zeros that take memory only where written, unless they are few or will be `filled` anyway.

    NumPy's come in huge pages, where one cell costs 2 MB. Small pages cost two faults each.
    """
    if filled or 8 * math.prod(shape) < 1 << 20:
        return np.full(shape, 0.0)
    return np.frombuffer(mmap.mmap(-1, 8 * math.prod(shape), flags=mmap.MAP_PRIVATE)).reshape(shape)
