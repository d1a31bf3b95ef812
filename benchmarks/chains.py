"""Chains run in this process, without the files and messages of `pyctint.run`."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from benchmarks.models import Model
from benchmarks.section import Row, SectionError
from pyctint._result import Result
from pyctint.bath import build_bath
from pyctint.input import Settings, load_input
from pyctint.interaction import Plan, Sampler
from pyctint.interaction._chain import Chain
from pyctint.models import build_problem
from pyctint.montecarlo._estimates import analyse_scalars
from pyctint.montecarlo._record import ChainRecord, Ensemble
from pyctint.montecarlo._summary import summarise

# Enough for the first error bar, however slow the machine.
_FEWEST_SWEEPS = 16


def plan_for(model: Model, **settings: Any) -> Plan:
    return _plan(model, Settings(**settings), 0.0)


def untuned_plan(model: Model, **settings: Any) -> Plan:
    """With no pilot runs and no search for hidden sectors."""
    return _plan(model, Settings(**settings), 1.0)


def _plan(model: Model, settings: Settings, spent: float) -> Plan:
    problem = build_problem(load_input({"model": model}).model, settings.maps)
    return Sampler(build_bath(problem), problem.interaction, settings).plan(None, lambda: spent)


def warm_chain(plan: Plan, seed: int = 1) -> Chain:
    chain = plan.chain(seed, 0, 1)
    while chain.warming_up:
        chain.advance()
    return chain


@dataclass(frozen=True, eq=False)
class Sample:
    """One finished chain."""

    plan: Plan
    record: ChainRecord

    @cached_property
    def result(self) -> Result:
        return summarise([Ensemble(self.plan.context, [self.record])], {})

    def cost(self, name: str) -> Row:
        """Error squared times CPU seconds, with the scatter of a variance from so many bins."""
        context, chains = self.plan.context, [self.record]
        scalars = analyse_scalars(context, chains)
        if not scalars:
            raise SectionError(f"{self.record.sweeps} sweeps are too few for an error of {name}")
        scalar = scalars[name]
        chosen = scalar.chosen
        cost = chosen.error**2 * self.record.cpu_seconds
        return {
            "mean": scalar.mean,
            "error": chosen.error,
            "tau_int": scalar.tau_int,
            "cost": cost,
            "cost_error": cost * math.sqrt(2 / (len(chosen.bins) - 1)),
            "short_bins": bool(chosen.too_short()),
        }

    def effort(self) -> Row:
        run = self.result.run
        return {
            "order": self.result["order"].mean,
            "sweeps": run["sweeps"],
            "cpu_seconds": run["sampling_cpu_seconds"],
            "measuring_share": run["measuring_cpu_seconds"] / run["sampling_cpu_seconds"],
        }


def sample_for(plan: Plan, seconds: float) -> Sample:
    """Measure for about this much CPU time after the warm-up."""
    chain = warm_chain(plan)
    while chain.cpu_seconds < seconds or chain.sweeps < _FEWEST_SWEEPS:
        chain.advance()
    return Sample(plan, chain.record())


def sample_sweeps(plan: Plan, sweeps: int, seed: int) -> Sample:
    chain = warm_chain(plan, seed)
    while chain.sweeps < sweeps:
        chain.advance(sweeps - chain.sweeps)
    return Sample(plan, chain.record())


def cost_ratio(dear: Row, cheap: Row) -> tuple[float, float]:
    """The ratio of two costs, and its standard error."""
    ratio = dear["cost"] / cheap["cost"]
    return ratio, ratio * math.hypot(*(row["cost_error"] / row["cost"] for row in (dear, cheap)))
