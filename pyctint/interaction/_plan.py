"""Everything that the chains of a run share. It is made once and does not depend on the seed."""

from dataclasses import dataclass

from pyctint._result import Result
from pyctint._types import Array
from pyctint.input import Settings
from pyctint.interaction._chain import Chain
from pyctint.interaction._context import Context
from pyctint.interaction._tempering import Rung
from pyctint.interaction._warm_start import WarmStart
from pyctint.interaction.weight import Tabulated, Weight
from pyctint.montecarlo import ChainRecord


@dataclass(frozen=True, eq=False)
class Plan:
    """``tables`` and ``arrays`` are those that the observables have asked for."""

    settings: Settings
    weight: Weight
    tables: dict[str, Tabulated]
    arrays: dict[str, Array]
    real: bool
    context: Context
    rungs: list[Rung]
    warm_start: WarmStart

    def chain(self, seed: int, stream: int, ranks: int) -> Chain:
        return Chain(self, seed, stream, ranks)

    @property
    def warm_started(self) -> bool:
        return bool(self.warm_start.starts)

    def hand_on(self, chains: list[ChainRecord], result: Result) -> WarmStart | None:
        return self.warm_start.after(chains, result["sign"].mean) if "sign" in result else None
