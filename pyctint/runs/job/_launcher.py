"""Finding out whether this process is one of several ranks, without starting MPI to ask.

A variable may be left over from an outer launcher, so no single one of them is believed.
"""

import os
import stat
import sys
from typing import Any

# SLURM's default MaxArraySize.
MAX_ARRAY_SIZE = 1001

# Each counts the ranks, or those of one node. SLURM_NTASKS is no guide: the serial commands of a
# batch script inherit it.
_STEP_SIZE = "SLURM_STEP_NUM_TASKS"
_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS", _STEP_SIZE)
# Each holds a rank. With it stand the sizes that the same launcher may publish.
_RANK_VARIABLES = {
    "PMIX_RANK": ("OMPI_COMM_WORLD_SIZE", _STEP_SIZE),
    "PMI_ID": (),  # MPICH's -pmi-port
    "PMI_RANK": ("PMI_SIZE",),
    "PALS_RANKID": (),
    "ALPS_APP_PE": (),
}


class RunError(RuntimeError):
    """A rank failed, or the job was launched wrongly. The message needs no traceback."""


def _numbers(*names: str) -> dict[str, int]:
    """Those of these variables that hold a number."""
    return {name: int(text) for name in names if (text := os.environ.get(name, "")).isdecimal()}


def launcher_rank() -> int:
    """This process's rank according to its launcher, for work that needs no MPI."""
    ranks = _numbers(*_RANK_VARIABLES, "OMPI_COMM_WORLD_RANK")
    if _STEP_SIZE in _sizes():
        ranks |= _numbers("SLURM_PROCID")
    return max(ranks.values(), default=0)


def _under_mpiexec() -> bool:
    """Whether an mpiexec has started this process, and not only one of its ancestors' jobs."""
    if _numbers("SLURM_TASK_PID").get("SLURM_TASK_PID") == os.getpid():
        return False
    if _numbers("OMPI_COMM_WORLD_SIZE", "PMI_ID"):
        return True
    try:
        return stat.S_ISSOCK(os.fstat(int(os.environ["PMI_FD"])).st_mode)
    except (KeyError, ValueError, OSError, OverflowError):
        return False


def _sizes() -> dict[str, int]:
    sizes = _numbers(*_SIZE_VARIABLES)
    if _under_mpiexec():
        sizes.pop(_STEP_SIZE, None)  # The tasks of its step are the launcher's own helpers.
    return sizes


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
    sizes, ranks = _sizes(), _numbers(*_RANK_VARIABLES)
    least = sizes | {name: rank + 1 for name, rank in ranks.items()}
    variable = max(least, key=lambda name: least[name], default="")
    several = least.get(variable, 1) > 1
    uncounted = any(not sizes.keys() & _RANK_VARIABLES[name] for name in ranks)
    mpi: Any = sys.modules.get("mpi4py.MPI")
    if mpi is None or not mpi.Is_initialized() or mpi.Is_finalized():
        if not (several or uncounted):
            return None
        mpi = _import_mpi()
    if several and mpi.COMM_WORLD.size == 1:
        library, _ = mpi.get_vendor()
        count = f"{least[variable]} ranks" if variable in sizes else "several ranks"
        raise RunError(
            f"the launcher does not match the MPI library: it started {count} ({variable}), "
            f"but {library} sees 1, so every copy would write the same file. "
            f"Use the mpiexec that belongs to {library}, or `srun --mpi=pmi2` with MPICH and "
            f"`srun --mpi=pmix` with Open MPI. For separate serial runs, unset {variable}."
        )
    return mpi.COMM_WORLD
