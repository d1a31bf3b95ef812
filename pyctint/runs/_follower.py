"""What a rank other than the leader does while it samples."""

from enum import Enum, auto

from pyctint.montecarlo import Chain
from pyctint.runs.job import Job, Mailbox, wait_until


class Word(Enum):
    """The leader asks for LIGHT or FULL records, and says LAST exactly once, as its last word.

    A follower answers with (word, record). Its own last word is LAST, with no record if it failed.
    """

    LIGHT = auto()
    FULL = auto()
    LAST = auto()


def advance(chain: Chain, sweeps: int | None) -> bool:
    """Run one stint, unless the chain has done its ``sweeps``. Returns whether it ran."""
    if sweeps is not None and chain.sweeps >= sweeps:
        return False
    chain.advance(None if sweeps is None else sweeps - chain.sweeps)
    return True


def follow(job: Job, mailbox: Mailbox, chain: Chain, sweeps: int | None) -> None:
    """Sample until there is a reason to stop, and answer the leader between stints."""
    dismissed = False

    def hear() -> list[Word]:
        nonlocal dismissed
        words = [word for _, word in mailbox.receive()]
        dismissed |= Word.LAST in words
        return [] if dismissed else words

    def settled() -> bool:
        job.signalled()
        hear()
        return mailbox.delivered() and dismissed

    last = None
    try:
        while not dismissed and not job.signalled() and advance(chain, sweeps):
            for word in hear():
                mailbox.send(0, (word, chain.record(light=word is Word.LIGHT)))
        last = chain.record()
    finally:
        mailbox.send(0, (Word.LAST, last))
        wait_until(settled)
