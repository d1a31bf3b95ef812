"""The estimates of a result, from one ensemble or several. Each is computed once, when asked for.

Each ensemble is analysed by itself, and they are weighted by their inverse variances.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from pyctint._estimate import Deferred, Estimate
from pyctint._types import Array, Reals
from pyctint.green import causal_self_energy
from pyctint.input import within_limits
from pyctint.montecarlo._averages import Averages
from pyctint.montecarlo._context import Context, Doubt
from pyctint.montecarlo._estimates import (
    Scalar,
    analyse_arrays,
    analyse_scalars,
    function_bins_of,
)
from pyctint.montecarlo._formulas import Arrays, Completion
from pyctint.montecarlo._record import ChainRecord, Ensemble
from pyctint.statistics import Pooled, jackknife, jackknife_in_turn

# A shorter run may have missed the configurations that make up most of its variance.
SWEEPS_TO_KNOW_A_VARIANCE = 1000
# These describe the expansion and not the model, so ensembles need not agree on them.
_OF_THE_EXPANSION = ("sign", "order")


@dataclass(frozen=True, eq=False)
class Analysed:
    """One ensemble, without its chains that have measured nothing."""

    context: Context
    chains: list[ChainRecord]
    scalars: dict[str, Scalar]
    _found: dict[str, Estimate] = field(default_factory=dict)

    @property
    def sweeps(self) -> int:
        return sum(chain.sweeps for chain in self.chains)

    @cached_property
    def bins(self) -> Pooled:
        return function_bins_of(self.context, self.chains, self.scalars)

    @cached_property
    def _listed(self) -> list[Arrays | Completion]:
        return self.context.arrays() if len(self.bins) > 1 else []

    @cached_property
    def _averages(self) -> Averages | None:
        return self.context.symmetries and Averages(self.context.symmetries)

    def asymmetries(self) -> list[Doubt]:
        listed = [each for each in self._listed if isinstance(each, Arrays)]
        return self._averages.doubts(listed, self.bins) if self._averages else []

    @cached_property
    def arrays(self) -> dict[str, Arrays | Completion]:
        listed, averages = self._listed, self._averages
        listed = [averages.of(a) if averages and isinstance(a, Arrays) else a for a in listed]
        found = {name: each for each in listed for name in each.names}
        if "sigma_iw" in found and "sigma_moments" in found:
            alike = tuple(name for name in ("sigma_iw", "sigma_iw_full") if name in found)
            names = tuple(name.replace("_iw", "_iw_causal") for name in alike)
            found |= dict.fromkeys(names, Completion(names, causal_self_energy, alike, True))
        return found

    def __contains__(self, name: str) -> bool:
        return name in self.scalars or isinstance(self.arrays.get(name), Arrays)

    def __getitem__(self, name: str) -> Estimate:
        if scalar := self.scalars.get(name):
            return Estimate(scalar.mean, scalar.error, scalar.tau_int)
        if name not in self._found:
            assert isinstance(arrays := self.arrays[name], Arrays)
            self._found.update(analyse_arrays(arrays, self.bins, self.context.cadence))
        return self._found[name]

    def variance(self, name: str) -> float:
        if scalar := self.scalars.get(name):
            # A short run's error may be small by luck, but hardly below the naive one.
            return max(scalar.error**2, scalar.naive_variance)
        return float(np.sum(np.abs(self[name].error) ** 2))

    def deviations(
        self, names: Sequence[str], pick: Callable[[Array], Array], most: int
    ) -> dict[str, Array]:
        """The jackknife's, all for the same ``most`` stretches of sweeps, or fewer."""
        groups = {each for n in names if isinstance(each := self.arrays.get(n), Arrays)}
        scalars = {name: self.scalars[name] for name in names if name in self.scalars}
        if groups:
            bins = self.bins.grouped(min(most, *(arrays.most_bins for arrays in groups)))
        else:
            bins = min((scalar.chosen.bins for scalar in scalars.values()), key=len)
        found = {
            name: jackknife(each.estimator, each.levels[0].bins.cut_like(bins))[1]
            for name, each in scalars.items()
        }
        for arrays in groups:
            wanted = [name for name in arrays.names if name in names]
            rows = jackknife_in_turn(partial(_picked, arrays, wanted, pick), bins, True)[2]
            found |= zip(wanted, rows, strict=True)
        return found


def _picked(
    arrays: Arrays, names: list[str], pick: Callable[[Array], Array], sums: Reals
) -> list[Array]:
    values = dict(zip(arrays.names, arrays.estimate(sums), strict=True))
    return [pick(values[name]) for name in names]


