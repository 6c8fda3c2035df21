"""Who is right where we differ most from the `fault` reference: python runs/fault_reference.py

Solves that channel (25.3 m, 12 kHz) afresh with emg3d on two conforming grids, and extrapolates.
Needs the `benchmarks` extra.
"""

from emg3d_solver import emg3d_point
from reference_cases import reference

from udarpetsc import Receiver, Tool, simulate
from udarpetsc.survey.misfit import misfit


def main() -> None:
    run, expected = reference("fault")
    tool = Tool([Receiver(25.3, [12e3])])
    frame = run.well.frame(0, tool)
    coarse, fine = (emg3d_point(tool, frame, run.formation, level).couplings(tol=1e-7) for level in (2, 4))
    ours = simulate(tool, run.well, run.formation, accuracy=0.001).couplings[0]
    print("misfit % against        udarpetsc  reference")
    for name, couplings in ("coarse", coarse), ("fine", fine), ("extrapolated", (4 * fine - coarse) / 3):
        to_ours, to_reference = (
            100 * misfit(couplings, other, tool.spacings)[0] for other in (ours, expected[0, 2:3])
        )
        print(f"emg3d, {name:16} {to_ours:9.2f} {to_reference:10.2f}")
    print("\n".join(" ".join(f"{value:.5e}" for value in row) for row in (4 * fine[0] - coarse[0]) / 3))


if __name__ == "__main__":
    main()
