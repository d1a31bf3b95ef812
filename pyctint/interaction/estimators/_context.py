"""The numbers, stored with an ensemble, that turn its bins into physics."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pyctint._types import Array, Reals
from pyctint.interaction.weight import MIXED, Symmetry


@dataclass(frozen=True, eq=False)
class Context:
    """It needs no bath, so that results can be merged and analysed anywhere.

    Attributes:
        interaction: Each site's U.
        strength, slowness: See `Terms`.
        centre, delta, hop_delta, bonds: See `Alpha`.
        blocks: The number of determinants.
        symmetry: The model's, with the species that the chains use.
        rungs, escape_sweeps: See the sampler's `Route`.
        cadence: Functions, and columns named ``slow_*``, are measured once in so many sweeps.
        columns: The names of a sweep's row of measurements, and so of the scalar bins' columns.
        parts: The names and lengths of the parts of a bin of functions.
        constants: Whatever the observables have asked to keep.
        levels: Those of the linear engine's compressed bath, or 0 for the dense engine.
    """

    beta: float
    interaction: Reals
    strength: Reals
    slowness: int
    centre: Reals
    delta: float
    hop_delta: float
    bonds: Array
    blocks: int
    symmetry: Symmetry
    rungs: Reals
    escape_sweeps: float
    cadence: int
    table_error: float
    columns: tuple[str, ...]
    parts: dict[str, int]
    constants: dict[str, Any]
    levels: int = 0
    compression_error: float = 0.0

    def __post_init__(self) -> None:
        if twice := {name for name in self.columns if self.columns.count(name) > 1}:
            raise ValueError(f"two observables have a column named {twice.pop()!r}")

    @property
    def sites(self) -> int:
        return len(self.interaction)

    @property
    def mixed(self) -> bool:
        return self.symmetry.species == MIXED

    @property
    def engine(self) -> str:
        return "linear" if self.levels else "dense"

    def pools_with(self, other: "Context") -> bool:
        """Whether bins of one model that were made with these two contexts mean the same."""
        # Pole coefficients of one function differ between machines; the model fixes G0 anyway.
        shared = self.constants.keys() & other.constants.keys() - {"free_green"}
        pairs = [(self.constants[name], other.constants[name]) for name in shared]
        choices = ("centre", "delta", "hop_delta", "bonds", "rungs", "cadence")
        pairs += [(vars(self)[name], vars(other)[name]) for name in choices]
        layouts = [
            (c.engine, c.symmetry.species, c.columns, [*c.parts.items()]) for c in (self, other)
        ]
        return layouts[0] == layouts[1] and all(
            np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=1e-6, atol=1e-9, equal_nan=True)
            for a, b in pairs
        )
