"""What three ways to shorten the recursion would save at equal error: python runs/recursion_levers.py

terminator   a Krein-Nudelman (square-root) end to T, in place of the averaged rule
enrichment   three random divergence-free columns added to the block
skipping     leaving out the chunks that the recursion has not reached
"""

import numpy as np
from recursion_cases import NAMES, TOLERANCE, Case, steps_needed
from threadpoolctl import threadpool_limits

from udarpetsc.lebedev.grid import Dipole


def terminated_steps(case: Case) -> int:
    """T is a ladder whose last link is grounded (Gauss) or cut (Radau). Here it ends in sqrt(shift) Phi.

    Phi is matched to the ladder: it is the admittance seen looking back from the end at a real shift, over
    that shift's root. Of several real shifts, the best in hindsight counts.
    """
    recursion, count = case.exact.recursion, len(case.shifts)
    real = np.abs(case.shifts).min() * np.array([1.0, 4.0, 16.0, 100.0, 400.0])
    shifted = np.r_[case.shifts, real, 0][:, None, None] * np.eye(len(case.dipoles))
    roots = np.sqrt(case.shifts[:, None, None] / real[:, None, None, None])
    inverse, total, errors = np.zeros_like(shifted), 0.0, []
    for step, (alpha, beta) in enumerate(zip(recursion.alpha, recursion.beta, strict=True)):
        if step == 0:
            column = np.tile(beta, (count, 1, 1))
        else:
            total = total + column.swapaxes(1, 2) @ inverse[:count] @ column
            column = -beta @ inverse[:count] @ column
        pivot = alpha + shifted - beta @ inverse @ beta.T
        inverse, link = np.linalg.inv(pivot), pivot[-1]
        admittance = roots * (pivot[count:-1, None] - link)
        ended = pivot[:count] - link @ np.linalg.inv(link + admittance) @ link
        errors.append(
            [case.error(rule) for rule in total + column.swapaxes(1, 2) @ np.linalg.inv(ended) @ column]
        )
    return min(steps_needed(column) for column in np.transpose(errors))


def enriched(case: Case) -> list[Dipole]:
    """The case's dipoles, and three with random moments on all H nodes."""
    nodes = np.indices(np.subtract(case.grid.shape, 2)).reshape(3, -1).T + 1
    nodes = nodes[nodes.sum(axis=1) % 2 == 0]
    sides = [(axis[2:] - axis[:-2])[index - 1] for axis, index in zip(case.grid.nodes, nodes.T, strict=True)]
    moments = (
        np.random.default_rng(0).normal(size=(3, len(nodes), 3)) * np.sqrt(np.prod(sides, axis=0))[:, None]
    )
    return [*case.dipoles, *(Dipole(nodes, part) for part in moments)]


def unreached_share(case: Case, steps: int) -> float:
    """The share of chunks, over a run, in which the block is below 1e-7 of its peak."""
    shares = []

    def visit(block: np.ndarray) -> None:
        sizes = np.abs(block).max(axis=(0, 2))
        shares.append(np.mean(sizes < 1e-7 * sizes.max()))

    case.run(case.dipoles, steps, "single", visit)
    return float(np.mean(shares))


def main() -> None:
    print(f"To an error of {TOLERANCE:g}, as ratios to the averaged rule")
    print(
        "      case  steps  gap's steps  terminator's steps  enriched steps  enriched seconds  chunks reached"
    )
    rows = []
    for case in map(Case, NAMES):
        recursion, wider = case.exact.recursion, enriched(case)
        steps = case.averaged_steps(recursion)
        by_gap = steps_needed([case.gap(*rules).max() / 2 for rules in case.rules(recursion)])
        wider_steps = case.averaged_steps(case.run(wider, 2 * steps, "double")[0])
        seconds = case.seconds(wider, wider_steps) / case.seconds(case.dipoles, steps)
        reached = 1 - unreached_share(case, steps)
        rows.append((by_gap / steps, terminated_steps(case) / steps, wider_steps / steps, seconds, reached))
        show(f"{case.name:>10} {steps:6}", rows[-1])
    show(f"{'mean':>10}       ", np.mean(rows, axis=0))


def show(label: str, ratios: tuple) -> None:
    print(
        label,
        *(f"{ratio:{width}.2f}" for ratio, width in zip(ratios, (12, 19, 15, 17, 15), strict=True)),
        flush=True,
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
