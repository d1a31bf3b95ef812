"""What a job has to work with: its ranks and their messages, its memory, its time and signals."""

from pyctint._lazy import TYPE_CHECKING, lazy_exports

if TYPE_CHECKING:
    from ._job import Job, one_blas_thread, open_job
    from ._launcher import MAX_ARRAY_SIZE, RunError, launcher_rank
    from ._memory import Limit, own_limits, require_memory
    from ._messages import SAMPLING_TAG, Mailbox
    from ._signals import STOP_SIGNALS, Interrupted, Signals, as_in_triqs
    from ._spreading import with_all_ranks
    from ._stopping import (
        FEWEST_SWEEPS,
        GOALS,
        GRACE_SECONDS,
        Deadline,
        Rules,
        add_check,
        is_reliable,
        scalar_errors,
        stop_facts,
    )
    from ._team import Team, wait_until

__all__ = lazy_exports(__name__)
