"""What the runner knows of a sampler, and the choice among them.

A sampler is a module that offers a `Sampler` and a `Context` under those names. The first makes a
`Plan`, which makes each rank's `Chain`. The second is stored with the chains' bins, and turns them
into results. ``tests/support_toy.py`` is a whole one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Protocol

from pyctint._result import Result
from pyctint._types import InputError
from pyctint.bath import Bath
from pyctint.input import Settings
from pyctint.models import Interaction
from pyctint.montecarlo._chain import Chain
from pyctint.montecarlo._context import Context
from pyctint.montecarlo._record import ChainRecord

# Each module, by its name in run.expansion and in files. It is imported when it is needed.
SAMPLERS = {"interaction": "pyctint.interaction", "hybridisation": "pyctint.hybridisation"}


@dataclass(frozen=True)
class Forecast:
    """Rough figures for one chain, known before any sampling and without a clock."""

    expansion: str
    order: float
    memory_bytes: int
    sweep_seconds: float
    engine: str | None = None


class Plan(Protocol):
    """Everything that the chains of a run share. It is pickled, and does not depend on the seed."""

    @property
    def context(self) -> Context: ...

    @property
    def warm_started(self) -> bool:
        """Whether it could use the ``start`` that it was given."""

    def chain(self, seed: int, stream: int, ranks: int) -> Chain: ...

    def hand_on(self, chains: list[ChainRecord], result: Result) -> Any:
        """What a run in a similar bath can start from, if anything."""


class Sampler(Protocol):
    """One way to sample one model. If it cannot serve, it or its forecast raises `InputError`."""

    def __init__(self, bath: Bath, interaction: Interaction, settings: Settings) -> None: ...

    @property
    def cost(self) -> float:
        """Of the self-energy, for the choice among samplers.

        The ratio of two is about that of their squared errors times CPU seconds. CT-INT with U
        alone has the cube of its order.
        """

    @property
    def forecast(self) -> Forecast: ...

    def plan(self, stored: Any, spent: Callable[[], float], start: Any) -> Plan:
        """Tune, and build the tables.

        Args:
            stored: The `Context` of a run that is resumed, which fixes every choice; or None.
            spent: Tells what share of the run's time is gone.
            start: What `Plan.hand_on` of any sampler returned in an earlier run; or None.
        """


def context_type(expansion: str) -> type[Context]:
    if expansion not in SAMPLERS:
        raise InputError(f"this pyctint has no expansion {expansion!r}: upgrade pyctint")
    return import_module(SAMPLERS[expansion]).Context


def choose_sampler(
    bath: Bath, interaction: Interaction, settings: Settings, stored: Context | None = None
) -> Sampler:
    """That of a ``stored`` run, or the one that is asked for, or the cheapest that can serve."""
    wanted = stored.expansion if stored else settings.selected_expansion
    samplers: list[Sampler] = []
    refusals = []
    for name in SAMPLERS if wanted == "auto" else [wanted]:
        try:
            samplers.append(import_module(SAMPLERS[name]).Sampler(bath, interaction, settings))
        except InputError as refusal:
            refusals.append(str(refusal))
    for sampler in sorted(samplers, key=lambda each: each.cost):
        try:
            _ = sampler.forecast
            return sampler
        except InputError as refusal:
            refusals.insert(0, str(refusal))
    raise InputError(". Besides, ".join(dict.fromkeys(refusals)))
