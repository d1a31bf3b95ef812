"""The matrices G(tau), G(i omega) and Sigma: what they cost, and computing them on first use.

They follow from the bins, but can be far larger, and take far longer than the rest of a result.
"""

from dataclasses import replace
from typing import Any, NamedTuple, Self

from pyctint._result import Estimate, Result
from pyctint.green import green_times, matsubara
from pyctint.input import Settings, within_limits
from pyctint.montecarlo import Ensemble, summarise

_NAMES = ("g_tau", "g_iw", "sigma_iw")
# Where the spins mix.
_FULL = ("g_iw_full", "sigma_iw_full")
_LARGE_BYTES = 2**24
# Measured for a full set of bins: by the byte of the matrices, and by the frequency.
_SECONDS_A_BYTE, _SECONDS_A_FREQUENCY = 1e-7, 3e-5
_COPIES, _BYTES_A_FREQUENCY = 4, 3000


class MatrixCost(NamedTuple):
    """``size`` is their bytes in a file. ``asked`` is whether the input names their frequencies."""

    size: int
    seconds: float
    memory: int
    asked: bool

    @classmethod
    def of(cls, sites: int, beta: float, settings: Settings, mixed: bool = False) -> Self:
        if not settings.green:
            return cls(0, 0.0, 0, False)
        count = len(matsubara(beta, settings.frequencies))
        # A complex mean and error, for two spins.
        size = 64 * sites**2 * (len(green_times(beta)) + (6 if mixed else 2) * count)
        seconds = _SECONDS_A_BYTE * size + _SECONDS_A_FREQUENCY * count
        memory = _COPIES * size + _BYTES_A_FREQUENCY * count
        return cls(size, seconds, memory, settings.frequencies is not None)

    @property
    def large(self) -> bool:
        return self.size > _LARGE_BYTES

    @property
    def stored(self) -> bool:
        """Whether they belong in the file when a run ends."""
        return self.asked or not self.large


class _Source:
    """The bins, until the matrices have taken their place."""

    def __init__(self, ensembles: list[Ensemble], model: dict[str, Any]) -> None:
        self._ensembles, self._model = ensembles, model
        self._found: dict[str, Estimate] = {}
        self._elements: dict[str, Estimate] = {}

    def elements(self) -> dict[str, Estimate]:
        self.compute()
        return self._elements

    def compute(self) -> dict[str, Estimate]:
        if ensembles := self._ensembles:
            with within_limits():
                whole = summarise(ensembles, self._model)
            self._elements = whole._elements()
            self._found, self._ensembles = {n: whole[n] for n in _NAMES + _FULL if n in whole}, []
        return self._found

    def __getstate__(self) -> dict[str, Any]:
        """Every rank gets a copy of the result, so the bins of very many must not go with it."""
        chains = (chain for ensemble in self._ensembles for chain in ensemble.chains)
        if sum(chain.arrays["function_bins"].nbytes for chain in chains) > 8 * _LARGE_BYTES:
            self.compute()
        return vars(self)


def _on_first_use(field: str) -> Any:
    return property(lambda self: getattr(self._source.compute()[self._name], field))


class Deferred(Estimate):
    """One of the matrices. A file that holds the bins need not hold it."""

    _name: str
    mean, error, tau, omega = map(_on_first_use, ("mean", "error", "tau", "omega"))

    def __init__(self, source: _Source, name: str) -> None:
        vars(self).update(_source=source, _name=name)

    @property
    def _ndim(self) -> int:
        return 3 if self._name in _FULL else 4


def with_deferred(result: Result, ensembles: list[Ensemble]) -> Result:
    """Add the matrices to a result of these ensembles that lacks them."""
    source, observables = _Source(ensembles, result.model), {}
    names = _NAMES + _FULL * any(ensemble.context.mixed for ensemble in ensembles)
    for name, estimate in result.observables.items():
        observables[name] = estimate
        if name == "g_local":
            observables |= {matrix: Deferred(source, matrix) for matrix in names}
    return replace(result, observables=observables, _elements=source.elements)


def summarise_lazily(ensembles: list[Ensemble], model: dict[str, Any]) -> Result:
    """As `summarise`, but the matrices are computed when they are first used."""
    bare = [
        Ensemble(replace(e.context, constants=e.context.constants | {"frequencies": 0}), e.chains)
        for e in ensembles
    ]
    return with_deferred(summarise(bare, model), ensembles)
