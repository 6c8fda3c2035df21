"""Logging every half metre, interpolated and with every point solved: python runs/dense_logs.py

Each case's well is followed for 16 m from one of its points. In parallel beds the truth is exact.
Elsewhere the table has the difference between the two logs, which is their two errors together.
The number of points solved is the channels' mean.
"""

import argparse
import time

import numpy as np
from reference_cases import reference

import udarpetsc as udar
from udarpetsc.survey.misfit import misfit

CASES = ("landing", "reservoir", "laminated", "carbonate", "fault", "normal-fault", "pixel-fold")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--place", type=float, default=0.5, help="the share of the well at which to begin")
    arguments = parser.parse_args()
    print("case          solved  CPU ratio  worst %: dense  all solved  over the estimate  not met")
    for name in arguments.cases:
        run, _ = reference(name)
        tool, first = run.tool, int(arguments.place * len(run.well))
        steps = np.arange(33)[:, None] * 0.5 * np.append(run.well.frame(first, tool).axes[2], [0, 0])
        log = tool, udar.Well(run.well.points[first] + steps), run.formation
        results, seconds = [], []
        for solve_all in (False, True):
            start = time.process_time()
            results.append(udar.simulate(*log, options={"udar_solve_all": solve_all}))
            seconds.append(time.process_time() - start)
        truth = udar.simulate(*log, engine="layered") if isinstance(log[2], udar.Layers) else results[1]
        dense, full = (misfit(each.couplings, truth.couplings, tool.spacings) for each in results)
        estimate = results[0]["solver/grid_error"] + results[0]["solver/quadrature_error"]
        solved = (results[0]["solver/unknowns"] > 0).sum(axis=0).mean()
        print(
            f"{name:13}{solved:7.1f}{seconds[0] / seconds[1]:11.2f}"
            f"{100 * dense.max():16.2f}{100 * full.max():12.2f}{(dense / estimate).max():19.1f}"
            f"{(~results[0]['solver/accuracy_met']).sum():9}",
            flush=True,
        )


if __name__ == "__main__":
    main()
