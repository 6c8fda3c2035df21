"""The quadrature rules' errors by step, and block against single-vector Lanczos.

python runs/recursion_convergence.py
"""

import numpy as np
from recursion_cases import NAMES, TOLERANCE, Case, steps_needed
from threadpoolctl import threadpool_limits

from udarpetsc.krylov.kernels import CHUNK
from udarpetsc.krylov.recursion import INVERSE


def errors_by_step(case: Case) -> np.ndarray:
    """(steps, 4): the errors of Gauss, Gauss-Radau and their average, and the gap."""
    return np.array(
        [
            (
                case.error(gauss),
                case.error(radau),
                case.error((gauss + radau) / 2),
                case.gap(gauss, radau).max(),
            )
            for gauss, radau in case.rules(case.exact.recursion)
        ]
    )


def single_vector_steps(case: Case) -> int:
    """As in SLDM: a recursion for each transmitter dipole, whose field is read off at the receivers."""
    width, steps = len(case.dipoles), 2 * case.exact.steps
    with case.operator() as operator:
        coils = operator.start(case.dipoles)
    places = np.divmod(coils.entries, CHUNK)
    matrices = np.zeros((steps, len(case.shifts), width, width), complex)
    for row, dipole in enumerate(case.dipoles[:3]):
        readings = []
        recursion, _ = case.run(
            [dipole], steps, "double", lambda block, out=readings: out.append(block[0][places] @ coils.values)
        )
        # The LDL' recurrence of the tridiagonal T, carrying the readings of the search direction along.
        pivot, weight, direction, total = np.inf, -1.0, 0.0, 0.0
        alphas, betas = recursion.alpha.ravel(), recursion.beta.ravel()
        for step, reading in enumerate(readings * recursion.matrices[:, INVERSE, 0]):
            direction = reading - betas[step] / pivot * direction
            pivot = alphas[step] + case.shifts[:, None] - betas[step] ** 2 / pivot
            weight = -weight * betas[step] / pivot
            total = total + weight * direction
            matrices[step, :, row] = total
    return steps_needed([case.error(matrix) for matrix in matrices])


def main() -> None:
    cases = [Case(name) for name in NAMES]
    errors = {case.name: errors_by_step(case) for case in cases}
    print("landing: error by step\n step    Gauss    Radau  average      gap")
    landing = errors["landing"]
    for step in range(50, steps_needed(landing[:, 3], 1e-7), 50):
        print(f"{step:5}", *(f"{error:8.1e}" for error in landing[step - 1]))

    print(
        "\nWhile the gap falls from 1e-2 to 1e-7\n      case  Gauss / average (median)  average / gap (worst)"
    )
    for name, table in errors.items():
        gauss, _, average, gap = table[steps_needed(table[:, 3], 1e-2) : steps_needed(table[:, 3], 1e-7)].T
        print(f"{name:>10} {np.median(gauss / average):25.1f} {(average / gap).max():22.2f}")

    print(
        f"\nTo an error of {TOLERANCE:g}\n      case unknowns  p  block steps  seconds  single steps  seconds"
    )
    for case in cases:
        block, single = steps_needed(errors[case.name][:, 2]), single_vector_steps(case)
        seconds = sum(case.seconds([dipole], single) for dipole in case.dipoles[:3])
        print(
            f"{case.name:>10} {case.grid.unknowns:8} {len(case.dipoles):2} {block:12}"
            f" {case.seconds(case.dipoles, block):8.3f}      3 x {single:4} {seconds:8.3f}",
            flush=True,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
