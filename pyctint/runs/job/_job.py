"""One launch: the ranks and their threads, the clock, and the ways of being told to stop."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import scipy.linalg  # noqa: F401 (SciPy brings its own BLAS, which must be loaded to be limited)
from threadpoolctl import threadpool_limits

from pyctint.bath import before_step
from pyctint.runs.job._memory import Limit, find_limits
from pyctint.runs.job._messages import Alarm
from pyctint.runs.job._signals import Interrupted, Signals
from pyctint.runs.job._stopping import slurm_seconds_left
from pyctint.runs.job._team import Team, join

_lock = threading.Lock()
_limits: list[threadpool_limits] = []


@dataclass(frozen=True)
class Job:
    """``started`` and ``slurm_deadline`` are times of this rank's monotonic clock."""

    world: Team
    signals: Signals
    alarm: Alarm
    started: float
    slurm_deadline: float
    progress: bool
    memory: list[Limit]

    def signalled(self) -> bool:
        """Whether any rank is known to have had a signal. Calling this passes the news on."""
        return self.alarm.poll(ring=self.signals.caught)

    @contextmanager
    def until(self, deadline: float) -> Iterator[None]:
        """Raise `Interrupted` on a signal, at ``deadline``, or before a step that would pass it."""

        def admit(seconds: float) -> None:
            if time.monotonic() + seconds > deadline:
                raise Interrupted(f"one step of the bath takes about {seconds:.2g} s")

        token = before_step.set(admit)
        try:
            with self.signals.interruptible(deadline):
                yield
        finally:
            before_step.reset(token)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread. The last run to leave restores what the first one found."""
    with _lock:
        _limits.append(threadpool_limits(1))
    try:
        yield
    finally:
        with _lock:
            _limits.pop().restore_original_limits()


@contextmanager
def open_job(comm: Any, signals: Signals, started: float, progress: bool) -> Iterator[Job]:
    """Bring the ranks together, and on leaving put the process back as it was."""
    with join(comm) as world, world.in_step(), one_blas_thread():
        signals.install()
        deadline = world.share(slurm_seconds_left) + time.monotonic()
        job = Job(world, signals, Alarm(world), started, deadline, progress, find_limits(world))
        world.meanwhile = job.signalled
        try:
            yield job
        except Exception as error:
            if error is world.shared_error:
                job.alarm.close()
            raise
        world.meet()
        job.alarm.close()
