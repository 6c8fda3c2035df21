"""Default Jacobians against central differences of empymod, on random layered models.

python runs/jacobian_accuracy.py [FIRST_SEED [COUNT]]
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import warnings
from dataclasses import replace

import numpy as np
from layered_truth import Case, empymod_couplings, random_case

import udarpetsc
from udarpetsc.survey.misfit import WEAKEST_SIGNAL

STEP = 1e-3


def misfits(case: Case) -> np.ndarray:
    """For each channel that is strong enough to measure, the relative error over all layers, Rh and Rv."""
    north, east, down = case.frame.axes[2]
    angles = np.degrees([np.arccos(down), np.arctan2(east, north)])
    result = udarpetsc.jacobian(case.tool, udarpetsc.Well([[*case.frame.origin, *angles]]), case.formation)
    ours = np.concatenate([result[f"jacobian/0/ln_{name}"] for name in ("rh", "rv")], axis=-1)
    truth = []
    for name in ("rh", "rv"):
        for change in STEP * np.eye(len(case.rh)):
            up, low = (
                replace(case, **{name: getattr(case, name) * np.exp(side)}) for side in (change, -change)
            )
            truth.append((empymod_couplings(up) - empymod_couplings(low)) / (2 * STEP))
    expected = np.stack(truth, axis=-1).reshape(len(ours), -1)
    errors = np.linalg.norm(ours.reshape(expected.shape) - expected, axis=1) / np.linalg.norm(
        expected, axis=1
    )
    in_air = np.sqrt(6) / (4 * np.pi * case.tool.spacings**3)
    return errors[np.linalg.norm(result.couplings[0], axis=(1, 2)) > WEAKEST_SIGNAL * in_air]


if __name__ == "__main__":
    first, count = (int(word) for word in [*sys.argv[1:], *["0", "20"][len(sys.argv[1:]) :]])
    warnings.simplefilter("ignore", RuntimeWarning)
    every = []
    for seed in range(first, first + count):
        every.extend(errors := misfits(random_case(seed)))
        print(f"seed {seed:4d}:", *(f"{error:7.2%}" for error in errors), flush=True)
    median, high, worst = np.percentile(every, [50, 90, 100])
    print(f"{len(every)} channels: median {median:.1%}, 90th percentile {high:.1%}, worst {worst:.1%}")