class Analysis(Mapping[str, Estimate]):
    """``known`` are estimates that a file already holds."""

    def __init__(self, ensembles: list[Ensemble], known: Mapping[str, Estimate] = {}) -> None:
        self.ensembles, self._found = ensembles, dict(known)

    def __getstate__(self) -> dict[str, Any]:
        """The parts hold closures."""
        return {"ensembles": self.ensembles, "_found": self._found}

    @cached_property
    def parts(self) -> list[Analysed]:
        """The ensembles that have estimates, from the longest down."""
        parts = []
        for each in sorted(self.ensembles, key=lambda ensemble: -ensemble.sweeps):
            chains = [chain for chain in each.chains if chain.sweeps]
            if chains and (scalars := analyse_scalars(each.context, chains)):
                parts.append(Analysed(each.context, chains, scalars))
        return parts

    @property
    def array_names(self) -> list[str]:
        return list(dict.fromkeys(name for part in self.parts for name in part.arrays))

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys(n for p in self.parts for n in (*p.scalars, *p.arrays)))

    def __len__(self) -> int:
        return len([*iter(self)])

    def __getitem__(self, name: str) -> Estimate:
        if name not in self._found:
            with within_limits():
                if isinstance(completion := self._recipe(name), Completion):
                    self._found |= zip(completion.names, completion.make(self), strict=False)
                else:
                    self._found[name] = self._combined(name)
        return self._found[name]

    def lazily(self, name: str) -> Estimate:
        recipe = self._recipe(name)
        return Deferred(self, name) if recipe and recipe.costly else self[name]

    def _recipe(self, name: str) -> Arrays | Completion | None:
        if any(name in part.scalars for part in self.parts):
            return None
        return {n: each for part in self.parts[::-1] for n, each in part.arrays.items()}[name]

    def _weighted(self, name: str) -> tuple[list[Analysed], Reals]:
        """The parts that count for an observable, and their variances as far as these are known."""
        parts = [part for part in self.parts if name in part]
        if name in _OF_THE_EXPANSION:
            parts = [p for p in parts if p.context.expansion == parts[0].context.expansion]
            return parts, np.array([1 / part.sweeps for part in parts])
        # Runs may report different numbers of frequencies; the longest run's number holds.
        parts = [p for p in parts if np.shape(p[name].mean) == np.shape(parts[0][name].mean)]
        # A sweep of a short run is worth no more than one of the longest.
        sweeps, variances = np.array([(part.sweeps, part.variance(name)) for part in parts]).T
        floor = variances[0] * sweeps[0] / sweeps * (sweeps < SWEEPS_TO_KNOW_A_VARIANCE)
        return parts, np.maximum(variances, floor)

    def _shares(self, name: str) -> list[tuple[Analysed, float]]:
        if len(having := [part for part in self.parts if name in part]) == 1:
            return [(having[0], 1.0)]
        parts, variances = self._weighted(name)
        # Exact values take all of the weight.
        weights = 1 / variances if variances.all() else 1.0 * (variances == 0)
        return list(zip(parts, (weights / weights.sum()).tolist(), strict=True))

    def _combined(self, name: str) -> Estimate:
        pairs = [(part[name], share) for part, share in self._shares(name)]
        first = pairs[0][0]
        if len(pairs) == 1:
            return first
        mean = sum(share * each.mean for each, share in pairs)
        errors = np.array([share * np.atleast_1d(each.error) for each, share in pairs])
        error = np.linalg.norm(errors.view(float), axis=0).view(errors.dtype)
        if first.tau_int is not None:
            return Estimate(mean, error.item(), sum(s * (e.tau_int or 0) for e, s in pairs))
        rows = [share * each.deviations for each, share in pairs if each.deviations is not None]
        deviations = np.concatenate(rows) if rows else None
        return replace(first, mean=mean, error=error, deviations=deviations)

    def disagree(self, name: str) -> bool:
        """Whether the ensembles do on this number."""
        parts, variances = self._weighted(name)
        means = np.array([part[name].mean for part in parts])
        far = np.abs(means - self[name].mean) > 5 * np.sqrt(variances) + 1e-6 * abs(means)
        return name not in _OF_THE_EXPANSION and bool(far.any())

    def deviations(
        self, names: Sequence[str], pick: Callable[[Array], Array] = np.asarray, most: int = 256
    ) -> dict[str, Array]:
        """Rows whose products add up to the covariances among these observables.

        ``pick`` is a linear function that is applied to the arrays first.
        """
        sources = {}
        for name in names:
            recipe = self._recipe(name)
            alike = isinstance(recipe, Completion) and recipe.alike[recipe.names.index(name)]
            sources[name] = alike or name
        shares = {name: dict(self._shares(name)) for name in sources.values()}
        pieces: list[dict[str, Array]] = []
        for part in self.parts:
            if own := [name for name in shares if part in shares[name]]:
                found = part.deviations(own, pick, most)
                pieces.append({name: shares[name][part] * found[name] for name in own})
        lengths = [len(next(iter(piece.values()))) for piece in pieces]

        def rows(name: str) -> Array:
            shape = next(piece[name].shape[1:] for piece in pieces if name in piece)
            pairs = zip(pieces, lengths, strict=True)
            return np.concatenate([piece.get(name, np.zeros((n, *shape))) for piece, n in pairs])

        return {name: rows(source) for name, source in sources.items()}
