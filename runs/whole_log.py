"""Benchmarks of a whole log: python runs/whole_log.py startup | scaling | memory | north_sea

startup   seconds from launching the command to the result of one point on a tiny grid
scaling   a log on one rank and on two, with one rank a point
memory    the process's memory along a log of 1,000 points
north_sea the example's whole well on two ranks, beside the checkout that --release names
"""

import argparse
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np

HERE = Path(__file__).resolve().parents[1]
COMMAND = [
    sys.executable,
    "-m",
    "udarpetsc",
    "simulate",
    "run.toml",
    "-o",
    "out.h5",
    "--overwrite",
    "--quiet",
]
FELL_SHORT = 3  # the command's status when it has written flagged points
TINY_GRID = ["-udar_step", "3", "-udar_rtol", "0.05"]


def write_landing(points):
    """A well that goes from shale into a resistive sand, where points cost more."""
    rows = [[5.0 * index, 0, tvd, 85, 0] for index, tvd in enumerate(np.linspace(990, 1008, points).tolist())]
    Path("run.toml").write_text(
        "[tool]\nreceivers = [{ spacing = 13.1, frequencies = [24e3, 48e3, 96e3] },"
        " { spacing = 25.3, frequencies = [6e3, 12e3, 24e3] }]\n"
        f"[well]\npoints = {rows}\n"
        '[formation]\nkind = "layers"\nboundaries = [1000, 1012]\nrh = [2, 50, 0.8]\nrv = [6, 100, 0.8]\n'
    )


def wall_seconds(command):
    started = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started


def startup(points):
    write_landing(points or 1)
    for name, launcher in (("alone", []), ("mpiexec -n 2", ["mpiexec", "-n", "2"])):
        seconds = statistics.median(wall_seconds(launcher + COMMAND + TINY_GRID) for _ in range(5))
        print(f"{name:>12}: {seconds:.2f} s, median of 5")


def scaling(points):
    """Two unrelated jobs at once show what the machine allows: its cores share a cache and the memory."""
    write_landing(points or 128)
    gains, ceilings = [], []
    for _ in range(3):  # in turns, so that all see the same machine
        one, two = (wall_seconds(["mpiexec", "-n", str(ranks), *COMMAND]) for ranks in (1, 2))
        with h5py.File("out.h5") as file:
            busy = file["solver/seconds"][...].sum() / 2 / two
        with ThreadPoolExecutor(2) as pool:
            apart = statistics.mean(
                pool.map(wall_seconds, [[*COMMAND, "-o", name] for name in ("a.h5", "b.h5")])
            )
        gains.append(one / two)
        ceilings.append(2 * one / apart)
        print(f"one rank {one:.1f} s; two {two:.1f} s, {busy:.0%} of it solving; two jobs {apart:.1f} s")
    print(f"two ranks give {statistics.median(gains):.2f} times one, start-up included")
    print(f"two unrelated jobs give {statistics.median(ceilings):.2f} times one")


def memory(points):
    points = points or 1000
    write_landing(points)
    marks = list(range(points // 10, points, points // 10))
    command = COMMAND + TINY_GRID + ["-udar_view"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        views = (line for line in process.stdout if line.startswith("Logging point"))
        for count, _ in enumerate(views, 1):
            if count in marks:
                pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
                print(f"after {count:5} points: {pages * os.sysconf('SC_PAGE_SIZE') / 1e6:.1f} MB resident")


def north_sea(release: Path | None) -> None:
    for name in ("make_model.py", "well.csv"):
        shutil.copy(HERE / "examples/north_sea" / name, name)
    shutil.copy(HERE / "examples/north_sea/well.toml", "run.toml")
    subprocess.run([sys.executable, "make_model.py"], check=True)
    print("checkout        CPU s   wall s   met %   solved   median, mean and most s a solved point")
    for name, checkout in (("this", HERE), ("release", release))[: 1 + bool(release)]:
        before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
        words = ["timeout", "3600", "mpiexec", "-n", "2", *COMMAND, "-o", f"{name}.h5"]
        done = subprocess.run(words, env=os.environ | {"PYTHONPATH": str(checkout)})
        if done.returncode not in (0, FELL_SHORT):
            done.check_returncode()
        after, wall = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter() - started
        with h5py.File(f"{name}.h5") as file:
            seconds = file["solver/seconds"][...][file["solver/unknowns"][...].any(axis=1)]
            print(
                f"{name:12}{sum(after[:2]) - sum(before[:2]):9.0f}{wall:9.0f}"
                f"{100 * file['solver/accuracy_met'][...].mean():8.1f}{len(seconds):9}"
                f"{np.median(seconds):9.1f}{seconds.mean():7.1f}{seconds.max():7.0f}",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    commands = parser.add_subparsers(required=True)
    for benchmark in (startup, scaling, memory):
        command = commands.add_parser(benchmark.__name__)
        command.add_argument("--points", type=int)
        command.set_defaults(benchmark=benchmark)
    command = commands.add_parser("north_sea")
    command.add_argument("--release", type=lambda text: Path(text).resolve())
    command.set_defaults(benchmark=north_sea)
    arguments = vars(parser.parse_args())
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        arguments.pop("benchmark")(**arguments)
