"""What rank 0 does besides sampling: it saves checkpoints and decides when all stop."""

import math
import time
from dataclasses import dataclass

from pyctint._result import Result
from pyctint.montecarlo import Chain, ChainRecord
from pyctint.runs._follower import Word, advance
from pyctint.runs._launch import Launch
from pyctint.runs._progress import Progress
from pyctint.runs._saver import Saver
from pyctint.runs.job import Job, Mailbox, scalar_errors, wait_until

# After this long without an answer from a rank, the work of the others is saved without it.
_PATIENCE_SECONDS = 30.0
_IDLE_SECONDS = 0.005
# The last save is to end with a margin: a share of the time for sampling, within these seconds.
_MARGIN_SHARE = 0.01
_MARGIN_SECONDS = (0.1, 5.0)
# Error checks come at least this far apart, take at most this share of the leader's time, and
# let the run overshoot its target by at most this share.
_CHECK_SECONDS = 0.1
_CHECK_SHARE = 0.03
_OVERSHOOT = 0.03
# A run that only a warning keeps from its target says so, once it has sampled this long.
_EXPLAIN_SECONDS = 30.0


@dataclass
class _Round:
    """A request to all ranks, whose answers come in while the leader samples on."""

    word: Word
    waiting: set[int]
    began: float


