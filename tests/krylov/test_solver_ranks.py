"""One grid on several ranks. The checks themselves are in solver_on_ranks.py."""

import re
from pathlib import Path

import pytest
from assembled import Rough, uneven_grid

from udarpetsc.backend import MPI, PETSc
from udarpetsc.errors import InputError
from udarpetsc.lebedev.operator import MaxwellOperator

SCRIPT = Path(__file__).parents[1] / "support/solver_on_ranks.py"


@pytest.mark.parametrize("ranks", [2, 3, 4, 8])
def test_results_agree_with_one_rank(mpiexec, ranks):
    mpiexec(ranks, SCRIPT, "agreement", *(["small_grids"] if ranks > 2 else []))


def test_ranks_average_their_own_part_send_only_halos_and_replay_exactly(mpiexec):
    mpiexec(3, SCRIPT, "own_part_only", "traffic", "replays")


def test_a_failure_on_one_rank_reaches_all(mpiexec):
    mpiexec(3, SCRIPT, "failures")


def test_log_view_shows_the_events_and_no_leaked_object(mpiexec):
    log = mpiexec(2, SCRIPT, "no_leaks", env={"PETSC_OPTIONS": "-log_view"}).stdout
    for event in ("SetUp", "Lanczos", "Stencil", "HaloWait", "Reduce", "StopTest"):
        assert re.search(rf"^Udar{event} +[1-9]", log, re.MULTILINE), event
    for kind in ("Matrix", "Vector", "Basis Vectors", "Distributed Mesh", "Index Set"):
        made, destroyed = re.search(rf"^ *{kind} +(\d+) +(\d+)", log, re.MULTILINE).groups()
        assert made == destroyed, kind


@pytest.mark.parametrize(
    ("option", "message"), [("da_processors_y", "-da_processors_y 2"), ("da_refine", "resize")]
)
def test_dmda_options_that_do_not_fit_are_refused(option, message):
    PETSc.Options()[option] = 2
    try:
        with pytest.raises(InputError, match=message):
            MaxwellOperator(uneven_grid((12, 12, 12)), Rough(), MPI.COMM_SELF)
    finally:
        del PETSc.Options()[option]
