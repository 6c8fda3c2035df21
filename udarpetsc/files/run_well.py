"""The run file's [well] table."""

import math

import numpy as np

from udarpetsc.constants import Floats
from udarpetsc.files.run_table import RunTable
from udarpetsc.survey.well import MAX_POINTS, POINT_COLUMNS, Well


def read_well(table: RunTable) -> Well:
    """The logging points, given one by one or as depths along a survey."""
    table.allow("points", "toolface")
    points = table.rows("points", POINT_COLUMNS)
    points[:, :3] *= table.metres
    with table.building():
        return Well(points, toolface=table.number("toolface", 0.0))


def _depths(table: RunTable) -> Floats:
    """The measured depths to log at, in the run file's unit."""
    if not isinstance(table.get("md"), dict):
        return table.numbers("md")
    span = table.table("md")
    span.allow("start", "stop", "step")
    start, stop, step = (span.number(key) for key in ("start", "stop", "step"))
    if step <= 0:
        raise span.error("step", f"must be positive, not {step:g}")
    if stop < start:
        raise span.error("stop", f"{stop:g} is less than start, {start:g}")
    steps = (stop - start) / step
    if steps >= MAX_POINTS:
        raise span.error("step", f"gives {steps + 1:,.0f} logging points; the limit is {MAX_POINTS:,}")
    return np.minimum(start + step * np.arange(math.floor(steps + 1e-9) + 1), stop)
