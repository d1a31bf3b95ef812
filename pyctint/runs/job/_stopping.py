"""The stopping rules."""

import math
import os
import subprocess
import time
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from pyctint._result import Result
from pyctint._types import InputError
from pyctint.results import Check

# A run that ends for one of these reasons needs no further launch.
GOALS = ("sweeps", "target_error")
# However short the time, a result that is all but there gets this long.
GRACE_SECONDS = 1.0
# Enough for error bars, however long a sweep takes.
FEWEST_SWEEPS = 256

# An error estimate counts once one from at most this fraction of the data bears it out.
_CONFIRMATION = 0.5
_CHECK_SPACING = 1.05
# SLURM's end is kept clear by this fraction of the time left, up to so many seconds.
_SLURM_FRACTION = 0.1
_SLURM_SECONDS = 30.0
_SQUEUE_SECONDS = 10.0


@dataclass(frozen=True)
class Rules:
    """When to stop and when to save. The schema documents all but `run_step`'s ``effort``."""

    max_time: float | None
    sweeps: int | None
    target_error: dict[str, float]
    checkpoint_interval: float
    effort: float = math.inf

    def afforded(self, sweep_seconds: float) -> "Rules":
        if self.sweeps is None or self.sweeps * sweep_seconds <= self.effort:
            return self
        most = max(int(self.effort / sweep_seconds), FEWEST_SWEEPS)
        return replace(self, sweeps=min(self.sweeps, most))

    @property
    def has_goal(self) -> bool:
        """Whether anything but time ends the run."""
        return self.sweeps is not None or bool(self.target_error)

    def require_one(self) -> None:
        if self.max_time is None and not self.has_goal:
            raise InputError(
                "the run would never end: give [run] a stopping rule, which is max_time, sweeps "
                "or target_error (for example --set run.max_time=60)"
            )

    def require_observables(self, available: Collection[str]) -> None:
        for name in self.target_error:
            if name not in available:
                raise InputError(
                    f"run.target_error: this run does not give {name!r}; "
                    f"it gives {', '.join(available)}"
                )

    def within_target(self, errors: dict[str, float], scale: float = 1.0) -> bool:
        targets = self.target_error.items()
        return bool(targets) and all(scale * errors.get(k, math.inf) <= v for k, v in targets)

    def target_met(self, checks: list[Check]) -> bool:
        """Whether the last check meets the target, and one from half the data foretold that.

        Stopping at the first small estimate would select for estimates that are too small.
        """
        if not checks or not checks[-1].reliable or not self.within_target(checks[-1].errors):
            return False
        sweeps = checks[-1].sweeps
        earlier = [check for check in checks if check.sweeps <= _CONFIRMATION * sweeps]
        return bool(earlier) and self.within_target(
            earlier[-1].errors, math.sqrt(earlier[-1].sweeps / sweeps)
        )


class Deadline(NamedTuple):
    """When a launch must be over, by the monotonic clock, and the rule that says so."""

    time: float
    reason: str


def scalar_errors(result: Result) -> dict[str, float]:
    return {n: float(e.error) for n, e in result.observables.items() if not e.dims}


def is_reliable(result: Result, names: Collection[str]) -> bool:
    """Whether no warning concerns these observables, or with no names, any."""
    if names and "in_doubt" in result.run:
        return not set(names) & set(result.run["in_doubt"])
    return bool(result.run.get("errors_reliable"))


def add_check(checks: list[Check], result: Result, targets: Collection[str] = ()) -> list[Check]:
    """The history with ``result`` as its last entry, less what can confirm no later check."""
    sweeps = int(result.run.get("sweeps", 0))
    if sweeps == 0:
        return checks
    kept = [check for check in checks if check.sweeps < sweeps]
    if len(kept) > 1 and kept[-1].sweeps < _CHECK_SPACING * kept[-2].sweeps:
        kept.pop()
    while len(kept) > 1 and kept[1].sweeps <= _CONFIRMATION * sweeps:
        kept.pop(0)
    return [*kept, Check(sweeps, is_reliable(result, targets), scalar_errors(result))]


def stop_facts(reason: str) -> dict[str, Any]:
    """The entries of ``Result.run`` that tell how a run ended."""
    return {"stopped_by": reason, "finished": reason in GOALS}


def _slurm_end_time() -> float | None:
    """The end of this SLURM job as a Unix time, if there is one."""
    text = os.environ.get("SLURM_JOB_END_TIME", "")
    if not text.isdecimal() and (job := os.environ.get("SLURM_JOB_ID", "")).isdecimal():
        # Before version 23.02 only the controller knows. An array's last task has the number of
        # the whole array, so squeue may list its siblings too.
        try:
            listing = subprocess.run(
                ["squeue", "--noheader", "--jobs", job, "--format", "%A %e"],
                env=os.environ | {"SLURM_TIME_FORMAT": "%s"},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                timeout=_SQUEUE_SECONDS,
            ).stdout
        except (OSError, subprocess.SubprocessError):
            return None
        rows = (line.split() for line in listing.splitlines())
        text = next((row[1] for row in rows if len(row) == 2 and row[0] == job), "")
    return float(text) if text.isdecimal() else None


def slurm_seconds_left() -> float:
    """How long this job may still work, which is infinite outside SLURM."""
    end = _slurm_end_time()
    if not end:
        return math.inf
    left = end - time.time()
    return left - min(_SLURM_SECONDS, _SLURM_FRACTION * left)
