"""Finding out whether this process is one of several ranks, without starting MPI to ask."""

import os
import sys
from typing import Any

# In this order, since mpiexec inside a SLURM job is itself a step. SLURM_NTASKS is no guide:
# the serial commands of a batch script inherit it.
_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
# Set also by launchers that do not publish the number of ranks.
_RANK_VARIABLES = ("PMIX_RANK", "PMI_RANK", "PALS_RANKID", "ALPS_APP_PE")


class RunError(RuntimeError):
    """A rank failed, or the job was launched wrongly. The message needs no traceback."""


def _first_number(names: tuple[str, ...]) -> tuple[str, int]:
    """The first of these variables that holds a number, and that number; or "" and 0."""
    found = (name for name in names if os.environ.get(name, "").isdecimal())
    return next(((name, int(os.environ[name])) for name in found), ("", 0))


def launcher_rank() -> int:
    """This process's rank according to its launcher, for work that needs no MPI."""
    return _first_number((*_RANK_VARIABLES, "OMPI_COMM_WORLD_RANK", "SLURM_PROCID"))[1]


def _import_mpi() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:  # the latter means that there is no library
        raise RunError(
            f"this is one of several ranks, but MPI cannot be loaded ({str(error).splitlines()[0]})"
            ": load the cluster's MPI module, or on a laptop `pip install mpich`"
        ) from None
    return MPI


def find_world() -> Any | None:
    """MPI's world communicator, or None in a serial run.

    Raises:
        RunError: The launcher started several copies that the MPI library does not connect.
    """
    variable, size = _first_number(_SIZE_VARIABLES)
    if not variable:
        started = sys.modules.get("mpi4py.MPI")
        if started is not None and started.Is_initialized() and not started.Is_finalized():
            return started.COMM_WORLD
        launched = any(name in os.environ for name in _RANK_VARIABLES)
        return _import_mpi().COMM_WORLD if launched else None
    if size == 1:
        return None
    mpi = _import_mpi()
    if mpi.COMM_WORLD.size != size:
        library, _ = mpi.get_vendor()
        raise RunError(
            f"the launcher does not match the MPI library: it started {size} ranks ({variable}), "
            f"but {library} sees {mpi.COMM_WORLD.size}, so every copy would write the same file. "
            f"Use the mpiexec that belongs to {library}, or `srun --mpi=pmi2` with MPICH and "
            f"`srun --mpi=pmix` with Open MPI. For separate serial runs, unset {variable}."
        )
    return mpi.COMM_WORLD
