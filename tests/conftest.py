"""Fixtures that run real processes, with and without mpiexec, each under a time-out."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Taken before any test starts MPI in this process, which leaves variables that confuse a later mpiexec.
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PETSC_OPTIONS"}

# Open MPI 4 and 5 refuse root and more ranks than cores. MPICH allows both, and ignores these.
OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",  # or every failing job lingers for two seconds
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}


class Launcher:
    """Runs `python WORDS...` on some ranks; `ranks=None` is a plain process, without mpiexec."""

    def __call__(self, ranks, *words, timeout=120, status=0, **keywords) -> subprocess.CompletedProcess:
        """Run to the end, and fail the test on a time-out or unless it exits with `status` (None: any)."""
        with self.started(ranks, *words, **keywords) as process:
            try:
                stdout, stderr = process.communicate(timeout=timeout)
            except subprocess.TimeoutExpired:
                self.kill(process)
                pytest.fail(f"still running after {timeout} s: {words}\n" + "\n".join(process.communicate()))
        if status is not None:
            assert process.returncode == status, f"exit {process.returncode}\n{stdout}\n{stderr}"
        return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)

    @contextlib.contextmanager
    def started(self, ranks, *words, env=None, **keywords):
        """The running process; whatever is left of it afterwards is killed."""
        launcher = []
        if ranks is not None:
            beside_python = shutil.which("mpiexec", path=Path(sys.executable).parent)
            launcher = [os.environ.get("MPIEXEC") or beside_python or "mpiexec", "-n", str(ranks)]
        with subprocess.Popen(
            [*launcher, sys.executable, *map(str, words)],
            env=ENVIRONMENT | (OPEN_MPI if launcher else {}) | (env or {}),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            **keywords,
        ) as process:
            try:
                yield process
            finally:
                self.kill(process)

    @staticmethod
    def family(process) -> list[int]:
        """Process ids of `process` and all its descendants. Ranks have process groups of their own."""
        table = subprocess.run(["ps", "-A", "-o", "pid=,ppid="], capture_output=True, text=True).stdout
        pairs = [tuple(map(int, line.split())) for line in table.splitlines()]
        members = [process.pid]
        for member in members:
            members += [pid for pid, parent in pairs if parent == member]
        return members

    def kill(self, process) -> None:
        """SIGKILL to the process and all its ranks."""
        if process.poll() is None:
            for pid in self.family(process):
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)


@pytest.fixture(scope="session")
def mpiexec() -> Launcher:
    """`mpiexec(3, script, argument)` runs `mpiexec -n 3 python script argument`."""
    return Launcher()


@pytest.fixture(scope="session")
def command(mpiexec):
    """`command("simulate", run, "-o", out, ranks=2, status=0)` runs the udarpetsc command."""

    def run(*words, ranks=None, **keywords) -> subprocess.CompletedProcess:
        return mpiexec(ranks, "-m", "udarpetsc", *words, **keywords)

    return run
