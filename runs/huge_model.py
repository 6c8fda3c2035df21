"""Time and memory per logging point on a model of 1e9 cells, against a crop of 1e7 at the same resolution.

    python runs/huge_model.py [--folder DIR] [--points 12] [--only generate|prepare|log]

The models and their coarse levels (a few GB) go to a temporary folder, or stay in DIR for the next run.
Each stage runs in a process of its own, so that its peak memory is its own.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import h5py
import numpy as np
from tqdm import tqdm

import udarpetsc as ud

CELL = np.array([1.0, 1.0, 0.5])  # m
SHAPES = {"whole": (2000, 1000, 500), "crop": (200, 200, 250)}
CENTRE = np.array([0.0, 0.0, 2000.0])
CHUNK = 32


def bed_column(depths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rh and Rv by depth below the reservoir's top: shale beds about a metre thick around a 14 m sand."""
    random = np.random.default_rng(5)
    tops = np.cumsum(random.uniform(0.5, 2.0, 800)) - 500
    scatter = np.exp(0.4 * random.standard_normal(801))[np.searchsorted(tops, depths)]
    sand = (depths >= 0) & (depths < 14)
    rh = np.where(sand, 40.0, 2.5) * scatter
    return rh.astype(np.float32), (rh * np.where(sand, 1.2, 3.0)).astype(np.float32)


def reservoir_top(north: np.ndarray, east: np.ndarray) -> np.ndarray:
    """TVD of folded beds, cut by a fault every 300 m."""
    throws = 6.0 * (np.floor((north + 0.3 * east - 10) / 300) % 2)
    return CENTRE[2] - 9 + 12 * np.sin(north / 170) + 8 * np.sin(east / 110) + throws


def generate(path: Path, shape: tuple[int, int, int]) -> None:
    """Write the part of one endless model that lies around CENTRE."""
    edges = [c + (np.arange(n + 1) - n / 2) * step for c, n, step in zip(CENTRE, shape, CELL, strict=True)]
    north, east, tvd = ((e[1:] + e[:-1]) / 2 for e in edges)
    shifts = np.round((reservoir_top(north[:, None], east) - CENTRE[2]) / CELL[2]).astype(int)
    depths = tvd[0] - CENTRE[2] + CELL[2] * np.arange(-shifts.max(), shape[2] - shifts.min())
    partial = path.with_suffix(".partial")
    with h5py.File(partial, "w") as file:
        file["north_edges"], file["east_edges"], file["tvd_edges"] = edges
        for name, column in zip(("rh", "rv"), bed_column(depths), strict=True):
            columns = np.lib.stride_tricks.sliding_window_view(column, shape[2])
            dataset = file.create_dataset(
                name, shape, "f4", chunks=(CHUNK,) * 3, compression="gzip", compression_opts=1
            )
            for row in tqdm(range(0, shape[0], CHUNK), desc=f"writing {name}", disable=None, leave=False):
                dataset[row : row + CHUNK] = columns[shifts.max() - shifts[row : row + CHUNK]]
    partial.rename(path)


def prepare(path: Path) -> None:
    """Make the coarse levels, or find them."""
    model = ud.GridModel.open(path)
    with tqdm(desc="preparing", unit="cell", unit_scale=True, disable=None, leave=False) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        model.prepare(show)
    model.fingerprint()


def log(path: Path, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Couplings and seconds at points 4 m apart, along a well that crosses a fault."""
    tool = ud.Tool([ud.Receiver(13.1, [24e3, 48e3, 96e3]), ud.Receiver(25.3, [6e3, 12e3, 24e3])])
    along = 4.0 * (np.arange(count) - count / 2) + 12
    well = ud.Well([[x, 0.0, CENTRE[2] + 1 + 0.035 * x, 88.0, 0.0] for x in along])
    result = ud.simulate(tool, well, ud.GridModel.open(path))
    return result.couplings, result["/solver/seconds"]


def _timed(stage, *arguments):
    start = time.process_time()
    value = stage(*arguments)
    return value, time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measured(stage, *arguments):
    """A stage's value, CPU seconds and peak GB, from a new process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, stage, *arguments).result()


def compare(folder: Path, points: int, only: str | None) -> None:
    """Run the stages on both models and print what they cost."""
    logs = {}
    for name, shape in SHAPES.items():
        path = folder / f"{name}.h5"
        print(f"{name}: {' x '.join(map(str, shape))} = {np.prod(shape):.0e} cells", flush=True)
        if not path.exists():
            print(f"  generated in {measured(generate, path, shape)[1]:.0f} s", flush=True)
        for label in ("preparation", "preparation again") if only in (None, "prepare") else ():
            _, seconds, peak = measured(prepare, path)
            print(f"  {label}: {seconds:.2f} CPU s, peak {peak:.2f} GB", flush=True)
        levels = sum(file.stat().st_size for file in folder.glob(f"{path.name}.*.levels"))
        print(f"  on disk: {path.stat().st_size / 1e6:.0f} MB, and {levels / 1e6:.0f} MB of levels")
        if only in (None, "log"):
            (couplings, each), seconds, peak = measured(log, path, points)
            logs[name] = couplings, seconds / points
            print(
                f"  {points} points: {seconds / points:.2f} CPU s each with all reading included "
                f"(median {np.median(each):.2f} s, slowest {each.max():.2f} s), peak {peak:.2f} GB",
                flush=True,
            )
    if logs:
        (whole, whole_seconds), (crop, crop_seconds) = logs.values()
        apart = np.linalg.norm(whole - crop, axis=(-2, -1)) / np.linalg.norm(whole, axis=(-2, -1))
        print(f"time per point, whole over crop: {whole_seconds / crop_seconds:.2f}")
        print(f"the two logs differ by at most {apart.max():.2%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folder", type=Path, help="keep the models here, and reuse them")
    parser.add_argument("--points", type=int, default=12)
    parser.add_argument("--only", choices=["generate", "prepare", "log"], help="run one stage")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.folder or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        compare(folder, options.points, options.only)


if __name__ == "__main__":
    main()