class Leader:
    """Samples like any rank, and between stints tends to the others."""

    def __init__(
        self, job: Job, mailbox: Mailbox, chain: Chain, launch: Launch, progress: Progress
    ) -> None:
        rules, deadline = launch.point.rules, launch.deadline
        self._job, self._mailbox, self._chain, self._ledger = job, mailbox, chain, launch.ledger
        self._saver = Saver(launch, job.signals, progress)
        self._rules, self._deadline, self._progress = rules, deadline, progress
        self._began = self._next_check = time.monotonic()
        # One early checkpoint tells how much time to keep for the last.
        early = (deadline.time - self._began) / 3
        self._next_save = self._began + min(rules.checkpoint_interval, early)
        self._stint_cost = self._sweep_forecast = launch.sweep_seconds
        self._sampling: set[int] = set()
        self._round: _Round | None = None
        self._light: dict[int, ChainRecord] = {}
        self._final_sweeps: dict[int, int] = {}
        self._rank_failed = False
        self._target_met = False
        self._explained = False

    def sample(self) -> Result | None:
        """Run all ranks until they stop. None means that they must go on after all."""
        self._sampling = set(self._mailbox.followers)
        self._round, self._target_met, self._final_sweeps = None, False, {}
        try:
            while (reason := self._reason_to_stop()) is None:
                before = time.monotonic()
                if advance(self._chain, self._rules.sweeps):
                    # While the order grows, one stint is no guide to the next.
                    least = self._sweep_forecast if self._chain.warming_up else 0.0
                    self._stint_cost = max(time.monotonic() - before, least)
                else:
                    time.sleep(_IDLE_SECONDS)
                self._read_mail()
                self._tend_round()
            self._ledger.enter(self._chain.record())
        except Exception:
            self._dismiss()
            # The chains of the other ranks are sound. The first error is the one to report.
            self._saver.rescue()
            raise
        finally:
            self._progress.close()
        self._dismiss()
        result = self._saver.last_result()
        if self._rank_failed:
            reason = "running"
        elif self._sweeps_done():
            reason = "sweeps"
        elif reason == "target_error" and not self._rules.within_target(scalar_errors(result)):
            return None  # the last few sweeps have pushed the error back over the target
        return self._saver.finish(result, reason)

    def _sweeps_done(self) -> bool:
        wanted = self._rules.sweeps
        if wanted is None or self._sampling:
            return False
        return min([self._chain.sweeps, *self._final_sweeps.values()]) >= wanted

    def _last_moment(self) -> float:
        least, most = _MARGIN_SECONDS
        margin = min(max(_MARGIN_SHARE * (self._deadline.time - self._began), least), most)
        # No stint is cut short: the leader ends its own, and then waits for the followers' stints.
        stints = 2 if self._mailbox.followers else 1
        ending = stints * self._stint_cost + self._saver.seconds_needed
        return self._deadline.time - ending - margin

    def _reason_to_stop(self) -> str | None:
        if self._rank_failed:
            return "running"
        if self._sweeps_done():
            return "sweeps"
        if self._job.signalled():
            return "signal"
        if self._target_met:
            return "target_error"
        return self._deadline.reason if time.monotonic() >= self._last_moment() else None

    def _read_mail(self) -> None:
        for rank, (word, record) in self._mailbox.receive():
            if word is Word.LAST:
                self._sampling.remove(rank)
            if self._round is not None and word in (self._round.word, Word.LAST):
                self._round.waiting.discard(rank)
            if record is None:
                self._rank_failed = True
            elif word is Word.LIGHT:
                self._light[rank] = record
            else:
                self._ledger.enter(record)
                self._light.pop(rank, None)
                if word is Word.LAST:
                    self._final_sweeps[rank] = record.sweeps

    def _tend_round(self) -> None:
        now = time.monotonic()
        if self._round is None and (word := self._round_due(now)):
            self._round = _Round(word, set(self._sampling), now)
            for rank in self._sampling:
                self._mailbox.send(rank, word)
        current = self._round
        if current is None or (current.waiting and now - current.began < _PATIENCE_SECONDS):
            return
        self._round = None
        self._name_silent(current.waiting)
        if current.word is Word.FULL:
            self._ledger.enter(self._chain.record())
            result = self._saver.checkpoint()
            saved = time.monotonic()
            self._saver.cost = saved - (now if current.waiting else current.began)
            # However short the interval, the leader samples for at least half of its time.
            self._next_save = saved + max(self._rules.checkpoint_interval, saved - now)
        else:
            result = self._ledger.estimate([self._chain.record(light=True), *self._light.values()])
            cost = time.monotonic() - now
            pause = max(_CHECK_SECONDS, cost / _CHECK_SHARE, _OVERSHOOT * (now - self._began))
            self._next_check = now + pause
        self._target_met = self._rules.target_met(self._ledger.checks)
        if now - self._began > _EXPLAIN_SECONDS:
            self._explain_delay(result)
        if self._progress.wants_estimate():
            self._progress.show(self._fraction_done(result), result, self._rules.target_error)

    def _explain_delay(self, result: Result) -> None:
        small_enough = self._rules.within_target(scalar_errors(result))
        if small_enough and result.warnings and not self._explained:
            self._explained = True
            text = f"the errors are within target_error, but not reliable: {result.warnings[0]}"
            self._progress.say(text, always=True)

    def _round_due(self, now: float) -> Word | None:
        due = self._job.signals.forewarned or self._next_save <= now
        if due and now < self._last_moment() - self._saver.cost:
            return Word.FULL
        wanted = self._rules.target_error or self._progress.wants_estimate()
        return Word.LIGHT if wanted and now >= self._next_check else None

    def _fraction_done(self, result: Result) -> float:
        fractions = [(time.monotonic() - self._began) / (self._deadline.time - self._began)]
        if self._rules.sweeps is not None:
            fractions.append(self._chain.sweeps / self._rules.sweeps)
        if targets := self._rules.target_error:
            errors = scalar_errors(result)
            worst = max(errors.get(name, math.inf) / target for name, target in targets.items())
            fractions.append(min(worst**-2, 0.99) if worst > 0 else 0.0)
        return max(fractions)

    def _name_silent(self, ranks: set[int]) -> None:
        if ranks:
            self._progress.say(
                f"no answer for {_PATIENCE_SECONDS:.0f} s from {len(ranks)} ranks, such as rank "
                f"{min(ranks)}; their last known bins are used",
                always=True,
            )

    def _dismiss(self) -> None:
        """Stop the followers, and enter their last records."""
        for rank in self._mailbox.followers:
            self._mailbox.send(rank, Word.LAST)
        patience = time.monotonic() + _PATIENCE_SECONDS

        def all_in() -> bool:
            self._job.signalled()
            self._read_mail()
            return not self._sampling and self._mailbox.delivered()

        wait_until(lambda: all_in() or time.monotonic() > patience)
        if not all_in():
            self._name_silent(self._sampling)
            self._saver.rescue()
            wait_until(all_in)
