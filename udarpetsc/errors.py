"""The errors that users are meant to read."""


class InputError(ValueError):
    """Bad input. The message names the file, the field and the cause; commands exit with status 2."""


class RunError(RuntimeError):
    """The machine, not the input, ended a run. The message says what to do; commands exit with status 1."""

    announced = False  # whether the user has seen the message already


class SetupError(RunError, ImportError):
    """MPI, PETSc or SLEPc is missing, or of the wrong kind."""


class Interrupted(RunError):
    """SIGTERM or Ctrl-C stopped the run."""

    announced = True


class InputWarning(UserWarning):
    """Input that was read on an assumption. The message names it and the setting that replaces it."""
