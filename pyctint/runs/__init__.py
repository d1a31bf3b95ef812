"""Ranks, the reducer, stopping, checkpoints, scans and merging. Only this imports MPI."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._dryrun import check_request, dry_run, format_dry_run
    from ._merge import merge
    from ._request import Request, carry_out, run, run_step, scan
    from .job import (
        FEWEST_SWEEPS,
        MAX_ARRAY_SIZE,
        STOP_SIGNALS,
        RunError,
        Signals,
        launcher_rank,
        open_job,
    )

__all__ = lazy_exports(__name__)
