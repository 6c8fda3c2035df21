"""CPU time of the formation's averages and their adjoints, over the boxes of about one logging point.

python runs/averaging.py
"""

import time

import numpy as np

import udarpetsc as ud
from udarpetsc.earth.formation import Mesh
from udarpetsc.survey.frames import Frame, tool_axes

CENTRE = np.array([3.0, 1.0, 1005.0])
FRAMES = {"aligned": np.eye(3), "turned": tool_axes(-10, 30, 25)}
# Twelve such meshes, stretched from boxes of 1.2 m to 22 m, are about 300,000 boxes.
EDGES = 100 * np.sinh(3.6 * np.linspace(-1, 1, 30)) / np.sinh(3.6)
MESHES = 12


def pixelated(formation, north, east, tvd, scatter=0.0):
    """A grid model of `formation`, with each cell's resistivities scattered by a random factor."""
    middles = np.meshgrid(*((e[1:] + e[:-1]) / 2 for e in (north, east, tvd)), indexing="ij")
    rock = formation.rock_at(np.stack(middles, axis=-1))
    factor = np.exp(scatter * np.random.default_rng(0).standard_normal(rock.rh.shape))
    return ud.GridModel(north, east, tvd, rock.rh * factor, rock.rv * factor)


def formations():
    """Names, models, and the columns of the adjoint to time."""
    layers = ud.Layers([1000, 1012], [2, 50, 0.8], [6, 100, 0.8])
    faulted = ud.Catalogue(layers, faults=[ud.Fault((0, 0, 1000), 90, 8)])
    near, far = np.arange(-40, 41, 2.0), np.arange(-100, 101, 2.0)
    section = np.arange(-52, 53, 2.0), np.array([0.0, 1.0]), np.arange(985, 1026.0)
    yield "layers", layers, 108
    yield "catalogue, one fault", faulted, 108
    yield "52 x 1 x 40, every cell different", pixelated(faulted, *section, scatter=0.3), 108
    yield "40 x 40 x 50, one fault", pixelated(faulted, near, near, np.arange(980, 1031.0)), 2
    yield (
        "100 x 100 x 200, every cell different",
        pixelated(faulted, far, far, np.arange(905, 1106.0), 0.3),
        0,
    )


def seconds(work, *arguments) -> float:
    """For all the meshes, from one call after a first that fills the caches."""
    work(*arguments)
    start = time.process_time()
    work(*arguments)
    return MESHES * (time.process_time() - start)


def main() -> None:
    print(f"{'CPU s for 293,000 boxes':40}{'frame':>8}{'average':>9}{'adjoint':>9}{'columns':>9}")
    for name, formation, columns in formations():
        for label, axes in FRAMES.items():
            mesh = Mesh(Frame(CENTRE, axes), (EDGES, EDGES, EDGES))
            line = f"{name:40}{label:>8}{seconds(formation.average, mesh):9.3f}"
            if columns:
                weights = np.ones((*mesh.shape, 6, columns))
                line += (
                    f"{seconds(formation.average_adjoint, mesh, weights, ['ln_rh', 'ln_rv']):9.2f}{columns:9}"
                )
            print(line, flush=True)


if __name__ == "__main__":
    main()
