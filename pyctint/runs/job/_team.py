"""The ranks that work together. With one rank, nothing here touches MPI.

MPI's blocking calls spin, so every wait that may be long is a poll with sleeps.
"""

import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pyctint._types import InputError
from pyctint.input import past_limits
from pyctint.runs.job._launcher import RunError, find_world

T = TypeVar("T")

_FIRST_NAP = 1e-4
_LONGEST_NAP = 1e-2


def wait_until(done: Callable[[], object]) -> None:
    """Poll ``done``, sleeping ever longer in between."""
    nap = _FIRST_NAP
    while not done():
        time.sleep(nap)
        nap = min(1.3 * nap, _LONGEST_NAP)


def _portable(error: BaseException, rank: int) -> Exception:
    """An equivalent of ``error`` that can be sent to other ranks, whatever the original holds."""
    if isinstance(error, InputError):
        return InputError(str(error))
    if isinstance(error, MemoryError | RecursionError):
        return past_limits(error)
    if isinstance(error, RunError):
        return RunError(str(error))
    if isinstance(error, OSError):
        return OSError(str(error))
    frames = traceback.extract_tb(error.__traceback__)
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return RunError(f"rank {rank} failed: {type(error).__name__}: {error}{place}")


class Team:
    """Ranks with a private communicator. Rank 0 leads.

    Every method is collective. If a task raises on one rank, it raises on all of them.
    A rank that waits for the others keeps calling `meanwhile`.
    """

    def __init__(self, comm: Any = None, first_rank: int = 0) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size
        self.world_rank = first_rank + self.rank
        self.shared_error: Exception | None = None
        self.meanwhile: Callable[[], object] = lambda: None
        self._objects: Any = None
        if self.size > 1:
            from mpi4py.util import pkl5

            self._objects = pkl5.Intracomm(comm)  # no limit of 2 GB, and fewer copies

    def meet(self) -> None:
        """Wait for all ranks, without using the processor."""
        if self.size > 1:
            barrier = self.comm.Ibarrier()

            def arrived() -> bool:
                self.meanwhile()
                return barrier.Test()

            wait_until(arrived)

    def each(self, task: Callable[[], T]) -> T:
        """Run ``task`` on every rank, and return this rank's value."""
        if self.size == 1:
            return task()
        from mpi4py import MPI

        value: Any = None
        failure = None
        try:
            value = task()
        except Exception as error:
            failure = error
        self.meet()
        first = self.comm.allreduce(self.rank if failure else self.size, MPI.MIN)
        if first == self.size:
            return value
        copy = _portable(failure, self.world_rank) if failure else None
        self.shared_error = self.comm.bcast(copy, first)
        raise self.shared_error from failure

    def lead(self, task: Callable[[], T]) -> T | None:
        """Run ``task`` on the leader alone; the others get None."""
        return self.each(lambda: task() if self.rank == 0 else None)

    def share(self, task: Callable[[], T]) -> T:
        """Run ``task`` on the leader, and give every rank its value."""
        value: Any = self.lead(task)
        return self.tell(value)

    def tell(self, value: T) -> T:
        """The leader's ``value`` on every rank. All must have just met, since this spins."""
        return value if self.size == 1 else self._objects.bcast(value)

    def deal(self, task: Callable[[], Sequence[T]]) -> T:
        """Run ``task`` on the leader, and give item r of its value to rank r."""
        values: Any = self.lead(task)
        return values[0] if self.size == 1 else self._objects.scatter(values)

    def collect(self, value: T) -> list[T]:
        """Every rank's value on the leader, and nothing on the others. Like `tell`, it spins."""
        return [value] if self.size == 1 else self._objects.gather(value) or []

    @contextmanager
    def split(self, first_rank: int) -> Iterator["Team"]:
        """Form teams of neighbouring ranks; each rank names the first rank of its team."""
        if self.size == 1:
            yield self
            return
        team = Team(self.comm.Split(first_rank, self.rank), first_rank)
        team.meanwhile = self.meanwhile
        try:
            yield team
        finally:
            team.comm.Free()

    @contextmanager
    def in_step(self) -> Iterator[None]:
        """Abort the job on an error that the other ranks have not heard of: they would hang."""
        try:
            yield
        except BaseException as error:
            if self.size > 1 and error is not self.shared_error:
                traceback.print_exception(error)
                print(f"pyctint: rank {self.world_rank} failed; aborting", file=sys.stderr)
                sys.stderr.flush()
                self.comm.Abort(1)
            raise


@contextmanager
def join(comm: Any = None) -> Iterator[Team]:
    """The team of a user's communicator, or else of all ranks that the launcher started."""
    if comm is None:
        comm = find_world()
    elif not (hasattr(comm, "Dup") and comm and comm.Is_intra()):
        raise InputError("comm must be an mpi4py intracommunicator that this rank belongs to")
    if comm is None or comm.size == 1:
        yield Team()
        return
    # A duplicate keeps these messages apart from the caller's own.
    private, ready = comm.Idup()
    wait_until(ready.Test)
    try:
        yield Team(private)
    finally:
        private.Free()
