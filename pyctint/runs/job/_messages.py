"""Messages that never make a rank wait."""

from typing import Any

from pyctint.runs.job._team import Team, wait_until

SAMPLING_TAG, _ALARM_TAG, SPREADING_TAG = 1, 2, 3


class Mailbox:
    """Non-blocking messages within a team. Those from one rank arrive in the order sent."""

    def __init__(self, team: Team, tag: int) -> None:
        self._comm = team.comm if team.size > 1 else None
        self.followers = range(1, team.size)
        self._tag = tag
        self._outgoing: list[Any] = []
        self._incoming: list[tuple[int, Any, Any]] = []

    def send(self, rank: int, message: Any) -> None:
        assert self._comm is not None
        self._outgoing.append(self._comm.isend(message, rank, self._tag))

    def receive(self) -> list[tuple[int, Any]]:
        """The (sender, message) pairs that have arrived in full."""
        if self._comm is None:
            return []
        from mpi4py import MPI

        self.delivered()
        status = MPI.Status()
        # A probe that finds nothing may still have drawn a message in, so look twice.
        for _ in range(2):
            while (found := self._comm.improbe(MPI.ANY_SOURCE, self._tag, status)) is not None:
                self._incoming.append((status.source, found.irecv(), None))
        arrived, pending, held_up = [], [], set()
        for sender, request, message in self._incoming:
            done = request is None
            if not done:
                done, message = request.test()
            if done and sender not in held_up:
                arrived.append((sender, message))
            else:
                held_up.add(sender)
                pending.append((sender, None if done else request, message))
        self._incoming = pending
        return arrived

    def delivered(self) -> bool:
        """Push sent messages along; whether all have left."""
        self._outgoing = [request for request in self._outgoing if not request.Test()]
        return not self._outgoing


class Alarm:
    """Spreads the call to stop from any one rank to all of them.

    Each rank sends the leader exactly one message, and gets exactly one, so that none is left
    over at the end. `close` sends those that no alarm has.
    """

    def __init__(self, team: Team) -> None:
        self._mailbox = Mailbox(team, _ALARM_TAG)
        self._peers = self._mailbox.followers if team.rank == 0 else range(1)
        self._unheard = len(self._peers)
        self._sent = False
        self._ringing = False

    def poll(self, *, ring: bool = False) -> bool:
        """Whether the alarm is ringing, as far as this rank knows."""
        heard = [ringing for _, ringing in self._mailbox.receive()]
        self._unheard -= len(heard)
        self._ringing |= ring or any(heard)
        if self._ringing:
            self._send()
        return self._ringing

    def _send(self) -> None:
        if not self._sent:
            self._sent = True
            for peer in self._peers:
                self._mailbox.send(peer, self._ringing)

    def close(self) -> None:
        """Collective, once all ranks have stopped working."""

        def settled() -> bool:
            self.poll()
            return self._unheard == 0 and self._mailbox.delivered()

        self._send()
        wait_until(settled)
