"""The leader's preparations for one point. They end in a plan, or already in a result."""

import math
import time
from dataclasses import replace

from pyctint._result import Result
from pyctint.bath import Bath
from pyctint.green import Poles, join_spins, matsubara
from pyctint.montecarlo import ChainRecord, Context, Plan
from pyctint.runs._ledger import Ledger, Start
from pyctint.runs._point import Point, Prepared, bath_for, prepare_point
from pyctint.runs._progress import Progress
from pyctint.runs.job import GRACE_SECONDS, Deadline, Interrupted, Job, Rules, require_memory

# Nothing interrupts a sweep, and one of a sampler's tuning can cost as much as this many.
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
        self._bath: Bath | None = None
        self._job, self._started = job, started

    def make(self, prepared: Prepared | None, progress: Progress) -> tuple[Plan, Rules] | None:
        """Prepare the sampler, and write the first checkpoint, which claims the output."""
        for line in self.point.problem.notes.messages:
            progress.say(line)
        self.result = self.ledger.finished_result()
        if self.result is not None:
            progress.say("the stopping rule is already met")
            return None
        try:
            if self.point.free:
                self.result = self._with_bath(self.ledger.save(self._solve(), "target_error"))
                return None
            plan = self._plan(prepared)
        except Interrupted as cause:
            reason = "signal" if self._job.signalled() else self.deadline.reason
            if cause.args:
                progress.say(f"the time limit is too short: {cause}", always=True)
            self.result = self.ledger.save(self.ledger.as_found(), reason)
            return None
        self.point = replace(self.point, rules=self.point.rules.afforded(self.sweep_seconds))
        self.point.rules.require_observables(plan.context.numbers())
        self.starts = self.ledger.assign(self._with_symmetries(plan.context))
        self.ledger.save(self.ledger.as_found(), "running")
        resumed = sum(isinstance(start, ChainRecord) for start in self.starts)
        progress.say(
            f"set-up took {time.monotonic() - self._started:.1f} s; sampling on "
            f"{len(self.starts)} rank{'s' * (len(self.starts) > 1)}"
            + (f", {resumed} resumed" if resumed else "")
        )
        return plan, self.point.rules

    def _solve(self) -> Result:
        from pyctint.bath import build_bath  # Only the leader needs it.

        with self.point.named_in_errors():
            require_memory(self._job.memory, 0, self.point.analysis_bytes)
        with self._job.until(max(self.deadline.time, time.monotonic() + GRACE_SECONDS)):
            self._bath = build_bath(self.point.problem, thorough=True)
            return self.ledger.solve_free(self._bath)

    def _plan(self, prepared: Prepared | None) -> Plan:
        job, point, ledger = self._job, self.point, self.ledger
        if job.signalled():
            raise Interrupted
        with job.until(self.deadline.time):
            if prepared is None or ledger.context:
                reusable = prepared if ledger.bath_scale == point.bath_scale else None
                bath = reusable.bath if reusable else bath_for(point.problem, ledger.bath_scale)
                prepared = prepare_point(bath, point, job.memory, ledger.context)
        self._bath, sampler = prepared
        self.sweep_seconds = sampler.forecast.sweep_seconds
        now, end = time.monotonic(), self.deadline.time - _SWEEPS_KEPT_CLEAR * self.sweep_seconds
        if end <= now:
            raise Interrupted(f"one sweep takes about {self.sweep_seconds:.2g} s")
        with job.until(end):
            start = None if point.start is None else point.start._warm_start
            return sampler.plan(
                ledger.context, lambda: (time.monotonic() - now) / (end - now), start
            )

    def _with_symmetries(self, context: Context) -> Context:
        from pyctint.montecarlo import find_symmetries  # Only the leader needs it.

        if self._bath is None or not self.point.settings.symmetrise:
            return context
        found = find_symmetries(self._bath, self.point.problem.interaction)
        return replace(context, symmetries=found)

    def _with_bath(self, result: Result) -> Result:
        """Whoever asks for Sigma's moments needs the bath's too."""
        if self._bath is None or not (self.point.settings.moments and self._bath.sites):
            return result
        omega = matsubara(self._bath.beta, self.point.settings.frequencies)
        green = join_spins(
            self._bath.basis.in_frequency(self._bath.coefficients, 1j * omega).swapaxes(0, 1)
        )
        return replace(result, _hybridisation=Poles.of_hybridisation(omega, green))

    def handed_on(self, result: Result, plan: Plan) -> Result:
        """The result, with what a later run needs to start from it."""
        run = result.run | ({} if self.point.start is None else {"warm_start": plan.warm_started})
        start = plan.hand_on(self.ledger.chains, result)
        return replace(self._with_bath(result), run=run, _warm_start=start)
