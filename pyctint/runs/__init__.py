"""Ranks, the reducer, stopping, checkpoints, scans and merging. Only this imports MPI."""

from typing import TYPE_CHECKING

from pyctint._lazy import offer

if TYPE_CHECKING:
    from pyctint.runs._dryrun import dry_run, format_dry_run
    from pyctint.runs._job import open_job
    from pyctint.runs._launcher import RunError, launcher_rank
    from pyctint.runs._merge import merge
    from pyctint.runs._request import Request, carry_out, read_request, run, scan
    from pyctint.runs._signals import STOP_SIGNALS, Signals

__all__ = offer(__name__)
