"""The one module that imports MPI, PETSc and SLEPc. Importing it starts MPI."""

import glob
import sys

for _pattern in ("/usr/lib/petscdir/*/*-real", "/usr/lib/slepcdir/*/*-real"):
    sys.path += glob.glob(f"{_pattern}/lib/python3/dist-packages")

from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402
from slepc4py import SLEPc  # noqa: E402

__all__ = ["MPI", "PETSc", "SLEPc"]
