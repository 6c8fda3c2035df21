"""Ultra-deep azimuthal resistivity logs in a 3D anisotropic earth.

Names load on first use, so importing the package starts no MPI and reads no command line.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_MODULE_OF = {
    "Catalogue": "earth.catalogue",
    "Channel": "earth.features",
    "Fault": "earth.features",
    "FluidContact": "earth.features",
    "GridModel": "earth.grid_model",
    "Grids": "simulation.grids",
    "InputError": "errors",
    "Interrupted": "errors",
    "Layers": "earth.layers",
    "Noise": "survey.noise",
    "PinchOut": "earth.features",
    "Receiver": "survey.tool",
    "RunError": "errors",
    "Survey": "survey.trajectory",
    "Tool": "survey.tool",
    "Transients": "files.transients",
    "Unconformity": "earth.features",
    "Well": "survey.well",
    "add_noise": "files.noisy",
    "data_vector": "simulation.derivatives.layout",
    "evaluate_reduced": "files.reduced",
    "export": "files.export",
    "freeze_grids": "simulation.derivatives.api",
    "geosignals": "survey.geosignals",
    "jacobian": "simulation.derivatives.api",
    "jacobian_matrix": "simulation.derivatives.layout",
    "jacobian_operator": "simulation.derivatives.api",
    "load_result": "files.results",
    "plot_convergence": "plot.convergence",
    "plot_grid": "plot.grid",
    "plot_log": "plot.log",
    "plot_section": "plot.section",
    "plot_sensitivity": "plot.sensitivity",
    "read_log": "files.offset_log",
    "read_run": "files.runfile",
    "read_survey": "files.surveys",
    "read_transients": "files.transients",
    "reduce": "simulation.reduction",
    "save_result": "files.noisy",
    "simulate": "simulation.api",
    "spectrum": "simulation.modes",
    "transients": "simulation.transient.log",
    "write_fields": "simulation.electric",
}

__all__ = list(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
