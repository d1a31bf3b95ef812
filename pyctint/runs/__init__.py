"""Ranks, the reducer, stopping, checkpoints, scans and merging. Only this imports MPI."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._dryrun import check_request, dry_run, format_dry_run
    from ._job import open_job
    from ._launcher import MAX_ARRAY_SIZE, RunError, launcher_rank
    from ._merge import merge
    from ._request import Request, carry_out, run, run_step, scan
    from ._signals import STOP_SIGNALS, Signals
    from ._stopping import FEWEST_SWEEPS

__all__ = lazy_exports(__name__)
