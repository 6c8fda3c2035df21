"""Recover a faulted section from a noisy synthetic log, by regularized Gauss-Newton with SciPy's optimizer.

    python examples/inversion/invert.py [FOLDER]        # also under mpiexec

The data come from automatic grids at 1 %. The inversion starts from uniform rock, on coarser frozen grids.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from scipy.optimize import least_squares

import udarpetsc
from udarpetsc.backend import MPI

TOOL = udarpetsc.Tool(
    [udarpetsc.Receiver(13.1, [24e3, 48e3, 96e3]), udarpetsc.Receiver(25.3, [6e3, 12e3, 24e3])]
)
WELL = udarpetsc.Well([[north, 0, 1000.3, 90, 0] for north in np.arange(20, 101, 4.0)])
NOISE = udarpetsc.Noise(relative=0.02, floor=0.003)
ANISOTROPY = 2.0  # Rv / Rh, taken as known
NORTH_EDGES, TVD_EDGES = np.arange(0, 101, 4.0), np.arange(982, 1019, 1.5)
SHAPE = (len(NORTH_EDGES) - 1, len(TVD_EDGES) - 1)
START = np.log(6.0)
EDGE = 0.1  # a jump in ln Rh beyond this costs its size, not its square, so boundaries stay sharp


def section(north_edges: np.ndarray, tvd_edges: np.ndarray, rh: np.ndarray) -> udarpetsc.GridModel:
    return udarpetsc.GridModel(north_edges, [-1, 1], tvd_edges, rh[:, None], ANISOTROPY * rh[:, None])


def true_model() -> udarpetsc.GridModel:
    """A sand of 9 m between shales, thrown down by 5 m. The inversion's cells do not follow it."""
    rh = np.array([[2.5, 25, 25, 1.5, 1.5], [2.5, 2.5, 25, 25, 1.5]])
    return section([0, 53, 100], [982, 993.5, 998.5, 1002.5, 1007.5, 1018], rh)


def roughness(ln_rh: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Residuals whose squares add up to a smoothed total variation, and their Jacobian."""
    cells = np.eye(ln_rh.size).reshape(*SHAPE, -1)
    along, across = (np.diff(cells, axis=axis).reshape(-1, ln_rh.size) for axis in (0, 1))
    differences = np.vstack([along, across])
    jumps = differences @ ln_rh
    damping = (jumps**2 + EDGE**2) ** -0.25
    weights = np.repeat([1.5, 1.0], [len(along), len(across)])
    slopes = weights * damping * (1 - jumps**2 * damping**4 / 2)
    return weights * jumps * damping, slopes[:, None] * differences


def invert(observed: np.ndarray, deviation: np.ndarray) -> tuple[np.ndarray, list[float]]:
    """ln Rh of each cell, and the RMS misfit of each iterate in standard deviations."""

    def model(ln_rh: np.ndarray) -> udarpetsc.GridModel:
        return section(NORTH_EDGES, TVD_EDGES, np.exp(ln_rh).reshape(SHAPE))

    def misfit(ln_rh: np.ndarray, grids: udarpetsc.Grids, strength: float) -> np.ndarray:
        predicted = udarpetsc.data_vector(udarpetsc.simulate(TOOL, WELL, model(ln_rh), grids=grids))
        return np.concatenate([(predicted - observed) / deviation, strength * roughness(ln_rh)[0]])

    def slopes(ln_rh: np.ndarray, grids: udarpetsc.Grids, strength: float) -> np.ndarray:
        result = udarpetsc.jacobian(TOOL, WELL, model(ln_rh), grids=grids)
        history.append(float(np.sqrt(np.mean(((udarpetsc.data_vector(result) - observed) / deviation) ** 2))))
        report(f"regularization {strength:g}: RMS misfit {history[-1]:.2f}")
        by_rh, by_rv = np.hsplit(udarpetsc.jacobian_matrix(result, model(ln_rh)).toarray(), 2)
        return np.vstack([(by_rh + by_rv) / deviation[:, None], strength * roughness(ln_rh)[1]])

    ln_rh, history = np.full(np.prod(SHAPE), START), []
    for strength, evaluations in ((8.0, 4), (2.0, 5), (1.0, 5)):
        # Within a stage the grids stay as they are, so the optimizer sees a smooth function.
        grids = udarpetsc.freeze_grids(TOOL, WELL, model(ln_rh), accuracy=0.03, refine=False)
        solution = least_squares(
            misfit, ln_rh, slopes, args=(grids, strength), max_nfev=evaluations, ftol=1e-2
        )
        ln_rh = MPI.COMM_WORLD.bcast(solution.x)
    return ln_rh.reshape(SHAPE), history


def draw(truth: udarpetsc.GridModel, ln_rh: np.ndarray, history: list[float]) -> Figure:
    figure = Figure(figsize=(11, 6), layout="constrained")
    panels = figure.subplot_mosaic([["Truth", "Misfit"], ["Result", "Misfit"]], width_ratios=[2.4, 1])
    sections = {
        "Truth": (*truth.edges[::2], truth.parameter("ln_rh")[:, 0]),
        "Result": (NORTH_EDGES, TVD_EDGES, ln_rh),
    }
    for title, (north, tvd, values) in sections.items():
        image = panels[title].pcolormesh(north, tvd, np.exp(values).T, norm=LogNorm(1, 40))
        panels[title].plot(WELL.north, WELL.tvd, "o", color="white", markeredgecolor="black", markersize=4)
        panels[title].set(title=title, xlabel="North (m)", ylabel="TVD (m)", ylim=TVD_EDGES[[-1, 0]])
    figure.colorbar(image, ax=[panels[title] for title in sections], label="Rh (ohm m)")
    panels["Misfit"].semilogy(history, "o-")
    panels["Misfit"].axhline(1, color="grey", linestyle="--", label="the noise")
    panels["Misfit"].set(title="Misfit", xlabel="Jacobian number", ylabel="RMS, in standard deviations")
    panels["Misfit"].legend()
    return figure


def report(line: str) -> None:
    if MPI.COMM_WORLD.rank == 0:
        print(line, flush=True)


def main() -> None:
    truth = true_model()
    clean = udarpetsc.simulate(TOOL, WELL, truth)
    observed = NOISE.on_couplings(clean.couplings, TOOL.spacings, seed=1).view(float).ravel()
    deviation = NOISE.deviation(clean.couplings, TOOL.spacings).repeat(2)
    warnings.simplefilter("ignore", RuntimeWarning)  # the inversion's grids miss 1 %, on purpose
    ln_rh, history = invert(observed, deviation)
    if MPI.COMM_WORLD.rank == 0:
        picture = Path(sys.argv[1] if sys.argv[1:] else "out") / "inversion.png"
        picture.parent.mkdir(parents=True, exist_ok=True)
        draw(truth, ln_rh, history).savefig(picture, dpi=80)
        print(f"picture: {picture}")


if __name__ == "__main__":
    main()
