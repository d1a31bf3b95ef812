"""One model to sample, with all that the input says about how."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pyctint import models
from pyctint._result import Result
from pyctint._types import InputError
from pyctint.bath import Bath
from pyctint.green import require_measurable
from pyctint.input import Settings, settings_of
from pyctint.montecarlo import Context, Sampler, choose_sampler
from pyctint.results import MatrixCost
from pyctint.runs.job import Limit, Rules, require_memory

if TYPE_CHECKING:
    from pyctint.input import Input


@dataclass(frozen=True, eq=False)
class Point:
    """A single run, or one point of a scan.

    Attributes:
        input: The input with its defaults filled in.
        path: The result file, if there is to be one.
        bath_scale: The reach of the interactions to build the bath for.
        label: The name of a point of a scan.
        first_stream: Where this point's random streams start.
        index: Its place in the scan.
        host: Points with one host differ only in U, and may share a bath.
        finished: The stored result of a point that needs no more work.
        start: The result of the run to start from.
    """

    problem: models.Problem
    settings: Settings
    rules: Rules
    seed: int | None
    input: dict[str, Any]
    path: Path | None
    bath_scale: float
    label: str = ""
    first_stream: int = 0
    index: int = 0
    host: str = ""
    finished: Result | None = None
    start: Result | None = None

    @property
    def free(self) -> bool:
        """Whether there is nothing to sample."""
        return self.problem.interaction.free

    @property
    def matrices(self) -> MatrixCost:
        problem = self.problem
        return MatrixCost.of(problem.interaction.sites, problem.beta, self.settings, problem.mixed)

    @property
    def analysis_bytes(self) -> int:
        """The memory that the leader needs for the result, besides that of its chain."""
        return self.matrices.memory if self.free or self.matrices.stored else 0

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.label}: {error}" if self.label else str(error)) from None


def make_point(given: "Input", path: Path | None) -> Point:
    run, settings = given.run, settings_of(given)
    problem = models.build_problem(given.model, settings.maps)
    require_measurable(problem, settings)
    rules = Rules(run.max_time, run.sweeps, dict(run.target_error), run.checkpoint_interval)
    scale = problem.interaction.reach
    return Point(problem, settings, rules, run.seed, given.resolved(), path, scale)


def bath_for(problem: models.Problem, scale: float) -> Bath:
    from pyctint.bath import build_bath  # A rank that only samples is spared these modules.

    return build_bath(problem, reach=scale)


class Prepared(NamedTuple):
    bath: Bath
    sampler: Sampler


def prepare_point(
    host: Bath, point: Point, memory: list[Limit], stored: Context | None = None
) -> Prepared:
    """Choose the sampler, or take a ``stored`` run's. A point that is past a limit is refused."""
    with point.named_in_errors():
        sampler = choose_sampler(host, point.problem.interaction, point.settings, stored)
        require_memory(memory, sampler.forecast.memory_bytes, point.analysis_bytes)
    return Prepared(host, sampler)
