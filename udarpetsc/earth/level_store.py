"""The coarse levels of a large grid file, made once and kept on disk."""

import contextlib
import fcntl
import hashlib
import math
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from udarpetsc.constants import Floats
from udarpetsc.earth.cell_source import Window, windows, within
from udarpetsc.earth.digest import Digest
from udarpetsc.earth.formation import Progress
from udarpetsc.earth.pyramid import Pyramid
from udarpetsc.earth.tiles import TILE, rock_states, tensor_states
from udarpetsc.errors import InputError

# Raise this whenever averaging or coarsening changes, so that older stores count as stale.
FORMAT = 2
# Level 1 would be as large as the model's own file, and is quick to make where it is needed.
FIRST_STORED = 2
MOST_CELLS_PER_READ = 1 << 24


class LevelStore:
    """One HDF5 file, which appears by renaming and so is either whole or absent.

    It lies in $UDARPETSC_CACHE if that is set; else beside the model, in the user's cache or in the
    temporary folder, whichever can be written first.
    """

    def __init__(self, path: Path, pyramid: Pyramid) -> None:
        # The pyramid is not kept: it refers to this store, and a cycle would hold the model's file open.
        self._path, self._level_count = path.resolve(), len(pyramid.levels)
        fields = pyramid.source.fields.values()
        layout = [field.identity[:3] for field in pyramid.source.stored], pyramid.rotation
        self._name = f"{path.name}.{_hash(str(self._path), layout)[:12]}.levels"
        contents = [getattr(field, "identity", None) or float(np.asarray(field).flat[0]) for field in fields]
        self._key = _hash(FORMAT, layout, contents, [edges.tolist() for edges in pyramid.levels[0].edges])
        self._file: h5py.File | None = None
        self._datasets: dict[int, h5py.Dataset] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_file": None, "_datasets": {}}

    def read(self, level: int, window: Window) -> Floats | None:
        """A window's conductivities (..., 6), or None if that level is not stored."""
        if level < FIRST_STORED or not self._find():
            return None
        return self._datasets[level][window]

    def digest(self) -> str | None:
        """The digest of the cells' values, if they have been read."""
        return str(self._file.attrs["digest"]) if self._find() and self._file else None

    def prepare(self, pyramid: Pyramid, progress: Progress | None) -> None:
        """Make the store unless it is there. Of several processes, one does so and the rest wait."""
        refusals = []
        for folder in self._folders():
            if self._find():
                return
            try:
                folder.mkdir(parents=True, exist_ok=True)
                with _exclusive(folder / f"{self._name}.lock") as locked:
                    if not self._find():
                        self._build(
                            pyramid,
                            folder,
                            "" if locked else f".{os.uname().nodename}.{os.getpid()}",
                            progress,
                        )
                return
            except OSError as error:
                refusals.append(f"{folder} ({os.strerror(error.errno) if error.errno else error})")
        raise InputError(
            f"{self._path}: cannot store its coarse levels in {' or '.join(refusals)}; "
            "set UDARPETSC_CACHE to a folder with room"
        )

    def _folders(self) -> list[Path]:
        if chosen := os.environ.get("UDARPETSC_CACHE"):
            return [Path(chosen)]
        cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
        return [
            self._path.parent,
            cache / "udarpetsc",
            Path(tempfile.gettempdir(), f"udarpetsc-{os.getuid()}"),
        ]

    def _find(self) -> bool:
        """Open a store that matches the model as it is now, if there is one."""
        for folder in self._folders() if self._file is None else ():
            with contextlib.suppress(OSError, KeyError):
                file = h5py.File(folder / self._name, "r", rdcc_nbytes=0)
                if file.attrs.get("key") == self._key:
                    self._datasets = {n: file[str(n)] for n in range(FIRST_STORED, self._level_count)}
                    self._file = file
                    break
                file.close()
        return self._file is not None

    def _build(self, pyramid: Pyramid, folder: Path, suffix: str, progress: Progress | None) -> None:
        partial = folder / f"{self._name}.partial{suffix}"
        try:
            # Through a Python file, a full disk is an OSError rather than a failure deep in HDF5's cache.
            with open(partial, "w+b", buffering=0) as stream:
                with h5py.File(stream, "w", rdcc_nbytes=0) as file:
                    file.attrs["digest"] = _write_levels(pyramid, file, progress)
                    file.attrs["key"] = self._key
                os.fsync(stream.fileno())
            os.replace(partial, folder / self._name)
        finally:
            with contextlib.suppress(OSError):
                partial.unlink()


def _write_levels(pyramid: Pyramid, file: h5py.File, progress: Progress | None) -> str:
    """Fill a store, and return the digest of the model's values."""
    digest = Digest()
    total, done = math.prod(pyramid.source.shape), 0
    for number, level in enumerate(pyramid.levels[FIRST_STORED:], FIRST_STORED):
        dataset = file.create_dataset(
            str(number), (*level.shape, 6), "f8", chunks=(*level.tile_shape, 6), compression="lzf"
        )
        if number > FIRST_STORED:
            for window in windows(level.shape, level.tile_shape):
                finer = tensor_states(file[str(number - 1)][pyramid.finer(number, window)])
                dataset[window] = pyramid.coarsened(number, window, finer)
            continue
        for window, fields in _stream(pyramid):
            if progress:
                progress(done, total)
            digest.add(pyramid.finer(number, window, number), fields)
            middle = pyramid.coarsened(
                1, pyramid.finer(number, window), rock_states(fields, pyramid.rotation)
            )
            dataset[window] = pyramid.coarsened(number, window, tensor_states(middle))
            done += fields[0].size
    if progress:
        progress(total, total)
    return digest.result()


def _stream(pyramid: Pyramid) -> Iterator[tuple[Window, list[Floats]]]:
    """Each tile of the first stored level, with the model's values in it.

    Reads are as long as the file's chunks where memory allows, so that few are decompressed twice.
    """
    level = pyramid.levels[FIRST_STORED]
    side = TILE << FIRST_STORED
    chunks = np.max([field.chunks for field in pyramid.source.stored], axis=0)
    tiles = np.minimum(np.maximum(-(-chunks // side), 2), level.tile_count)
    while np.prod(np.minimum(tiles * side, pyramid.source.shape)) > MOST_CELLS_PER_READ:
        tiles[np.argmax(tiles)] -= 1
    for group in windows(level.shape, tiles * TILE):
        read = pyramid.finer(FIRST_STORED, group, FIRST_STORED)
        fields = pyramid.source.read(read)
        for window in map(level.window, level.tiles_in(group)):
            part = within(pyramid.finer(FIRST_STORED, window, FIRST_STORED), read)
            yield window, [np.ascontiguousarray(field[part], dtype=np.float64) for field in fields]


def _hash(*items: Any) -> str:
    return hashlib.sha256(repr(items).encode()).hexdigest()


@contextlib.contextmanager
def _exclusive(path: Path) -> Iterator[bool]:
    """Hold a lock that ends with the process. False where the file system has no locks."""
    while True:
        with open(path, "a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX)
                locked = True
            except OSError:
                locked = False
            # The last holder removed the file, and a lock on a removed file keeps nobody out.
            if locked and not _is_named(lock.fileno(), path):
                continue
            try:
                yield locked
            finally:
                path.unlink(missing_ok=True)
            return


def _is_named(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False
