"""Transients against empymod, over two decades of time: python runs/transient_truth.py [CASE ...]"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import time

import empymod
import numpy as np

import udarpetsc
from udarpetsc.constants import MU0, Floats
from udarpetsc.survey.frames import Frame

LANDING = udarpetsc.Layers([1000, 1012], [2, 50, 0.8], [6, 100, 0.8], dip=4, dip_azimuth=250)
# The formation, the logging point, the spacing and the first time.
CASES = {
    "anisotropic": (udarpetsc.Layers([], [10], [30], dip=20), [0, 0, 0, 60, 20], 13.1, 3e-6),
    "shale": (LANDING, [0, 0, 992, 72, 20], 13.1, 1e-5),
    "sand": (LANDING, [40, 14, 1002, 79, 21], 25.3, 1e-5),
    "resistive": (udarpetsc.Layers([995, 1003], [100, 20, 3], [200, 40, 9]), [0, 0, 1000, 85, 0], 13.1, 2e-6),
}


def empymod_transients(layers: udarpetsc.Layers, frame: Frame, spacing: float, times: Floats) -> Floats:
    """The impulse and the step-off response (2, times, 3, 3) in the tool's frame, in A/m/s and A/m."""
    sideways = np.cross(layers.normal, frame.axes[2])
    sideways /= np.linalg.norm(sideways)
    turn = frame.axes @ np.array([np.cross(sideways, layers.normal), sideways, layers.normal]).T
    depth = frame.origin @ layers.normal
    # empymod can return NaN for coils in its outermost layers, so those are split far from the tool.
    depths = [min([depth, *layers.offsets]) - 100, *layers.offsets, max([depth, *layers.offsets]) + 100]
    rh, rv = np.pad(layers.rh, 1, "edge"), np.pad(layers.rv, 1, "edge")
    permittivity = np.full(len(rh), 1e-9)
    earth = {
        "depth": depths,
        "res": rh,
        "aniso": np.sqrt(rv / rh),
        "epermH": permittivity,
        "epermV": permittivity,
    }
    coils = [0, 0, depth], [-spacing * turn[2, 0], 0, depth - spacing * turn[2, 2]]
    responses = np.zeros((2, len(times), 3, 3))
    for response, signal in zip(responses, (0, -1), strict=True):
        _, hertz, transform, arguments = empymod.utils.check_time(times, signal, "dlf", {}, 0)[:4]
        for source, sensor in [(0, 0), (1, 1), (2, 2), (0, 2), (2, 0)]:  # the rest vanish by symmetry
            field = empymod.dipole(
                *coils, freqtime=hertz, ab=10 * sensor + source + 44, xdirect=True, verb=0, **earth
            )
            field = (2j * np.pi * MU0 * hertz * field)[:, None]
            in_time, _ = empymod.model.tem(field, np.ones(1), hertz, times, signal, transform, arguments)
            response[:, source, sensor] = in_time[:, 0]
    return turn @ responses @ turn.T


def compare(name: str, count: int = 11) -> tuple[Floats, "udarpetsc.Transients", float]:
    """The relative misfit (2, times) of a case, its transients, and their CPU seconds."""
    layers, point, spacing, first = CASES[name]
    tool, well = udarpetsc.Tool([udarpetsc.Receiver(spacing, 24e3)]), udarpetsc.Well([point])
    times, started = np.geomspace(first, 100 * first, count), time.process_time()
    ours = udarpetsc.transients(tool, well, layers, times)
    seconds = time.process_time() - started
    truth = empymod_transients(layers, well.frame(0, tool), spacing, times)
    errors = np.array([ours.impulse[0, 0], ours.step_off[0, 0]]) - truth
    return np.linalg.norm(errors, axis=(2, 3)) / np.linalg.norm(truth, axis=(2, 3)), ours, seconds


if __name__ == "__main__":
    print("case          from, s  impulse  step-off  estimate  unknowns steps CPU s")
    for case in sys.argv[1:] or CASES:
        misfit, result, cost = compare(case)
        estimate = (result.grid_error + result.quadrature_error).max()
        print(
            f"{case:12s} {result.times[0]:8.0e} {misfit[0].max():8.2%} {misfit[1].max():9.2%} "
            f"{estimate:9.2%} {result.unknowns.max():9,d} {result.iterations.max():5d} {cost:5.1f}",
            flush=True,
        )
