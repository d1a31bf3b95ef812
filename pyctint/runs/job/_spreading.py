"""How the followers take over tasks of the leader's set-up. See `montecarlo.spread`."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from pyctint.montecarlo import GiveUp, Task, spreader
from pyctint.runs.job._job import Job
from pyctint.runs.job._messages import SPREADING_TAG, Mailbox
from pyctint.runs.job._team import Team, wait_until

# No set-up has more tasks at a time.
_MOST_RANKS = 32
# The last message in each direction. The others are (ticket, task) and (ticket, values).
_END = None


class _Dealer:
    """Deals tasks in rounds, one to each rank. Whatever a follower fails to do, it does itself."""

    def __init__(self, job: Job, team: Team) -> None:
        self._job, self._mailbox = job, Mailbox(team, SPREADING_TAG)
        self._followers = self._mailbox.followers[: _MOST_RANKS - 1]
        self._answers: dict[int, list[Any]] = {}
        self._ticket = self._ended = 0

    def spread(self, tasks: Iterable[Task[Any]], give_up: GiveUp) -> Iterator[Any]:
        remaining = iter(tasks)
        while not give_up() and (dealt := list(islice(remaining, 1 + len(self._followers)))):
            with self._job.signals.held():
                self._ticket, self._answers = self._ticket + 1, {}
                for rank, task in zip(self._followers, dealt[1:], strict=False):
                    self._mailbox.send(rank, (self._ticket, task))
            yield dealt[0](lambda: self._has_answered(0) or give_up())
            for rank, task in enumerate(dealt[1:], 1):
                wait_until(lambda: self._has_answered(rank) or give_up())  # noqa: B023
                yield from self._answers.get(rank) or [task(give_up)]
        yield from (task(give_up) for task in remaining)

    def _has_answered(self, rank: int) -> bool:
        """Reading the mail also pushes the tasks along."""
        with self._job.signals.held():
            for sender, message in self._mailbox.receive():
                if message is _END:
                    self._ended += 1
                elif message[0] == self._ticket:
                    self._answers[sender] = message[1]
        return rank in self._answers

    def _settled(self) -> bool:
        self._job.signalled()
        self._has_answered(0)
        return self._ended == len(self._followers) and self._mailbox.delivered()

    def close(self) -> None:
        for rank in self._followers:
            self._mailbox.send(rank, _END)
        wait_until(self._settled)


class _Worker:
    """A follower. Any newer message makes it drop the task at hand."""

    def __init__(self, job: Job, team: Team) -> None:
        self._job, self._mailbox = job, Mailbox(team, SPREADING_TAG)
        self._inbox: list[Any] = []

    def _has_mail(self) -> bool:
        self._job.signalled()
        self._inbox += [message for _, message in self._mailbox.receive()]
        return bool(self._inbox)

    def serve(self) -> None:
        wait_until(self._has_mail)
        while (message := self._inbox[-1]) is not _END:
            self._inbox, values = [], []
            # The leader then meets the same error, and reports it.
            with suppress(Exception):
                values = [message[1](self._has_mail)]
            self._mailbox.send(0, (message[0], values))
            wait_until(self._has_mail)
        self._mailbox.send(0, _END)
        wait_until(self._mailbox.delivered)


def with_all_ranks(job: Job, team: Team, work: Callable[[], Any]) -> Any:
    """Every rank calls this. The leader does the ``work`` and gets its value."""
    if team.size == 1:
        return work()
    if team.rank == 0:
        dealer = _Dealer(job, team)
        token = spreader.set(dealer.spread)
        try:
            return work()
        finally:
            spreader.reset(token)
            dealer.close()
    if team.rank < _MOST_RANKS:
        _Worker(job, team).serve()
    return None
