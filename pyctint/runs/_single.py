"""One model on one team of ranks, from set-up to the result file."""

from pyctint._result import Result
from pyctint.montecarlo import ChainRecord, Plan
from pyctint.runs._follower import follow
from pyctint.runs._launch import Launch
from pyctint.runs._leader import Leader
from pyctint.runs._ledger import Ledger
from pyctint.runs._point import Point, Prepared
from pyctint.runs._progress import Progress
from pyctint.runs.job import SAMPLING_TAG, Job, Mailbox, Rules, Team, with_all_ranks


def run_point(
    job: Job,
    team: Team,
    point: Point | None,
    prepared: Prepared | None,
    *,
    resume: bool,
    force: bool,
    started: float,
) -> Result | None:
    """Sample one point. Only the leader gives ``point``, maybe prepared, and gets a result."""
    launch: Launch
    progress: Progress

    def plan_run() -> tuple[Plan, Rules] | None:
        nonlocal launch, progress
        assert point is not None
        launch = Launch(job, point, Ledger(point, team.size, resume=resume, force=force), started)
        progress = Progress(job.progress, point.label, bar=team.size == job.world.size)
        return launch.make(prepared, progress)

    planned = team.tell(team.each(lambda: with_all_ranks(job, team, plan_run)))
    if planned is None:
        return team.lead(lambda: launch.result)
    plan, rules = planned
    start = team.deal(lambda: launch.starts)
    chain = team.each(
        lambda: (
            plan.chain(start.seed, start.stream, 1).restore(start)
            if isinstance(start, ChainRecord)
            else plan.chain(*start, team.size)
        )
    )
    mailbox = Mailbox(team, SAMPLING_TAG)
    leader = team.lead(lambda: Leader(job, mailbox, chain, launch, progress))

    def sample() -> Result | None:
        if leader is not None:
            return leader.sample()
        follow(job, mailbox, chain, rules.sweeps)
        return None

    while True:
        result = team.each(sample)
        if team.tell(result is not None):
            return None if result is None else launch.handed_on(result, plan)
