"""What is stored with the bins of the hybridisation expansion, and its own warnings."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np

from pyctint._types import Array, Complexes
from pyctint.hybridisation._proposals import Tuning
from pyctint.hybridisation.estimators import Stored, measured
from pyctint.montecarlo import (
    Arrays,
    ChainRecord,
    Completion,
    Doubt,
    Ensemble,
    Formula,
    Means,
    Missed,
    Scalar,
)
from pyctint.statistics import jackknife

# Flavours that a symmetry makes equal must differ by so many errors, and by so many electrons.
_UNEQUAL_SIGMAS, _UNEQUAL_DENSITY = 6.0, 1e-3
# A visit to another sector of charge or spin lasts until its domain has shrunk away again.
_SWEEPS_IN_A_SECTOR = 2


@dataclass(frozen=True, eq=False, kw_only=True)
class Context(Stored):
    """
    Attributes:
        rotation: See `Impurity`.
        blocks: The number of determinants.
    """

    expansion: ClassVar[str] = "hybridisation"

    rotation: Complexes
    tuning: Tuning
    blocks: int
    table_error: float

    def numbers(self) -> dict[str, Formula]:
        found = (each.numbers(self) for each in measured(self.columns, self.parts))
        return {name: formula for numbers in found for name, formula in numbers.items()}

    def arrays(self) -> list[Arrays | Completion]:
        return [one for each in measured(self.columns, self.parts) for one in each.arrays(self)]

    def datasets(self) -> dict[str, Any]:
        found = {each.name: getattr(self, each.name) for each in fields(self)}
        del found["symmetries"]  # The file holds them for every sampler.
        return found | {"tuning": self.tuning._asdict(), "mixed": int(self.mixed)}

    @classmethod
    def from_datasets(cls, datasets: dict[str, Any], version: int) -> Self:
        columns = tuple(name.decode() for name in datasets["columns"])
        tuning, mixed = Tuning(**datasets["tuning"]), bool(datasets["mixed"])
        datasets = datasets | {"columns": columns, "tuning": tuning, "mixed": mixed}
        return cls(**datasets)

    def pooled_with(self, other: Self) -> Self | None:
        return self if _alike(self.datasets(), other.datasets()) else None

    @property
    def tails(self) -> list[str]:
        return [name for name in self.columns if name.endswith("_squared")]

    @property
    def slowest_column(self) -> str:
        return "slow_local_spin_squared" if "slow_local_spin" in self.columns else "slow_density"

    @property
    def mapped_sites(self) -> Array | None:
        return self.constants.get("mapped_sites")

    @property
    def advice(self) -> dict[str, str]:
        return {"sign": 'Run much longer, lower beta, or try run.expansion = "interaction".'}

    def missed(self, chains: list[ChainRecord]) -> Missed:
        sweeps = sum(chain.sweeps for chain in chains)
        return Missed(1 / sweeps, _SWEEPS_IN_A_SECTOR / sweeps, _SWEEPS_IN_A_SECTOR / sweeps)

    def doubts(self, chains: list[ChainRecord], scalars: dict[str, Scalar]) -> list[Doubt]:
        names = [name for name in self.columns if name.startswith("slow_excess")]
        bins = min((scalar.chosen.bins for scalar in scalars.values()), key=len)

        def excess(sums: Array) -> Array:
            return np.stack([Means(self.columns, sums).of(name) for name in names], axis=-1)

        if not names or len(bins) < 8:
            return []
        mean, deviations = jackknife(excess, bins)
        allowed = _UNEQUAL_SIGMAS * np.linalg.norm(deviations, axis=0) + _UNEQUAL_DENSITY
        if (np.abs(mean) <= allowed).all():
            return []
        message = (
            f"Orbitals or spins that the model's symmetry makes equal differ by up to "
            f"{np.abs(mean).max():.2g} in their densities, so the chains may be stuck. Run much "
            "longer, or lower beta."
        )
        return [Doubt(message, list(scalars))]

    @classmethod
    def facts(cls, ensembles: list[Ensemble]) -> dict[str, Any]:
        first = next(each.context for each in ensembles if isinstance(each.context, cls))
        return {"sectors": first.blocks, "table_error": first.table_error}


def _alike(first: Any, second: Any) -> bool:
    """But for the coefficients of Delta's poles, which differ between machines."""
    if isinstance(first, dict):
        names = first.keys() - {"hybridisation"}
        return [*first] == [*second] and all(_alike(first[n], second[n]) for n in names)
    if isinstance(first, tuple):
        return first == second
    return np.shape(first) == np.shape(second) and np.allclose(first, second, 1e-6, 1e-9)
