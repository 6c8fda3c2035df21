"""One grid over ranks and threads, and a large grid against a smaller: python runs/kernel_scaling.py

MPIEXEC overrides the launcher. With more ranks than cores, only the memory figures mean anything.
"""

import argparse
from functools import partial

import numpy as np
from sized_solve import launch, traffic


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--unknowns", type=float, nargs="+", default=[3e6, 3e7])
    parser.add_argument("--layouts", nargs="+", default=["1x1", "2x1", "1x2"], help="ranks x threads")
    parser.add_argument("--precision", choices=["single", "double"], default="single")
    parser.add_argument("--steps", type=int, default=20)
    parser.add_argument("--rounds", type=int, default=3, help="the layouts take turns; the median counts")
    arguments = parser.parse_args()
    layouts = [tuple(map(int, layout.split("x"))) for layout in arguments.layouts]

    print("  unknowns ranks threads  ns/unknown/step speed-up  MB/rank  bytes/unknown  GB/s used / measured")
    for unknowns in arguments.unknowns:
        run = partial(launch, unknowns, arguments.precision, steps=arguments.steps)
        rounds = [[run(ranks=r, threads=t) for r, t in layouts] for _ in range(arguments.rounds)]
        steps, rates = (
            np.median([[result[name] for result in results] for results in rounds], axis=0)
            for name in ("step", "bandwidth")
        )
        for (ranks, threads), result, step, rate in zip(layouts, rounds[0], steps, rates, strict=True):
            count, memory = result["unknowns"], result["memory"]
            used = traffic(arguments.precision) * count / step
            print(
                f"{count:10,} {ranks:5} {threads:7} {step / count * 1e9:16.2f} {steps[0] / step:8.2f}"
                f" {max(memory) / 1e6:8.0f} {sum(memory) / count:14.0f}"
                f" {used / 1e9:10.0f} / {rate / 1e9:.0f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
