"""Draws the landing on several grids: python plot_refinements.py FIGURE.png COARSE.h5 ... FINE.h5"""

import json
import sys

import numpy as np
from matplotlib.figure import Figure

from udarpetsc import load_result
from udarpetsc.survey.misfit import misfit

COUPLINGS = ("XX", "XY", "XZ")
LINES = (":", "--", "-")


def step_of(result):
    return json.loads(result.attributes["options"])["udar_step"]


def main(figure_path, *paths):
    results = [load_result(path) for path in paths]
    finest = results[-1]
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    panels = figure.subplots(len(COUPLINGS), len(finest.frequencies), sharex=True, squeeze=False)
    for (row, channel), axes in np.ndenumerate(panels):
        for result, line in zip(results, LINES[-len(results) :], strict=True):
            values = 1e6 * result.coupling(COUPLINGS[row])[:, channel]
            step = f"step {step_of(result):g} m"
            axes.plot(result.md, values.real, line, color="C0", label=f"real, {step}")
            axes.plot(result.md, values.imag, line, color="C3", label=f"imaginary, {step}")
        axes.set_title(f"{COUPLINGS[row]}, {finest.frequencies[channel] / 1e3:g} kHz", fontsize="medium")
        axes.set(ylabel="µA/m", xlabel="Measured depth (m)" if row == len(COUPLINGS) - 1 else "")
        axes.grid(alpha=0.3)
    figure.get_layout_engine().set(rect=(0, 0.07, 1, 0.93))
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="lower center", ncols=3, frameon=False)
    figure.savefig(figure_path, dpi=90)

    for result in results:
        difference = misfit(result.couplings, finest.couplings, finest.spacings)
        print(
            f"step {step_of(result):g} m: {np.median(result['solver/unknowns']):,.0f} unknowns, "
            f"{np.mean(result['solver/seconds']):.1f} s a point, up to {difference.max():.2%} from the finest"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
