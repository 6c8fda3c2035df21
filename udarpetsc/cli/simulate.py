"""`udarpetsc simulate`: a run file in, a result file out."""

import argparse

from udarpetsc.cli import solving

USES_PETSC = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    solving.add_run_arguments(parser)
    solving.add_output_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    """Compute the log."""
    with solving.job_from(arguments) as job:
        return solving.write_log(job, arguments)
