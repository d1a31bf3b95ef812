"""One launch: the ranks, the clock, and the ways of being told to stop."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pyctint.runs._messages import Alarm
from pyctint.runs._signals import Signals
from pyctint.runs._stopping import slurm_seconds_left
from pyctint.runs._team import Team, join
from pyctint.runs._threads import one_blas_thread


@dataclass(frozen=True)
class Job:
    """``started`` and ``slurm_deadline`` are times of this rank's monotonic clock."""

    world: Team
    signals: Signals
    alarm: Alarm
    started: float
    slurm_deadline: float
    progress: bool

    def signalled(self) -> bool:
        """Whether any rank is known to have had a signal. Calling this passes the news on."""
        return self.alarm.poll(ring=self.signals.caught)


@contextmanager
def open_job(comm: Any, signals: Signals, started: float, progress: bool) -> Iterator[Job]:
    """Bring the ranks together, and on leaving put the process back as it was."""
    with join(comm) as world, world.in_step(), one_blas_thread():
        signals.install()
        seconds_left = world.share(slurm_seconds_left)
        job = Job(world, signals, Alarm(world), started, time.monotonic() + seconds_left, progress)
        world.meanwhile = job.signalled
        try:
            yield job
        except Exception as error:
            if error is world.shared_error:
                job.alarm.close()
            raise
        world.meet()
        job.alarm.close()
