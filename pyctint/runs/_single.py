"""One model on one team of ranks, from set-up to the result file."""

import math
import time

from pyctint._result import Result
from pyctint.bath import Bath
from pyctint.observables import formulas
from pyctint.runs._follower import follow
from pyctint.runs._job import Job
from pyctint.runs._leader import Leader
from pyctint.runs._ledger import Ledger, Start
from pyctint.runs._messages import SAMPLING_TAG, Mailbox
from pyctint.runs._point import Point, bath_for
from pyctint.runs._progress import Progress
from pyctint.runs._signals import Interrupted
from pyctint.runs._stopping import Deadline, Rules
from pyctint.runs._team import Team
from pyctint.sampling import Chain, ChainRecord, Plan, make_plan


class SetUp:
    """The leader's preparations for one point. They end in a plan, or already in a result."""

    def __init__(self, job: Job, point: Point, ledger: Ledger, started: float) -> None:
        self.point, self.ledger = point, ledger
        own = Deadline(started + (point.rules.max_time or math.inf), "max_time")
        self.deadline = min(own, Deadline(job.slurm_deadline, "slurm_time"))
        self.starts: list[Start] = []
        self.result: Result | None = None
        self._job, self._started = job, started

    def make(self, bath: Bath | None, progress: Progress) -> tuple[Plan, Rules] | None:
        """Prepare the sampler, and write the first checkpoint, which claims the output."""
        for line in self.point.problem.notes.messages:
            progress.say(line)
        self.result = self.ledger.finished_result()
        if self.result is not None:
            progress.say("the stopping rule is already met")
            return None
        if self.point.free:
            self.result = self.ledger.solve_free()
            return None
        try:
            if self._job.signalled():
                raise Interrupted
            with self._job.signals.interruptible(self.deadline.time):
                plan = self._plan(bath)
        except Interrupted:
            reason = "signal" if self._job.signalled() else self.deadline.reason
            self.result = self.ledger.save(self.ledger.reduce(), reason)
            return None
        self.point.rules.require_observables(formulas(plan.context))
        self.starts = self.ledger.assign(plan.context)
        self.ledger.save(self.ledger.reduce(), "running")
        resumed = sum(isinstance(start, ChainRecord) for start in self.starts)
        progress.say(
            f"set-up took {time.monotonic() - self._started:.1f} s; sampling on "
            f"{len(self.starts)} rank{'s' * (len(self.starts) > 1)}"
            + (f", {resumed} resumed" if resumed else "")
        )
        return plan, self.point.rules

    def _plan(self, bath: Bath | None) -> Plan:
        problem = self.point.problem
        if bath is None or self.ledger.bath_scale != self.point.bath_scale:
            bath = bath_for(problem, self.ledger.bath_scale)
        now = time.monotonic()
        left = max(self.deadline.time - now, 1e-9)
        return make_plan(
            bath,
            problem.interaction,
            self.point.settings,
            self.ledger.context,
            lambda: (time.monotonic() - now) / left,
        )


def run_point(
    job: Job,
    team: Team,
    point: Point | None,
    bath: Bath | None,
    *,
    resume: bool,
    force: bool,
    started: float,
) -> Result | None:
    """Sample one point. Only the leader gives ``point``, and maybe its bath, and gets a result."""
    set_up: SetUp
    progress: Progress

    def plan_run() -> tuple[Plan, Rules] | None:
        nonlocal set_up, progress
        assert point is not None
        set_up = SetUp(job, point, Ledger(point, team.size, resume=resume, force=force), started)
        progress = Progress(job.progress, point.label, bar=team.size == job.world.size)
        return set_up.make(bath, progress)

    planned = team.share(plan_run)
    if planned is None:
        return team.lead(lambda: set_up.result)
    plan, rules = planned
    start = team.deal(lambda: set_up.starts)
    chain = team.each(
        lambda: (
            Chain.restore(plan, start)
            if isinstance(start, ChainRecord)
            else Chain(plan, *start, team.size)
        )
    )
    mailbox = Mailbox(team, SAMPLING_TAG)
    leader = team.lead(
        lambda: Leader(job, mailbox, chain, set_up.ledger, rules, set_up.deadline, progress)
    )

    def sample() -> Result | None:
        if leader is not None:
            return leader.sample()
        follow(job, mailbox, chain, rules.sweeps)
        return None

    while True:
        result = team.each(sample)
        if team.tell(result is not None):
            return result
