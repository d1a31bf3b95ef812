"""The leader's preparations for one point. They end in a plan, or already in a result."""

import math
import time
from dataclasses import replace

from pyctint._result import Result
from pyctint.bath import Bath
from pyctint.interaction import Plan, make_plan
from pyctint.interaction.estimators import formulas
from pyctint.montecarlo import ChainRecord
from pyctint.runs._job import Job
from pyctint.runs._ledger import Ledger, Start
from pyctint.runs._memory import require_memory
from pyctint.runs._point import Point, bath_for, forecast_point
from pyctint.runs._progress import Progress
from pyctint.runs._signals import Interrupted
from pyctint.runs._stopping import GRACE_SECONDS, Deadline, Rules

# Nothing interrupts a sweep, and one of a scout can cost as much as this many of a chain.
_SWEEPS_KEPT_CLEAR = 4


class Launch:
    """``sweep_seconds`` is the forecast, once there is a plan."""

    def __init__(self, job: Job, point: Point, ledger: Ledger, started: float) -> None:
        self.point, self.ledger = point, ledger
        own = Deadline(started + (point.rules.max_time or math.inf), "max_time")
        self.deadline = min(own, Deadline(job.slurm_deadline, "slurm_time"))
        self.starts: list[Start] = []
        self.sweep_seconds = 0.0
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
        try:
            if self.point.free:
                self.result = self.ledger.save(self._solve(), "target_error")
                return None
            plan = self._plan(bath)
        except Interrupted as cause:
            reason = "signal" if self._job.signalled() else self.deadline.reason
            if cause.args:
                progress.say(f"the time limit is too short: {cause}", always=True)
            self.result = self.ledger.save(self.ledger.as_found(), reason)
            return None
        self.point.rules.require_observables(formulas(plan.context))
        self.starts = self.ledger.assign(plan.context)
        self.ledger.save(self.ledger.as_found(), "running")
        resumed = sum(isinstance(start, ChainRecord) for start in self.starts)
        progress.say(
            f"set-up took {time.monotonic() - self._started:.1f} s; sampling on "
            f"{len(self.starts)} rank{'s' * (len(self.starts) > 1)}"
            + (f", {resumed} resumed" if resumed else "")
        )
        return plan, self.point.rules

    def _solve(self) -> Result:
        with self.point.named_in_errors():
            require_memory(self._job.memory, 0, self.point.analysis_bytes)
        with self._job.until(max(self.deadline.time, time.monotonic() + GRACE_SECONDS)):
            return self.ledger.solve_free()

    def _plan(self, bath: Bath | None) -> Plan:
        job, problem = self._job, self.point.problem
        if job.signalled():
            raise Interrupted
        with job.until(self.deadline.time):
            if bath is None or self.ledger.bath_scale != self.point.bath_scale:
                bath = bath_for(problem, self.ledger.bath_scale)
            self.sweep_seconds = forecast_point(bath, self.point, job.memory).sweep_seconds
        now, end = time.monotonic(), self.deadline.time - _SWEEPS_KEPT_CLEAR * self.sweep_seconds
        if end <= now:
            raise Interrupted(f"one sweep takes about {self.sweep_seconds:.2g} s")
        with job.until(end):
            return make_plan(
                bath,
                problem.interaction,
                self.point.settings,
                self.ledger.context,
                lambda: (time.monotonic() - now) / (end - now),
                self.point.start._warm_start if self.point.start else None,
            )

    def handed_on(self, result: Result, plan: Plan) -> Result:
        """The result, with what a later run needs to start from it."""
        run, old = result.run, plan.warm_start
        if self.point.start is not None:
            run = run | {"warm_start": bool(old.starts)}
        new = old.after(self.ledger.chains, result["sign"].mean) if "sign" in result else None
        return replace(result, run=run, _warm_start=new)
