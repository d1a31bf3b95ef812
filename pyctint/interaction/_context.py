"""How CT-INT's bins are analysed, stored and pooled, and the warnings that only it can earn."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from pyctint._types import Array, Reals
from pyctint.interaction._checkpoint import context_datasets, context_fields
from pyctint.interaction._guard import coverage
from pyctint.interaction.estimators import WeightContext, measured, with_equation_of_motion
from pyctint.montecarlo import (
    Arrays,
    ChainRecord,
    Completion,
    Doubt,
    Ensemble,
    Formula,
    Missed,
    Quantity,
    Scalar,
)

# Sweeps with two vertices, which G needs for its second order in U, come as the order squared.
_FEWEST_PAIRS = 100
_LOW_ORDER = 0.2
# Measurements in which a vertex that can stand alone lies within 1/U of the probe.
_FEWEST_MEETINGS = 2


class Context(WeightContext):
    expansion = "interaction"
    light_state = ("ladder", "walk")

    def numbers(self) -> dict[str, Formula]:
        return {name: f for each in measured(self) for name, f in each.numbers(self).items()}

    def arrays(self) -> list[Arrays | Completion]:
        return [arrays for each in measured(self) for arrays in each.arrays(self)]

    def quietened(self, bins: Reals, sweeps: int) -> Reals:
        return with_equation_of_motion(self, bins, sweeps)

    def datasets(self) -> dict[str, Any]:
        return context_datasets(self)

    @classmethod
    def from_datasets(cls, datasets: dict[str, Any], version: int) -> Self:
        context = cls(**context_fields(datasets, version))
        if strays := {*context.columns} ^ {n for each in measured(context) for n in each.columns}:
            raise ValueError(f"its columns are not those of any observable: {', '.join(strays)}")
        return context

    def pooled_with(self, other: Self) -> Self | None:
        # Pole coefficients of one function differ between machines; the model fixes G0 anyway.
        shared = self.constants.keys() & other.constants.keys() - {"free_green"}
        pairs = [(self.constants[name], other.constants[name]) for name in shared]
        choices = ("centre", "delta", "hop_delta", "bonds", "rungs", "cadence")
        pairs += [(vars(self)[name], vars(other)[name]) for name in choices]
        layouts = [
            (c.engine, c.symmetry.species, c.columns, [*c.parts.items()]) for c in (self, other)
        ]
        alike = layouts[0] == layouts[1] and all(
            np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=1e-6, atol=1e-9, equal_nan=True)
            for a, b in pairs
        )
        slowest = float(np.fmax(self.escape_sweeps, other.escape_sweeps))
        return replace(self, escape_sweeps=slowest) if alike else None

    @property
    def tails(self) -> list[str]:
        return [name for each in measured(self) for name in each.tails]

    @property
    def null_sums(self) -> list[Quantity]:
        """A bridge's weights add up to the bare phase on average."""
        return [
            lambda mean: mean.total("weight") - mean.total("phase"),
            lambda mean: mean.total("slow_weight") - mean.total("slow_phase"),
        ]

    @property
    def slowest_column(self) -> str:
        return "spin_squared" if "spin_squared" in self.columns else "phase"

    @property
    def label(self) -> str:
        return f"At delta = {self.delta:.3g}"

    @property
    def unpolarised(self) -> bool:
        return self.symmetry.unpolarised

    @property
    def mapped_sites(self) -> Array | None:
        return self.constants.get("mapped_sites")

    @property
    def advice(self) -> dict[str, str]:
        return {
            "sign": 'Run much longer, lower beta, or leave run.alpha and run.delta at "auto".',
            "ranks": "Run much longer, and compare with a run at a smaller run.delta.",
            "tails": f"Run longer, or again with run.delta above {self.delta:.2g}.",
            "precision": f"Run again with run.delta above {self.delta:.2g}, and compare.",
            "identity": 'Run again with run.delta = 0.5, or with run.expansion = "hybridisation".',
            "overflow": "choose a larger run.delta",
        }

    def missed(self, chains: list[ChainRecord]) -> Missed:
        return coverage(self, chains).missed

    def _meetings(self, chains: list[ChainRecord], order: float) -> float:
        """How many are expected, from the vertices of the bridge and those that delta adds."""
        lone = 2 + np.sqrt(max(order, 0)) / 2 + self.beta * self.strength.sum() * self.delta**2
        measurements = sum(chain.sweeps for chain in chains) / self.cadence
        return float(measurements * lone / max(self.beta * self.strength.max(), 1.0))

    def doubts(self, chains: list[ChainRecord], scalars: dict[str, Scalar]) -> list[Doubt]:
        doubts, order = [], scalars["order"].mean
        if problem := coverage(self, chains).problem:
            # What a symmetry fixes is the same in every set of sectors that it maps on itself.
            names = [name for name, scalar in scalars.items() if scalar.error]
            doubts.append(Doubt(problem.format(", ".join(names)), names))
        if order < _LOW_ORDER and sum(c.sweeps for c in chains) * order**2 / 2 < _FEWEST_PAIRS:
            # What is missing is of order (beta U)^2, too little to hold up a target_error.
            enough = (self.beta * self.strength.sum()) ** -0.5
            message = (
                f"Hardly any vertices: the mean order is {order:.1g}, so small effects of U may be "
                "missing from the values and from their errors. Run much longer, or again with "
                f"run.delta = {enough:.2g}."
            )
            doubts.append(Doubt(message, []))
        if (
            self.parts.keys() & {"maps", "products"}
            and self._meetings(chains, order) < _FEWEST_MEETINGS
        ):
            arrays = (name for each in self.arrays() for name in each.names)
            names = [
                name for name in arrays if name.startswith(("spin_", "charge_", "density_map"))
            ]
            message = (
                f"Hardly a probe has met a vertex, so {', '.join(names)} may lack the effect of U, "
                "and their errors may not show it. Run much longer, or again with run.delta = 0.5."
            )
            doubts.append(Doubt(message, names))
        if "hurried" in self.constants:
            message = (
                f"The time limit cut the pilot runs short, so delta = {self.delta:.2g} and its "
                "centre may cost far more than the best ones. That biases nothing, but a resumed "
                "run keeps them. For a long run, start anew with a larger run.max_time."
            )
            doubts.append(Doubt(message, []))
        return doubts

    @classmethod
    def facts(cls, ensembles: list[Ensemble]) -> dict[str, Any]:
        contexts = [each.context for each in ensembles if isinstance(each.context, cls)]
        first, chains = contexts[0], [chain for chain in ensembles[0].chains if chain.sweeps]
        facts = {
            "delta": first.delta,
            "sectors": first.blocks,
            "engine": first.engine,
            "compression_error": max(context.compression_error for context in contexts),
            "table_error": first.table_error,
            "particle_hole": first.symmetry.half_filled,
            "rungs": len(first.rungs),
            "trips": coverage(first, chains).trips,
        }
        return facts | ({"deltas": [each.delta for each in contexts]} if contexts[1:] else {})
