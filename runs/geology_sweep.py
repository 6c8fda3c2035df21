"""The 3D engine on random 2D earths, against stored finite-element answers: python runs/geology_sweep.py

Constants were fitted on the seeds under 30, and none to those from 100. `--references` takes the structural
cases of tests/reference and the 3D earths of solid_truth.py instead. Cost is CPU seconds a point, or
with --release points of `reservoir` on that checkout. Under mpiexec the earths are shared among the ranks.
"""

import argparse
import pickle
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import solid_truth
from against_release import cost_unit
from random_sections import KINDS, TOOL, random_earth
from reference_cases import STRUCTURAL, reference
from section_truth import stored

import udarpetsc as udar
from udarpetsc.api.forecast import seconds_per_work
from udarpetsc.backend import MPI
from udarpetsc.constants import Bools, Complexes, Floats
from udarpetsc.earth.formation import Formation
from udarpetsc.parallel.crew import Crew
from udarpetsc.parallel.schedule import EvenWork
from udarpetsc.solve.job import Job
from udarpetsc.solve.settings import Settings
from udarpetsc.survey.misfit import misfit

HEADING = (
    "earth           channels  median  worst  estimate  falsely met  not met  in noise %     cost  forecast"
)
NOISE = {"dB": 0.25, "deg": 0.5}


class Case(NamedTuple):
    name: str
    kind: str
    tool: udar.Tool
    well: udar.Well
    formation: Formation
    truth: Complexes


class Trial(NamedTuple):
    """One earth; the arrays are (points, channels)."""

    kind: str
    misfit: Floats
    estimate: Floats
    met: Bools
    in_noise: Bools  # every geosignal is within the tools' noise
    seconds: float
    forecast: float  # the seconds that `check` expects, if it was asked


def swept(seeds: range, points: int) -> Iterator[Case]:
    """With fewer than all `points`, each earth takes another share of its own."""
    truths = stored() | stored("sections_finer")
    for seed in seeds:
        earth = random_earth(seed)
        chosen = np.roll(np.arange(len(earth.well)), seed)[:points]
        well = udar.Well(earth.well.points[chosen])
        yield Case(str(seed), earth.kind, TOOL, well, earth.formation, truths[seed][chosen])


def solid_case(name: str) -> Case:
    truth = solid_truth.stored(name)[None, :1]
    return Case(name, name, solid_truth.TOOL, solid_truth.WELL, solid_truth.solid(name), truth)


def references(points: int) -> Iterator[Case]:
    for name in STRUCTURAL:
        run, truth = reference(name)
        chosen = np.unique(np.linspace(0, len(truth), points + 2)[1:-1].astype(int).clip(0, len(truth) - 1))
        yield Case(name, name, run.tool, udar.Well(run.well.points[chosen]), run.formation, truth[chosen])
    yield from map(solid_case, solid_truth.SOLIDS)


def within_noise(tool: udar.Tool, couplings: Complexes, truth: Complexes) -> Bools:
    ours, true = tool.signals.values(couplings), tool.signals.values(truth)
    within = np.ones(couplings.shape[:-2], bool)
    for name, unit in tool.signals.units.items():
        if unit in NOISE:
            within &= ~(np.abs((ours[name] - true[name] + 180) % 360 - 180) > NOISE[unit])
    return within


def trial(case: Case, accuracy: float, forecast: bool = False) -> Trial:
    job, start = Job(case.tool, case.well, case.formation, Settings(accuracy)), time.process_time()
    result = udar.simulate(case.tool, case.well, case.formation, accuracy=accuracy, comm=MPI.COMM_SELF)
    return Trial(
        case.kind,
        misfit(result.couplings, case.truth, case.tool.spacings),
        result["solver/grid_error"] + result["solver/quadrature_error"],
        result["solver/accuracy_met"],
        within_noise(case.tool, result.couplings, case.truth),
        time.process_time() - start,
        seconds_per_work(job) * sum(job.plan(each).work for each in job.batches) if forecast else np.nan,
    )


def row(name: str, trials: list[Trial], accuracy: float, unit: float) -> str:
    misfits, estimates, met, in_noise = (
        np.concatenate([one[k].ravel() for one in trials]) for k in range(1, 5)
    )
    seconds, points = sum(one.seconds for one in trials), sum(len(one.met) for one in trials)
    return (
        f"{name:15}{misfits.size:9}{100 * np.median(misfits):8.3f}{100 * misfits.max():7.2f}"
        f"{100 * np.median(estimates):10.3f}{(met & (misfits > accuracy)).sum():13}{(~met).sum():9}"
        f"{100 * in_noise.mean():12.1f}{seconds / points / unit:9.2f}"
        f"{sum(one.forecast for one in trials) / seconds:10.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--accuracy", type=float, default=0.01)
    parser.add_argument("--seeds", type=int, nargs=2, default=[30, 69], metavar=("FIRST", "LAST"))
    parser.add_argument("--points", type=int, default=99, help="at most, in each earth")
    parser.add_argument("--references", action="store_true")
    parser.add_argument("--forecast", action="store_true", help="also what `check` expects, over the time")
    parser.add_argument("--save", type=Path, help="pickle the trials to this file")
    parser.add_argument("--release", type=Path)
    arguments = parser.parse_args()
    accuracy, seeds = arguments.accuracy, range(arguments.seeds[0], arguments.seeds[1] + 1)
    cases = list(references(arguments.points) if arguments.references else swept(seeds, arguments.points))
    comm, first = MPI.COMM_WORLD, MPI.COMM_WORLD.rank == 0
    unit = comm.bcast(cost_unit(arguments.release) if first else None)
    if first:
        print(HEADING, flush=True)

    def work(numbers: range, *_: object) -> Trial:
        own = trial(case := cases[numbers.start], accuracy, arguments.forecast)
        print(row(case.name, [own], accuracy, unit), flush=True)
        return own

    batches = [range(number, number + 1) for number in range(len(cases))]
    trials = list(Crew(EvenWork(batches), comm).collect(work).values())
    if not first:
        return
    if arguments.save:
        arguments.save.write_bytes(pickle.dumps([tuple(one) for one in trials]))
    print(f"\n{HEADING}")
    for kind in KINDS:
        if own := [one for one in trials if one.kind == kind.__name__]:
            print(row(kind.__name__, own, accuracy, unit))
    print(row("all", trials, accuracy, unit))


if __name__ == "__main__":
    main()
