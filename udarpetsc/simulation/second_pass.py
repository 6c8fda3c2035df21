"""The fields behind a solved level."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any

from udarpetsc.collective import together
from udarpetsc.constants import Floats
from udarpetsc.earth.formation import Formation
from udarpetsc.lebedev.dipoles import coil_dipoles
from udarpetsc.lebedev.fields import Fields, Source
from udarpetsc.lebedev.grid import Dipole
from udarpetsc.lebedev.operator import MaxwellOperator
from udarpetsc.simulation.level import LevelSolution
from udarpetsc.simulation.plan import GroupPlan
from udarpetsc.simulation.settings import Settings
from udarpetsc.survey.frames import Frame


def tool_in_grid(group: GroupPlan, frame: Frame) -> Floats:
    """The axes of the tool's `frame`, as rows, in the frame of the group's grids."""
    return frame.axes @ group.family.frame.axes.T


@contextlib.contextmanager
def discretized(
    group: GroupPlan, level: float, precision: str, formation: Formation, settings: Settings, comm: Any
) -> Iterator[tuple[MaxwellOperator, list[Dipole]]]:
    """The operator of one level, and three dipoles for each coil. Collective."""
    grid = group.family.grid(level)
    with together(comm):
        dipoles = [dipole for coil in group.family.coils for dipole in coil_dipoles(grid, formation, coil)]
    with MaxwellOperator(
        grid, formation, comm, kernel=settings.kernel, precision=precision, threads=settings.threads
    ) as operator:
        yield operator, dipoles


@contextlib.contextmanager
def fields_of(
    group: GroupPlan,
    level: LevelSolution,
    sources: Sequence[Source],
    frame: Frame,
    formation: Formation,
    settings: Settings,
    comm: Any,
) -> Iterator[tuple[Fields, list[Dipole]]]:
    """The fields of dipoles along the axes of the tool's `frame`. Collective on the `comm` that solved."""
    with discretized(group, level.level, level.precision, formation, settings, comm) as (operator, dipoles):
        axes = tool_in_grid(group, frame)
        yield Fields(operator, dipoles, level.transfer.recursion, sources, axes, settings.threads), dipoles
