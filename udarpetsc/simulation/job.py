"""What is to be done at each point of a log."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from udarpetsc.earth.formation import Formation
from udarpetsc.simulation.outcome import PointResult
from udarpetsc.simulation.plan import PointPlan, plan_point
from udarpetsc.simulation.settings import Settings
from udarpetsc.survey.frames import Frame
from udarpetsc.survey.tool import Tool
from udarpetsc.survey.well import Well


@dataclass(frozen=True, eq=False)
class Job:
    """The couplings along a well. A subclass computes something more, and is run and resumed the same way."""

    name: ClassVar[str] = "simulate"

    tool: Tool
    well: Well
    formation: Formation
    settings: Settings
    run_text: str = ""
    run_path: Path | None = None

    def plan(self, index: int) -> PointPlan:
        """The point's grids and cost. Uses no MPI, and is the same on every rank."""
        return plan_point(self.tool, self.frame(index), self.formation, self.settings)

    def solve(self, index: int, comm: Any) -> PointResult:
        """The point's result, which counts on rank zero of the mpi4py `comm`. Collective."""
        from udarpetsc.simulation.point import solve_point

        return solve_point(self.tool, self.frame(index), self.formation, self.settings, comm)

    def parameters(self) -> dict[str, Any]:
        """A subclass's own choices by the names users know, as JSON values; a change forbids resuming."""
        return {}

    def frame(self, index: int) -> Frame:
        """The tool's frame at a point."""
        return self.well.frame(index, self.tool)

    def label(self, index: int) -> str:
        """How a message names a point."""
        return f"{self.run_path}: point {index}" if self.run_path else f"point {index}"
