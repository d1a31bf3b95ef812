from collections.abc import Callable

from pyctint._types import Array, Complexes, Reals
from pyctint.kernels.hybridisation._configuration import Configuration
from pyctint.kernels.hybridisation._sweep import Step

class View(Step):
    worms: int
    phase: complex
    closed: complex
    def __init__(
        self, configuration: Configuration, function: Callable[[View], None], every: int
    ) -> None: ...
    def uniform(self, count: int) -> Reals: ...
    def pairings(self) -> tuple[Reals, Array, Reals, Array, Complexes]: ...
    def singularity(self) -> float: ...
    def inserted(self, when: Reals, codes: Array) -> Complexes: ...
